"""The molecule, its basis sets and its surroundings, as Psi4's options and keywords give them."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, symmetric_part
from .._basis.populations import Populations
from .._basis.shells import Shells
from .._errors import ValidationError
from .._theory.solvation import Continuum, Solvation
from .._theory.valence import Electrons
from . import checks, compat
from .basis import fitting_basis, nuclear_charges, orbital_basis, shells_of
from .caller import Caller
from .compat import core, to_array
from .given import given_wavefunction, has_nuclei_in_potential, is_perturbed
from .molecules import atomic_numbers, in_c1, in_input_frame
from .options import basis_name
from .solvent import solvent_of
from .solvent_charges import ChargeResponse
from .user_warnings import warn

FITTED = ("DF", "MEM_DF", "DISK_DF")
_UNFITTED = ("PK", "DIRECT", "CD")
_COMPOSITE = ("DFDIRJ+LINK", "DFDIRJ+COSX")  # These fit the Coulomb matrix alone.
_FIELD_WITHOUT_NUCLEI = """\
Without perturb_with, Psi4 applies the field to the electrons but not to the nuclei.
The energy and the forces then lack the nuclei's part. Use `set perturb_with dipole`."""
_UNPERTURBED_REFERENCE = """\
ref_wfn supplies the Hamiltonian, and has no field, potential or relativity in it.
Those that are asked for now have no effect on this energy. Leave ref_wfn out to apply them."""


