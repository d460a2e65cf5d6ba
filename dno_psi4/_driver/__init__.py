"""What Psi4's driver calls: the methods, the flow of one calculation, and its output."""
