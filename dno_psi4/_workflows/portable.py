"""Psi4's molecules and settings as plain data, and a Psi4 borrowed to run on them."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array, Indices
from .._driver import output
from .._errors import ValidationError
from .._psi4.caller import Caller
from .._psi4.compat import core, psi4, to_array
from .._psi4.molecules import in_c1, in_input_frame
from .._psi4.options import MODULES, names_in, temporarily
from .._psi4.solvent import pcm_input

_IMPORTING_PROCESS = os.getpid()
# Geometries are rounded to these decimals of a bohr. Even in C1, Psi4 fails on one that is within
# 1e-8 of some symmetry operations but not of their product.
_DECIMALS = 7
_ROLE = "<role>"  # Stands for whichever basis set a block is later asked to define.


@dataclass(frozen=True, eq=False)
class Molecule:
    """A snapshot, which later changes to the original do not reach."""

    description: dict[str, Any]  # as Psi4's to_dict gives it
    geometry: Array  # (atoms, 3), bohr

    @classmethod
    def of(cls, given: Any, as_typed: bool) -> "Molecule":
        """A snapshot of a Psi4 molecule or geometry string. `as_typed` keeps the input's frame."""
        if isinstance(given, str):
            active = core.get_active_molecule()
            try:
                given = psi4.geometry(given)
            finally:
                core.set_active_molecule(active)
        if hasattr(given, "EFP"):
            raise ValidationError("ΔNO does not support EFP fragments. Use point charges instead.")
        given.update_geometry()
        if given.natom() == 0:
            raise ValidationError("The molecule has no atoms.")
        if as_typed:
            given = in_input_frame(given, Caller())
        return cls(given.to_dict(np_out=False), to_array(given.geometry()))

    @classmethod
    def checked(cls, caller: str, given: Any, as_typed: bool) -> "Molecule":
        """A snapshot of the argument of the public function `caller`."""
        if not (isinstance(given, str) or is_molecule(given)):
            raise ValidationError(
                f"{caller} takes a Psi4 molecule or a geometry string, not {given!r}."
            )
        return cls.of(given, as_typed)

    @classmethod
    def fixed(cls, numbers: Indices, geometry: Array, charge: int, multiplicity: int) -> "Molecule":
        """A molecule in C1 and in the frame given. Its units, and so those of ddx_radii, are Å."""
        molecule = core.Molecule.from_arrays(
            elez=numbers.tolist(),
            geom=geometry.round(_DECIMALS) * psi4.constants.bohr2angstroms,
            units="Angstrom",
            molecular_charge=charge,
            molecular_multiplicity=multiplicity,
            fix_com=True,
            fix_orientation=True,
            fix_symmetry="c1",
        )
        return cls.of(molecule, as_typed=False)

    def at(self, geometry: Array) -> "Molecule":
        """This molecule in C1, at another geometry (atoms, 3) which Psi4 will not move."""
        return self.of(in_c1(self.build(), geometry.round(_DECIMALS)), as_typed=False)

    def with_multiplicity(self, multiplicity: int) -> "Molecule":
        """This molecule in another spin state, as one fragment."""
        whole = {
            "molecular_multiplicity": multiplicity,
            "fragment_separators": [],
            "fragment_charges": [self.description["molecular_charge"]],
            "fragment_multiplicities": [multiplicity],
        }
        return Molecule(self.description | whole, self.geometry)

    @property
    def species(self) -> str:
        """A key that is equal for molecules that differ in nothing but their geometry."""
        parts = ("elez", "elbl", "real", "molecular_charge", "molecular_multiplicity")
        return str([np.asarray(self.description[part]).tolist() for part in parts])

    def build(self) -> Any:
        molecule = core.Molecule.from_dict(self.description)
        molecule.update_geometry()
        return molecule


def is_molecule(value: Any) -> bool:
    return isinstance(value, core.Molecule)


def is_option(name: str) -> bool:
    return name.upper() in core.get_global_option_list()


class BasisBlock:
    """A `basis { }` block. Psi4 keeps it as a closure, which cannot be pickled.

    Such a function assigns basis sets to a molecule's atoms and returns the text of any that it
    defines. This object poses as the molecule to note the assignments, and then as the function.
    """

    def __init__(self, function: Callable[[Any, str], dict[str, str]]) -> None:
        self.__name__ = function.__name__
        self.assignments: list[tuple[str, tuple[str, ...]]] = []
        try:
            self.definitions = function(self, _ROLE)
        except AttributeError as error:
            raise ValidationError(
                f"The basis set function {self.__name__} inspects the molecule, so it cannot be "
                "sent to workers or saved. Write it as a basis block."
            ) from error

    def set_basis_all_atoms(self, name: str, role: str = _ROLE) -> None:
        self.assignments.append(("set_basis_all_atoms", (name,)))

    def set_basis_by_symbol(self, symbol: str, name: str, role: str = _ROLE) -> None:
        self.assignments.append(("set_basis_by_symbol", (symbol, name)))

    def set_basis_by_label(self, label: str, name: str, role: str = _ROLE) -> None:
        self.assignments.append(("set_basis_by_label", (label, name)))

    def __call__(self, molecule: Any, role: str) -> dict[str, str]:
        for method, arguments in self.assignments:
            getattr(molecule, method)(*arguments, role=role)
        return dict(self.definitions)

    def digest(self, name: str) -> str:
        """Tells blocks apart by their content. Their `name` may be a random one of Psi4's."""
        content = str((self.assignments, self.definitions)).lower().replace(name.lower(), "")
        return f"the block {hashlib.sha256(content.encode()).hexdigest()[:16]}"


