"""The polarised spin density of a finished calculation, and the properties that follow from it."""

import csv
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.grids import Piece
from .._basis.shells import orbital_values
from .._errors import ValidationError
from .._integrals.plan import Plan
from .._psi4 import integrals, molecules, wavefunction
from .._psi4.basis import nuclear_charges
from .._psi4.reference import scf_options
from .._psi4.system import System
from .._psi4.threads import threads
from .._psi4.user_warnings import warn
from .._response.spin_polarization import orbitals_by_spin, polarized
from .._theory.hybrid import HybridRepulsion
from .._theory.one_electron import OneElectron
from .._theory.parent import Parent
from .._theory.semilocal import SemilocalIntegral
from .._theory.state import State
from .._theory.term import Level
from .._theory.trial import Trial
from .._theory.unrestricted import Unrestricted
from .report import Report
from .response_errors import converging_response

_FERMI_CONTACT = 800.2375  # MHz bohr³: (2μ₀/3) g_e μ_B μ_N / h
_LARGEST_ANGLE = 0.45  # Beyond it, a first-order rotation overshoots by a tenth.
_NEEDS_FUNCTIONAL = (
    "The spin density needs a self-consistent functional, such as dno-b3lyp. Other methods have "
    "only that of their open shells, in wfn.Da() less wfn.Db()."
)
_LARGE_POLARIZATION = """\
The spin polarisation is too large for one response, so the spin density is not reliable.
The closed shells are near a triplet instability. Take a parent with less exact exchange."""
_PICTURE_CHANGE = """\
The hyperfine couplings lack the picture change of the relativistic Hamiltonian.
Those of atoms beyond neon can be far too large. The spin populations are not affected."""


@dataclass(frozen=True, eq=False)
class Polarization:
    """What a radical's wavefunction keeps, so that its spin density can be computed later."""

    system: System
    parent: Parent
    plan: Plan
    grids: Sequence[Sequence[Piece]]  # the fine and the coarse one
    state: State
    virtuals: Array  # (K, V)
    hamiltonian: Array  # (K, K): the core Hamiltonian, with any solvent's potential
    fock: Array  # (K, K)

    @cached_property
    def matrix(self) -> Array:
        """(K, K): the spin density matrix for M = S."""
        system, by_spin = self.system, orbitals_by_spin(self.state)
        model = Unrestricted.of(*(orbitals.shape[1] for orbitals in by_spin))
        with scf_options(system), threads(self.plan.threads), ExitStack() as stack:
            hybrid, plain = integrals.build_hybrid(system, self.plan, self.parent.operator, stack)
            fine, coarse = (
                SemilocalIntegral(self.parent.semilocal, system.shells, cells, self.plan.spare // 2)
                for cells in self.grids
            )
            fine.lower = {Level.COARSE: coarse}
            fixed = system.shells, self.hamiltonian, plain, model
            trial = Trial(*fixed, np.hstack(by_spin), np.zeros((0, 1)))
            terms = OneElectron(), HybridRepulsion(hybrid), fine
            matrix, angle = polarized(self.state, trial, terms, self.virtuals, self.fock)
        if angle > _LARGEST_ANGLE:
            warn("spin polarization", _LARGE_POLARIZATION)
        return matrix


def check(is_self_consistent: bool) -> None:
    if not is_self_consistent:
        raise ValidationError(_NEEDS_FUNCTIONAL)


def matrix_of(wfn: Any) -> Array:
    """(K, K): the wavefunction's polarised spin density matrix."""
    check(wavefunction.state_of(wfn).self_consistent)
    if (polarization := wavefunction.polarization_of(wfn)) is None:  # a singlet
        return np.zeros_like(wavefunction.overlap_of(wfn))
    with converging_response(wfn):
        return polarization.matrix


def publish(system: System, wfn: Any, report: Report) -> None:
    """Reports the spin populations and the isotropic hyperfine couplings."""
    matrix = matrix_of(wfn)
    by_atom = populations(system, matrix, wavefunction.overlap_of(wfn))
    isotopes, couplings = hyperfine_couplings(system, matrix)
    report.spin_density(by_atom, isotopes, couplings, molecules.atom_names(system.molecule))
    if system.relativistic != "NO":
        warn("picture change", _PICTURE_CHANGE)
    variables = {"DNO SPIN POPULATIONS": by_atom, "DNO HYPERFINE COUPLINGS": couplings}
    wavefunction.publish(wfn, {name: values[:, None] for name, values in variables.items()})


def populations(system: System, matrix: Array, overlap: Array) -> Array:
    """(atoms,): Mulliken's populations of a spin density matrix (K, K)."""
    shells, by_function = system.shells, np.sum(matrix * overlap, axis=1)
    return np.bincount(shells.function_atoms, by_function, len(shells.geometry))


def hyperfine_couplings(system: System, matrix: Array) -> tuple[list[int], Array]:
    """Each atom's mass number, and its Fermi contact term in MHz for a spin density matrix (K, K).

    An atom with no magnetic isotope has 0 for both, and one with an ECP has a coupling of NaN.
    """
    shells, molecule = system.shells, system.molecule
    numbers = shells.atomic_numbers.tolist()
    nuclei = [_nucleus(z, molecule.mass_number(atom)) for atom, z in enumerate(numbers)]
    values = orbital_values(shells, np.eye(len(matrix)), shells.geometry)
    contact = np.sum(values @ matrix * values, axis=1) / max(system.electrons.unpaired, 1)
    couplings = _FERMI_CONTACT * contact * [g for _, g in nuclei]
    couplings[nuclear_charges(molecule) < numbers] = np.nan
    return [mass for mass, _ in nuclei], couplings


def _nucleus(atomic_number: int, mass_number: int) -> tuple[int, float]:
    """The mass number and g factor of this isotope, or else of the commonest magnetic one."""
    own = _g_factors().get(atomic_number, {0: 0.0})
    mass_number = mass_number if mass_number in own else next(iter(own))
    return mass_number, own[mass_number]


@cache
def _g_factors() -> dict[int, dict[int, float]]:
    """By atomic number and mass number, the commonest first. They are N. J. Stone's (2014)."""
    table: dict[int, dict[int, float]] = {}
    text = (files(__package__) / "nuclei.csv").read_text(encoding="utf-8")
    for row in csv.DictReader(text.splitlines()):
        table.setdefault(int(row["Z"]), {})[int(row["A"])] = float(row["g"])
    return table
