"""ΔNO as a calculator for the Atomic Simulation Environment."""

import copy
import os
import threading
import weakref
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ._basis.geometry import distance
from ._errors import ValidationError
from ._psi4 import compat, user_warnings, wavefunction
from ._theory.state import State
from ._workflows import portable, single
from ._workflows.request import Request, plain

try:
    from ase.calculators.calculator import Calculator, all_changes
    from ase.units import Bohr, Hartree
except ModuleNotFoundError as error:
    raise ImportError("dno_psi4.ase needs ASE. Install it with `pip install ase`.") from error

__all__ = ["DNO"]

_OWN_PARAMETERS = ("method", "charge", "multiplicity")
_POTENTIALS = "external_potentials"
_NEARBY = 0.2  # bohr, over all atoms: a copy that is this close goes on from the last solution
_psi4 = threading.RLock()  # Psi4 has one state for the whole process, so threads take turns.
os.register_at_fork(after_in_child=_psi4._at_fork_reinit)  # type: ignore[attr-defined]


class DNO(Calculator):  # type: ignore[misc]
    """Energies in eV, forces in eV/Å and dipoles in e Å, of a molecule.

    The first geometry is searched for its lowest solution, and each later one starts from the last.
    Every `Atoms` object has a last solution of its own, so the images of a band may share a
    calculator. `reset()` forgets them all.

    Args:
        method: any of the plugin's, with or without "/basis". The option `basis` overrides that.
        **options: any dno_* option, any of Psi4's own, and `external_potentials` (in bohr).
            `charge` is by default the sum of the atoms' initial charges. `multiplicity` follows
            from their initial magnetic moments, and without any is the lowest. Unless Psi4 has an
            output file, the output goes to dno.out, or to where ASE's `label` and `directory` say.

    Attributes:
        wfn: the wavefunction of the last calculation, or None. A forked process gets none.

    Raises:
        ValidationError: for an unknown method or option. A calculation also raises it for periodic
            atoms or an impossible spin, and raises Psi4's `ConvergenceError` if it fails.

    Examples:
        >>> from ase import Atoms
        >>> from dno_psi4.ase import DNO
        >>> atoms = Atoms("H2", [[0, 0, 0], [0, 0, 0.74]], calculator=DNO("dno/6-31g"))
        >>> round(float(atoms.get_potential_energy()), 1), atoms.get_forces().shape
        (-31.2, (2, 3))
    """

    implemented_properties: ClassVar = ["energy", "free_energy", "forces", "dipole"]
    discard_results_on_any_change = True

    def __init__(self, method: str = "dno-ot26/def2-svp", **options: Any) -> None:
        self.reset()
        super().__init__(method=method, **options)

    def set(self, **options: Any) -> dict[str, Any]:
        """Changes the method or the options. Any change but that of point charges means a `reset`.

        Args:
            **options: as for the calculator itself, in any letter case.

        Returns:
            The options that have changed.

        Raises:
            ValidationError: for an unknown method or option. Nothing is changed then.

        Examples:
            >>> from dno_psi4.ase import DNO
            >>> DNO("dno-cs/cc-pvdz", charge=1).set(charge=1, dno_pairs=2)
            {'dno_pairs': 2}
        """
        options = {name: _snapshot(value) for name, value in options.items()}
        before, given = _lowered(self.parameters), _lowered(options)
        with _psi4:
            _request(before | given)
        changed = {
            name: value
            for name, value in options.items()
            if name.lower() not in before or not _same(before[name.lower()], value)
        }
        for name in [name for name in self.parameters if name.lower() in given]:
            del self.parameters[name]
        self.parameters.update(options)
        if _lowered(changed).keys() - {_POTENTIALS}:
            self.reset()
        elif changed:
            self.results: dict[str, Any] = {}
        return changed

    def reset(self) -> None:
        """Forgets the results and the solutions, so that the next geometry is searched afresh."""
        super().reset()
        self.wfn: Any = None
        # The solutions by an Atoms object's id, with a reference that tells if it is still alive.
        self._solutions: dict[int, tuple[weakref.ref[Any], str, State]] = {}
        self._last: tuple[str, State] | None = None
        self._warned: set[str] = set()  # the kinds of warning since the last search

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """The parameters that a trajectory file can hold."""
        return {
            name: str(value) if isinstance(value, Path) else value
            for name, value in super().todict(skip_default).items()
            if name.lower() != "dno_guess"
        }

    def __getstate__(self) -> dict[str, Any]:
        """The state without wavefunctions, which cannot be copied, but with the last solution."""
        parameters = copy.copy(self.parameters)
        for name, value in self.parameters.items():
            if isinstance(value, compat.Wavefunction):
                parameters[name] = wavefunction.solution_of(value)
        return self.__dict__ | {"wfn": None, "_solutions": {}, "parameters": parameters}

    def calculate(
        self,
        atoms: Any = None,
        properties: Sequence[str] | None = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        """Fills in `results`. Forces and the dipole come together, and only if one is wanted."""
        with _psi4:
            self.results = {}
            super().calculate(atoms, properties, system_changes)
            atoms = self.atoms if atoms is None else atoms
            parameters = _lowered(self.parameters)
            request, molecule = _request(parameters), _molecule(atoms, parameters)
            driver = "gradient" if {"forces", "dipole"} & {*(properties or ())} else "energy"
            own_file = str(Path(self.directory, f"{self.prefix or 'dno'}.out"))
            guess = self._guess(atoms, molecule)
            if guess is None:  # A solution that is only followed does not repeat its warnings.
                self._warned = set()
            with user_warnings.once(self._warned):
                self.wfn, state, variables = single.run(driver, request, molecule, guess, own_file)

            self._last = molecule.species, state
            self._solutions = {
                key: kept for key, kept in self._solutions.items() if kept[0]() is not None
            }
            self._solutions[id(atoms)] = weakref.ref(atoms), *self._last
            energy = variables["CURRENT ENERGY"] * Hartree
            self.results = dict.fromkeys(["energy", "free_energy"], energy)
            if driver == "gradient":
                self.results["forces"] = -variables["CURRENT GRADIENT"] * Hartree / Bohr
                self.results["dipole"] = compat.read_dipole("CURRENT", variables.__getitem__) * Bohr

    def _guess(self, atoms: Any, molecule: portable.Molecule) -> State | None:
        if id(atoms) in self._solutions:
            owner, species, state = self._solutions[id(atoms)]
            if owner() is atoms and species == molecule.species:
                return state
        if self._last is None or self._last[0] != molecule.species:
            return None
        state = self._last[1]
        return state if distance(state.shells.geometry, molecule.geometry) < _NEARBY else None


def _lowered(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {name.lower(): value for name, value in parameters.items()}


def _snapshot(value: Any) -> Any:
    """A value that the caller can no longer change in place."""
    return copy.deepcopy(value) if isinstance(value, list | tuple | dict | np.ndarray) else value


def _same(one: Any, other: Any) -> bool:
    """Whether two option values are equal. ASE's own comparison fails on nested lists."""
    return bool(plain(one) == plain(other))


def _request(parameters: dict[str, Any]) -> Request:
    options = {name: value for name, value in parameters.items() if name not in _OWN_PARAMETERS}
    method = parameters["method"]
    if "basis" in options:
        method = str(method).partition("/")[0]
    return Request.parse("DNO", method, options)


def _molecule(atoms: Any, parameters: dict[str, Any]) -> portable.Molecule:
    if atoms is None or len(atoms) == 0:
        raise ValidationError("The DNO calculator was given no atoms.")
    if not atoms.numbers.all():
        raise ValidationError("The DNO calculator takes no dummy atoms. Remove those named X.")
    if atoms.pbc.any():
        raise ValidationError("ΔNO is for molecules, not periodic systems. Set atoms.pbc = False.")
    if not np.isfinite(atoms.positions).all():
        atom = np.flatnonzero(~np.isfinite(atoms.positions).all(axis=1))[0]
        raise ValidationError(
            f"The position of atom {atom} is {atoms.positions[atom]}, which is not finite. If an "
            "optimiser or dynamics put it there, take shorter steps."
        )
    charge = _whole(parameters.get("charge"), atoms.get_initial_charges().sum(), "charge")
    electrons = int(atoms.numbers.sum()) - charge
    moments = atoms.get_initial_magnetic_moments()
    unpaired = np.linalg.norm(moments.sum(axis=0)) if moments.any() else electrons % 2
    multiplicity = _whole(parameters.get("multiplicity"), unpaired + 1, "multiplicity")
    if not 1 <= multiplicity <= electrons + 1 or (electrons + multiplicity) % 2 == 0:
        raise ValidationError(
            f"Multiplicity {multiplicity} is impossible with {electrons} electrons. Give DNO a "
            "charge and a multiplicity that fit."
        )
    return portable.Molecule.fixed(atoms.numbers, atoms.positions / Bohr, charge, multiplicity)


def _whole(given: Any, of_atoms: Any, name: str) -> int:
    value = of_atoms if given is None else given
    if not isinstance(value, Real):
        raise ValidationError(
            f"The {name} must be a whole number, not the {type(value).__name__} {value!r}. Give "
            f"DNO {name}= as an int."
        )
    if not np.isclose(float(value), np.rint(float(value)), 0, 1e-3):
        raise ValidationError(f"The {name} must be a whole number, not {value}. Give DNO {name}=.")
    return round(float(value))
