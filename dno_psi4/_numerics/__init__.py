"""Optimisers, subspace solvers and dual numbers. They know no chemistry."""