@dataclass(frozen=True)
class Settings:
    """What the user has set in Psi4."""

    options: dict[str, Any]
    local_options: dict[str, dict[str, Any]]  # by module
    basis_blocks: dict[str, BasisBlock]
    memory: int  # bytes
    pcm_input: str  # Psi4 keeps it in a file, which a worker may not see.

    @classmethod
    def current(cls) -> "Settings":
        if getattr(core, "EXTERN", None) is not None:
            raise ValidationError(
                "Psi4 cannot copy the EXTERN option, so a scan or vibrations can have no executor "
                "and no dno_checkpoint with it. From Psi4 1.9, pass external_potentials instead."
            )
        options, local = _changed_options()
        named = {str(value) for value in (*options.values(), *local["SCF"].values())}
        blocks = {name: BasisBlock(block) for name, block in _blocks().items() if name in named}
        return cls(options, local, blocks, core.get_memory(), pcm_input())


def _blocks() -> dict[str, Any]:
    return psi4.driver.qcdb.libmintsbasisset.basishorde


def _changed_options() -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The global options that were changed, and by module the local ones."""
    everywhere = filter(core.has_global_option_changed, core.get_global_option_list())
    options = {name: core.get_global_option(name) for name in everywhere if name != "EXTERN"}
    return options, {
        module: {
            name: core.get_local_option(module, name)
            for name in names_in(module)
            if name != "EXTERN" and core.has_local_option_changed(module, name)
        }
        for module in MODULES
    }


def _replace_options(options: Mapping[str, Any], local: Mapping[str, Mapping[str, Any]]) -> None:
    core.clean_options()
    declared = set(core.get_global_option_list())  # Another plugin's may be missing here.
    for name in declared.intersection(options):
        core.set_global_option(name, options[name])
    for module, values in local.items():
        for name in declared.intersection(values):
            core.set_local_option(module, name, values[name])


@contextmanager
def borrowed(settings: Settings) -> Iterator[Callable[[], str]]:
    """Gives this process's Psi4 another's settings for a while, and then its own again.

    The output goes to a file of its own. The function that is yielded returns its text.
    """
    with ExitStack() as undo:
        text = undo.enter_context(output.captured())
        own = _changed_options()
        if own != (settings.options, settings.local_options):
            undo.callback(_replace_options, *own)
            _replace_options(settings.options, settings.local_options)
        if getattr(core, "EXTERN", None) is not None:
            undo.callback(core.set_global_option_python, "EXTERN", core.EXTERN)
            core.set_global_option_python("EXTERN", None)
        undo.callback(_blocks().update, dict(_blocks()))
        undo.callback(_blocks().clear)
        _blocks().update(settings.basis_blocks)
        undo.callback(core.set_memory_bytes, core.get_memory(), True)
        core.set_memory_bytes(settings.memory, True)
        use_threads(core.get_num_threads())
        if settings.pcm_input:
            path = Path(undo.enter_context(tempfile.TemporaryDirectory(prefix="dno-pcm-")), "input")
            path.write_text(settings.pcm_input, encoding="utf-8")
            undo.enter_context(temporarily(pcm__pcmsolver_parsed_fname=str(path)))
        yield text


def use_threads(count: int) -> None:
    """Sets the thread count, which OpenMP keeps separately for each calling thread."""
    core.set_num_threads(count, quiet=True)


def is_forked() -> bool:
    """Whether Psi4 was loaded by another process, of which this one is a copy."""
    return os.getpid() != _IMPORTING_PROCESS


def calculate(driver: str, method: str, molecule: Molecule, keywords: Mapping[str, Any]) -> Any:
    """The wavefunction, from the driver "energy" or "gradient"."""
    # At some global values of these options, Psi4's driver takes finite differences, and returns
    # a wavefunction without orbitals. It does not look at the values that are local to the SCF.
    hidden: dict[str, Any] = {}
    for name, plain in (("RELATIVISTIC", "NO"), ("SCF_TYPE", "DF")):
        if core.has_global_option_changed(name):
            hidden |= {name: plain, f"scf__{name}": core.get_option("SCF", name)}
    if core.get_global_option("PCM"):
        hidden |= {"PCM": False, "scf__PCM": core.get_option("SCF", "PCM")}
    with temporarily(**hidden):
        run = getattr(psi4, driver)
        return run(method, molecule=molecule.build(), return_wfn=True, **keywords)[1]
