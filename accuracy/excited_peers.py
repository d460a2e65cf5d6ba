"""PySCF's excited states. Its BLAS must not meet Psi4's, so each runs in a process of its own."""

import json
import subprocess
import sys
from typing import Any

from benchmarks.harness import PYSCF_PYTHON

_ROOTS = 2  # With one, Davidson's method may miss the lowest of another symmetry.


def apart(function: str, *arguments: Any) -> Any:
    """The result of one of this module's functions, from another interpreter."""
    command = [PYSCF_PYTHON or sys.executable, "-m", __name__, function, json.dumps(arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def _molecule(atoms: str, charge: int, basis: str) -> Any:
    from pyscf import gto

    return gto.M(atom=atoms, charge=charge, basis=basis, verbose=0)


def tddft(atoms: str, charge: int, basis: str, functional: str) -> list[list[float]]:
    """The lowest singlets' excitation energies in Eh, and their oscillator strengths."""
    scf = _molecule(atoms, charge, basis).RKS(xc=functional).density_fit().set(nlc=False)
    scf.grids.level = 1
    response = scf.run().TDDFT().run(nstates=_ROOTS, conv_tol=1e-3)
    assert scf.converged
    assert response.converged[0]
    return [response.e.tolist(), response.oscillator_strength().tolist()]


def nevpt2(atoms: str, charge: int, basis: str) -> list[list[float]]:
    """The energies in Eh of S0 and S1, by a state-averaged CASSCF(2,2) and by its SC-NEVPT2.

    The active orbitals start as the triplet's open shells.
    """
    from pyscf import mcscf, mrpt

    molecule = _molecule(atoms, charge, basis)
    triplet = molecule.copy().set(spin=2).build().ROHF().run()
    averaged = mcscf.CASSCF(triplet, 2, (1, 1)).fix_spin_(1.0, ss=0).state_average_([0.5, 0.5])
    assert averaged.run().converged
    states = mcscf.CASCI(molecule.RHF().run(), 2, (1, 1)).fix_spin_(1.0, ss=0)
    states.fcisolver.nroots = 2
    states.run(averaged.mo_coeff)
    corrections = [mrpt.NEVPT(states, root=root).kernel() for root in range(2)]
    return [states.e_tot.tolist(), (states.e_tot + corrections).tolist()]


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