class System:
    """The molecule and its basis sets: all that is known before any heavy work."""

    def __init__(self, keywords: Mapping[str, Any], caller: Caller | None = None) -> None:
        caller = caller or Caller()
        given = given_wavefunction(keywords.get("ref_wfn"))
        self.potentials = {
            k: v for k, v in keywords.items() if k == "external_potentials" and v is not None
        }
        self.dft_functional = keywords.get("dft_functional")
        asked = keywords["molecule"]
        is_scf = isinstance(given, core.HF)
        is_left_behind = is_scf and bool(caller.solutions) and _has_moved(given, asked)
        self.given_scf = given if is_scf and not is_left_behind else None
        self.guess = None if self.given_scf is given else given
        if self.given_scf or (given and asked.natom() == 0):
            asked = given.molecule()
        if self.guess and not is_scf and atomic_numbers(given.molecule()) != atomic_numbers(asked):
            raise ValidationError(
                "ref_wfn is for another molecule than the active one, or the one given. Pass "
                "molecule=ref_wfn.molecule(), or leave ref_wfn out."
            )
        checks.refuse_unsupported(asked, self.potentials)
        checks.check_spin(asked)
        checks.check_size(asked)
        self.original = asked
        if self.potentials and self.given_scf is None:
            self.original = in_input_frame(asked, caller)

        self.basis_name = basis_name()
        takes_basis = is_scf or (bool(given) and not self.basis_name)
        if takes_basis:
            self.basis_name = _basis_name(given)
        if not self.basis_name:
            raise ValidationError(
                "No basis set is given. Use `set basis cc-pvdz`, for example, outside the block "
                "of any module."
            )
        self.relativistic: str = core.get_option("SCF", "RELATIVISTIC")
        changed = core.has_option_changed("SCF", "SCF_TYPE")
        self.scf_type: str = core.get_option("SCF", "SCF_TYPE") if changed else "DF"
        self.is_composite = self.scf_type in _COMPOSITE
        if self.scf_type not in FITTED + _UNFITTED + _COMPOSITE:
            raise ValidationError(
                f"ΔNO does not support scf_type {self.scf_type}. Use df, pk or direct."
            )

        molecule = in_c1(self.original)
        pure = given.basisset().has_puream() if takes_basis else -1
        self.basis = orbital_basis(molecule, self.basis_name, pure)
        self.molecule = self.basis.molecule()
        self.shells = shells_of(self.basis)
        checks.check_functions(molecule, self.shells, self.basis_name)
        self._given, self._given_is_perturbed = given, is_scf and is_perturbed(given)
        if takes_basis and not self.shells.same_functions(shells_of(given.basisset())):
            raise ValidationError("The basis set of ref_wfn is no longer defined. Set it again.")
        if is_scf:
            self._check_given(given)
        self.electrons = self._count_electrons()
        self.fitting_basis: Any = None
        self.fitting_shells: Shells | None = None
        if self.scf_type in FITTED + _COMPOSITE:
            self.fitting_basis = fitting_basis(molecule, self.basis_name, self.shells.pure)
            fitting = shells_of(self.fitting_basis)
            checks.check_functions(molecule, fitting, self.fitting_basis.name())
            self.fitting_shells = None if self.is_composite else fitting
        self.solvent = solvent_of(
            self.shells, self.electrons.charge, (caller.molecule or asked).units()
        )
        if self.solvent is not None and self.given_scf is None:
            checks.check_occupations_in_solvent(self.original)
        self._warn_of_ignored_options()
        self.steers_scf = self.given_scf is not None or _steers_scf()

    def as_triplet(self) -> "System":
        """A copy with one pair of electrons unpaired and an SCF of its own."""
        triplet = copy.copy(self)
        molecule = in_c1(self.molecule)
        molecule.set_multiplicity(3)
        triplet.basis = orbital_basis(molecule, self.basis_name, self.shells.pure)
        triplet.original = triplet.molecule = triplet.basis.molecule()
        triplet.electrons = triplet._count_electrons()
        triplet.guess = triplet.given_scf = None
        return triplet

    def bare(self) -> "System":
        """A copy to be kept, without the solvent or the wavefunctions that were given."""
        bare = copy.copy(self)
        bare.guess = bare.given_scf = bare._given = bare.solvent = bare.continuum = None
        return bare

    @cached_property
    def continuum(self) -> Continuum | None:
        """The solvent's continuum, which is built when first needed."""
        return None if self.solvent is None else self.solvent.continuum(self.basis)

    def solvation(self, overlap: Array) -> Solvation | None:
        """The solvent's term of the energy, given the overlap (K, K)."""
        if self.solvent is None or self.continuum is None:
            return None
        nuclei = nuclear_charges(self.molecule), self.continuum.reaction(0 * overlap).energy
        populations = Populations(self.shells, overlap)
        response = ChargeResponse(self.shells, populations, self.solvent.radii, *nuclei)
        return Solvation(self.solvent.variable, self.continuum, response)

    @property
    def solvent_identity(self) -> str:
        return "" if self.solvent is None else self.solvent.identity

    @property
    def is_isolated(self) -> bool:
        """Whether the energy stays the same when the molecule is shifted or rotated."""
        # A relativistic Hamiltonian cannot be told from a potential, except by the options.
        given = self._given_is_perturbed and (
            self.relativistic == "NO" or has_nuclei_in_potential(self._given)
        )
        return not (given or self._asks_for_potential)

    @property
    def _asks_for_potential(self) -> bool:
        return bool(self.potentials or _has_extern() or compat.is_set("PERTURB_H"))

    @property
    def has_unknown_potential(self) -> bool:
        """Whether the Hamiltonian has a potential that keywords and options may not describe."""
        return _has_extern() or (self.given_scf is not None and not self.is_isolated)

    def dipole(self, density: Array) -> Array:
        """(3,): the dipole of the nuclei and a density matrix (K, K), about the atoms' mean."""
        geometry, mints = self.shells.geometry, core.MintsHelper(self.basis)
        nuclear = nuclear_charges(self.molecule) @ geometry
        electronic = [np.vdot(part.np, density) for part in mints.ao_dipole()]
        return nuclear + electronic - self.electrons.charge * geometry.mean(axis=0)

    def second_moment(self, density: Array) -> Array:
        """(3, 3): the electrons' second moment about the mean position of the atoms."""
        centre, mints = self.shells.geometry.mean(axis=0), core.MintsHelper(self.basis)
        moment = np.zeros((3, 3))
        moment[np.triu_indices(3)] = [-np.vdot(part.np, density) for part in mints.ao_quadrupole()]
        first = np.array([-np.vdot(part.np, density) for part in mints.ao_dipole()])
        electrons = np.vdot(mints.ao_overlap().np, density)
        shift = np.outer(centre, electrons * centre - 2 * first)
        return moment + np.triu(moment, 1).T + symmetric_part(shift)

    def _check_given(self, scf: Any) -> None:
        """Refuses an SCF whose Hamiltonian is wrong, or cannot be rebuilt at other geometries."""
        is_asked = self._asks_for_potential or self.relativistic != "NO"
        if self.given_scf is None:
            if self._given_is_perturbed and not is_asked:
                raise ValidationError(
                    "ref_wfn was computed in a field or a potential, or with relativity, which the "
                    "displaced geometries of this calculation lack. Give that too, or leave "
                    "ref_wfn out."
                )
            return
        if is_asked and not self._given_is_perturbed:
            warn("unperturbed ref_wfn", _UNPERTURBED_REFERENCE)
        if (self.shells.atomic_numbers < 0).any() and scf.basisset().has_ECP():
            own, theirs = (core.MintsHelper(b) for b in (self.basis, scf.basisset()))
            right = to_array(own.ao_ecp()) if self.basis.has_ECP() else 0.0
            if not np.allclose(to_array(theirs.ao_ecp()), right, 0, 1e-8):
                raise ValidationError(
                    "Psi4 has left an ECP on a ghost atom of ref_wfn. Leave ref_wfn out."
                )

    def _warn_of_ignored_options(self) -> None:
        """Warns of settings that Psi4's SCF silently ignores, as we do to keep to its energy."""
        for name, own in (("PUREAM", self.shells.pure), ("BASIS", self.basis_name)):
            is_local = core.has_local_option_changed("SCF", name)
            if is_local and core.get_local_option("SCF", name) != own:
                warn(name, f"Psi4 ignores `set scf {name.lower()}`. Use `set {name.lower()}`.")
        if compat.is_set("PERTURB_H") and not core.has_option_changed("SCF", "PERTURB_WITH"):
            warn("field", _FIELD_WITHOUT_NUCLEI)

    def _count_electrons(self) -> Electrons:
        molecule = self.molecule
        charge, unpaired = round(molecule.molecular_charge()), molecule.multiplicity() - 1
        explicit = round(nuclear_charges(molecule).sum()) - charge
        if explicit < unpaired or (explicit + unpaired) // 2 > self.shells.functions:
            raise ValidationError(
                f"The basis set cannot hold {explicit} electrons with multiplicity {unpaired + 1}. "
                "Check the charge and multiplicity, or use a larger basis set."
            )
        real = [z for z in atomic_numbers(molecule) if z > 0]
        return Electrons(real, charge, (explicit - unpaired) // 2, unpaired)


def _steers_scf() -> bool:
    """Whether the user has set an option that decides where the SCF ends."""
    return core.get_option("SCF", "GUESS") not in ("AUTO", "READ") or any(
        core.has_option_changed("SCF", name) for name in compat.SCF_STEERING
    )


def _basis_name(wfn: Any) -> str:
    name: str = wfn.basisset().name()
    chosen = basis_name()
    # The name of a basis set that was defined in the input is changed on its way to the wfn.
    return chosen if name.replace("_", "") == chosen.replace("_", "").replace("-", "") else name


def _has_moved(scf: Any, molecule: Any) -> bool:
    """Whether the molecule is the SCF's, at another geometry."""
    own = scf.molecule()
    return atomic_numbers(own) == atomic_numbers(molecule) and not np.allclose(
        to_array(own.geometry()), to_array(molecule.geometry()), 0, 1e-9
    )


def _has_extern() -> bool:
    return getattr(core, "EXTERN", None) is not None
