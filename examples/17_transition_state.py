"""HCN to HNC with Psi4's optimiser: the transition state, and its IRC towards HNC.

To keep the wait short, the basis set and grid are small, the start is good, and the IRC ends early.
"""

import psi4

import dno_psi4  # noqa: F401 (registers the methods)

psi4.set_output_file("17_transition_state.out")
psi4.set_options({"dft_radial_points": 50, "dft_spherical_points": 194})
METHOD = "dno-b3lyp-d3bj/6-31g"


def describe(molecule):
    _, to_carbon, to_nitrogen = molecule.distance_matrix().np[0] * psi4.constants.bohr2angstroms
    return f"H–C {to_carbon:.2f} Å, H–N {to_nitrogen:.2f} Å"


saddle = psi4.geometry("H\nC 1 1.25\nN 2 1.211 1 66.38")
psi4.set_options({"opt_type": "ts", "full_hess_every": 0})  # 0: a Hessian at the first step only
top = psi4.optimize(METHOD, molecule=saddle)
print(f"Transition state: {describe(saddle)}")

_, wfn = psi4.frequency(METHOD, molecule=saddle, return_wfn=True)
modes = wfn.frequencies().np  # A negative one is imaginary.
print("Its modes, in 1/cm:", *(f"{mode:.1f}" for mode in modes))

# With "backward", the same call leads towards HCN.
psi4.set_options({"opt_type": "irc", "irc_direction": "forward", "irc_points": 2})
molecule = saddle.clone()
end = psi4.optimize(METHOD, molecule=molecule)
drop = (top - end) * psi4.constants.hartree2kcalmol
print(f"Along the IRC: {describe(molecule)}, {drop:.1f} kcal/mol lower")
