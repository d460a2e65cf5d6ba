"""A closed shell as the Kohn–Sham wavefunction that Psi4's TDDFT takes."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import ValidationError
from . import parent, wavefunction
from .compat import psi4, to_array, with_typed_coordinates
from .options import overriding
from .system import System

_SAME_DENSITY = 0.01  # a squared distance. Another grid gives 1e-6, and another orbital 8.


class Handover:
    """What a wavefunction keeps, so that Psi4's SCF can find its state again."""

    def __init__(self, method: str, system: System) -> None:
        self._system, self._molecule = system.bare(), system.original.clone()
        self._functional = parent.functional_of(method, system)

    @property
    def _keeps_symmetry(self) -> bool:
        """With fitted integrals in a point group, Psi4 1.11 gets the exchange wrong by some eV."""
        return self._system.scf_type in ("PK", "DIRECT")

    def check(self, states: Any) -> None:
        """Refuses what Psi4's TDDFT cannot do. The states are a count, or one for each irrep."""
        if not np.sum(states):
            raise ValidationError("No excited state is asked for. Set tdscf_states, as to [5].")
        if np.size(states) > 1 and not self._keeps_symmetry:
            raise ValidationError(
                "With fitted integrals a spectrum is computed in C1, since Psi4's can be wrong in "
                "a point group. Give tdscf_states as one number, or use scf_type pk."
            )
        if self._system.is_composite:
            raise ValidationError(
                f"Psi4's TDDFT cannot take scf_type {self._system.scf_type}. Use df or direct."
            )
        with overriding(scf_type=self._system.scf_type):
            functional = psi4.driver.dft.build_superfunctional(self._functional, True, 1)[0]
        if functional.is_meta() or functional.needs_vv10():
            raise ValidationError(
                f"Psi4's TDDFT takes no meta-GGA and no VV10, so not {functional.name()}. Use a "
                "parent such as cam-b3lyp, wb97x-d3bj or pbe0."
            )

    def scf(self, wfn: Any) -> Any:
        """Psi4's SCF of the same state. It is in C1 and from our orbitals, if need be."""
        if self._keeps_symmetry and (found := self._converged(wfn, self._molecule)) is not None:
            return found
        with tempfile.TemporaryDirectory() as directory:
            path = str(Path(directory) / "orbitals.npy")
            wfn.to_file(path)
            found = self._converged(wfn, self._system.molecule, restart_file=path)
        if found is None:
            raise ValidationError(
                "Psi4's SCF does not keep this state, so its TDDFT would be that of another. Call "
                "tdscf with the options, solvent and field that the energy had."
            )
        return found

    def _converged(self, wfn: Any, molecule: Any, **keywords: Any) -> Any:
        """The SCF, or None unless it converges to the wavefunction's density."""
        system = self._system
        options = {"basis": system.basis_name, "puream": system.shells.pure, "guess": "AUTO"}
        options |= {"scf_type": system.scf_type, "reference": "RHF", "save_jk": True}
        molecule = with_typed_coordinates(molecule)
        keywords |= {"molecule": molecule, "dft_functional": self._functional, **system.potentials}
        with wavefunction.keeping_variables(), overriding(**options, docc=None, socc=None):
            try:
                scf = psi4.energy("scf", return_wfn=True, **keywords)[1]
            except psi4.ConvergenceError:
                return None
        change = 2 * to_array(scf.Da_subset("AO")) - wavefunction.density_of(wfn)
        change = change @ wavefunction.overlap_of(wfn)
        scf.set_energy(wfn.energy())
        return scf if np.vdot(change, change.T) < _SAME_DENSITY else None
