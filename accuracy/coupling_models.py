"""Small models of two magnetic centres, and their J by full CI or NEVPT2.

`python -m accuracy.coupling_models` recomputes the references with PySCF.
"""

from typing import NamedTuple

import numpy as np

from .sets import WAVENUMBERS

BASIS = "def2-tzvp"


class Model(NamedTuple):
    """Two centres, of which each has its highest spin."""

    atoms: str  # in Å
    charge: int
    unpaired: tuple[int, int]  # on each centre
    coupling: float  # J in cm⁻¹ for H = −2J S₁·S₂, from the highest spin and the lowest

    @property
    def multiplicities(self) -> tuple[int, int]:
        """The highest and the lowest."""
        first, second = self.unpaired
        return first + second + 1, abs(first - second) + 1


def _line(**places: float) -> str:
    return "\n".join(f"{name.rstrip('12')} 0 0 {z}" for name, z in places.items())


_METHYLENES = "C 0 0 0\nH 0.99 0 -0.42\nH -0.99 0 -0.42\nC 0 0 3\nH 0.99 0 3.42\nH -0.99 0 3.42"

MODELS = {
    "H···H, 2.6 Å": Model(_line(H1=0, H2=2.6), 0, (1, 1), -583.5),
    "H···He···H, 2.5 Å": Model(_line(H1=-1.25, He=0, H2=1.25), 0, (1, 1), -2383.5),
    "H···He···H, 3.25 Å": Model(_line(H1=-1.625, He=0, H2=1.625), 0, (1, 1), -262.2),
    "Li···Li, 5.5 Å": Model(_line(Li1=0, Li2=5.5), 0, (1, 1), -165.8),
    "HN···NH, 2.4 Å": Model(_line(H1=-1.036, N1=0, N2=2.4, H2=3.436), 0, (2, 2), -114.1),
    "H2C···CH2, 3 Å": Model(_METHYLENES, 0, (2, 2), -618.5),
    "N···H, 2.6 Å": Model(_line(N=0, H=2.6), 0, (3, 1), -269.6),
    "N···N, 2.8 Å": Model(_line(N1=0, N2=2.8), 0, (3, 3), -78.9),
    "P···P, 3.8 Å": Model(_line(P1=0, P2=3.8), 0, (3, 3), -106.1),
    "Mn···Mn, 3 Å": Model(_line(Mn1=0, Mn2=3.0), 0, (5, 5), -6.6),
}


def reference(model: Model) -> float:
    """J in cm⁻¹: by full CI up to four electrons, and otherwise by NEVPT2 on the unpaired ones."""
    from pyscf import fci, gto, mcscf, mrpt  # Its BLAS must not meet Psi4's in one process.

    active, energies = sum(model.unpaired), []
    molecule = gto.M(atom=model.atoms, basis=BASIS, charge=model.charge, spin=active, verbose=0)
    scf = molecule.ROHF().newton().run(conv_tol=1e-11)
    spins = (np.array(model.multiplicities) - 1) / 2
    for spin in spins:
        if molecule.nelectron <= 4:
            electrons = int(molecule.nelectron / 2 + spin), int(molecule.nelectron / 2 - spin)
            solver = fci.addons.fix_spin_(fci.FCI(molecule, scf.mo_coeff), ss=spin * (spin + 1))
            energies.append(solver.kernel(nelec=electrons)[0])
        else:
            cas = mcscf.CASSCF(scf, active, (int(active / 2 + spin), int(active / 2 - spin)))
            cas.fix_spin_(ss=spin * (spin + 1)).run(conv_tol=1e-9)
            energies.append(cas.e_tot + mrpt.NEVPT(cas).kernel())
    return float(-WAVENUMBERS * np.diff(energies)[0] / np.diff(spins * (spins + 1))[0])


if __name__ == "__main__":
    for name, model in MODELS.items():
        print(f"{name}: {reference(model):.1f} cm⁻¹, stored {model.coupling}", flush=True)
