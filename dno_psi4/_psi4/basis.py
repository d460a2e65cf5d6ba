"""Conversions between Psi4's basis sets and our plain `Shells`."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cache, lru_cache
from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.grids import Grid
from .._basis.shells import Shells
from .._errors import ValidationError
from .compat import BLOCK_OPTIONS, BasisSetNotFound, core, psi4, to_array, to_matrix
from .molecules import atomic_numbers
from .options import temporarily


def orbital_basis(molecule: Any, name: str, pure: int) -> Any:
    """The basis set, with no ECP on a ghost. `pure` is −1 for the basis set's own choice."""
    molecule = _with_ascii_labels(molecule, name)
    basis = core.BasisSet.build(molecule, "ORBITAL", name, puream=pure)
    ghosts = [number < 0 for number in atomic_numbers(molecule)]
    if not (basis.has_ECP() and any(ghosts)):
        return basis
    # Psi4 1.3 leaves it there. Later ones do if a real atom has the same label, their only key.
    plain = molecule.to_dict()
    target = psi4.driver.qcdb.libmintsbasisset.basishorde.get(name, name)
    description = psi4.driver.qcdb.BasisSet.pyconstruct(
        plain, "BASIS", target, "ORBITAL", None, return_dict=True
    )[1]
    real = {molecule.label(atom) for atom, ghost in enumerate(ghosts) if not ghost}
    plain["elbl"] = [
        f"{label}_ghost" if ghosts[atom] and molecule.label(atom) in real else label
        for atom, label in enumerate(plain["elbl"])
    ]
    relabelled = core.Molecule.from_dict(plain)
    for atom in np.flatnonzero(ghosts).tolist():
        label = relabelled.label(atom)
        description["shell_map"][atom][0] = label
        description["ecp_shell_map"][atom] = [label, description["ecp_shell_map"][atom][1], 0]
    description |= {"key": "BASIS", "name": basis.name()}
    return core.BasisSet.construct_from_pydict(relabelled, description, basis.has_puream())


def _with_ascii_labels(molecule: Any, *basis_names: str) -> Any:
    """The molecule with ASCII labels, unless a basis block needs them. H_α gets no functions."""
    blocks = psi4.driver.qcdb.libmintsbasisset.basishorde
    labels = "".join(molecule.label(atom) for atom in range(molecule.natom()))
    if labels.isascii() or any(name.upper() in blocks for name in basis_names):
        return molecule
    plain = molecule.to_dict()
    plain["elbl"] = [label if label.isascii() else "" for label in plain["elbl"]]
    return core.Molecule.from_dict(plain)


def fitting_basis(molecule: Any, orbital_name: str, pure: bool) -> Any:
    name = core.get_option("SCF", "DF_BASIS_SCF")
    molecule = _with_ascii_labels(molecule, name, orbital_name)
    try:
        return core.BasisSet.build(
            molecule, "DF_BASIS_SCF", name, "JKFIT", orbital_name, puream=pure, quiet=True
        )
    except BasisSetNotFound as error:
        raise ValidationError(
            "There is no fitting basis for every atom of this molecule. Use exact integrals with "
            f"`set scf_type pk`, or name one with df_basis_scf. Psi4 says: {error}"
        ) from None


def shells_of(basis: Any) -> Shells:
    shells = [basis.shell(i) for i in range(basis.nshell())]
    primitives = np.array(
        [(s.exp(i), s.coef(i), s.original_coef(i)) for s in shells for i in range(s.nprimitive)]
    )
    exponents, coefficients, contractions = np.ascontiguousarray(primitives.T)
    return Shells(
        atomic_numbers=np.array(atomic_numbers(basis.molecule())),
        geometry=to_array(basis.molecule().geometry()),
        pure=bool(basis.has_puream()),
        atoms=np.array([shell.ncenter for shell in shells]),
        momenta=np.array([shell.am for shell in shells]),
        primitive_offsets=np.cumsum([0] + [shell.nprimitive for shell in shells]),
        exponents=exponents,
        coefficients=coefficients,
        contractions=contractions,
    )


def nuclear_charges(molecule: Any) -> Array:
    """(atoms,): the nuclear charges less the ECPs' cores, for the molecule of a basis set."""
    return np.array([molecule.Z(atom) for atom in range(molecule.natom())])


def grid_blocks(basis: Any, **options: int | str) -> Iterator[tuple[Any, Array]]:
    """Each block of Psi4's DFT grid, with its x, y, z and weights as (4, points)."""
    core.prepare_options_for_module("SCF")
    by_type = [
        {name.upper(): value for name, value in options.items() if isinstance(value, kind)}
        for kind in (int, str)
    ]
    grid = core.DFTGrid.build(basis.molecule(), basis, *by_type * bool(options))
    for block in grid.blocks():
        yield block, np.array([block.x().np, block.y().np, block.z().np, block.w().np])


def grid_of(blocks: Iterable[tuple[Any, Array]]) -> Grid:
    columns = np.hstack([columns for _, columns in blocks])
    return Grid(np.ascontiguousarray(columns[:3].T), columns[3])


def in_blocks() -> AbstractContextManager[None]:
    """The options under which Psi4 computes two-electron integrals over `BasisParts`."""
    return temporarily(**BLOCK_OPTIONS)


class BasisParts:
    """Psi4 basis sets of some of the shells, through which its integrals come in blocks.

    `centers` lists the atom, by its index in `shells`, that each centre of those sets stands for.
    Psi4 differentiates by a centre's place in this list; None leaves a place unused.
    """

    def __init__(self, shells: Shells, centers: list[int | None] | None = None) -> None:
        self._shells = shells
        self._centers = list(range(len(shells.geometry))) if centers is None else centers
        geometry = [
            shells.geometry.max(axis=0) + 3 * (place + 1) if atom is None else shells.geometry[atom]
            for place, atom in enumerate(self._centers)
        ]
        self._molecule = _scaffold(len(geometry)).clone()
        self._molecule.set_geometry(to_matrix(np.array(geometry)))
        self._molecule.update_geometry()

    def of(self, wanted: slice | None = None) -> Any:
        shells = self._shells
        entries: list[list[Any]] = [
            [self._molecule.label(place), str(place)] for place in range(len(self._centers))
        ]
        for shell in range(len(shells.atoms))[wanted or slice(None)]:
            part = shells.primitives(shell)
            primitives = np.column_stack([shells.exponents[part], shells.contractions[part]])
            entries[self._centers.index(shells.atoms[shell])].append(
                [int(shells.momenta[shell]), *primitives.tolist()]
            )
        return _from_entries(self._molecule, entries, shells.pure)


@cache
def lone_atom(number: int) -> Any:
    """A basis set on one atom at the origin, so diffuse that no point of a grid is out of reach."""
    molecule = core.Molecule.from_arrays(geom=[0.0, 0.0, 0.0], elez=[number], fix_symmetry="c1")
    return _from_entries(molecule, [[molecule.label(0), "0", [0, [1e-3, 1.0]]]], pure=True)


def _from_entries(molecule: Any, entries: list[list[Any]], pure: bool) -> Any:
    """A basis set from each atom's label, tag, and shells as [l, [exponent, weight], ...]."""
    description = {"key": "BASIS", "name": "PART", "blend": "PART", "puream": pure}
    with temporarily(puream=pure):
        return core.BasisSet.construct_from_pydict(
            molecule, description | {"shell_map": entries}, pure
        )


@lru_cache(maxsize=4)
def _scaffold(centers: int) -> Any:
    """A molecule that only lends its positions to basis sets."""
    molecule = core.Molecule.from_arrays(
        geom=np.outer(np.arange(centers), [0.0, 0.0, 3.0]),
        elbl=[f"He_{i}" for i in range(centers)],
        units="Bohr",
        fix_com=True,
        fix_orientation=True,
        fix_symmetry="c1",
    )
    molecule.reinterpret_coordentry(False)
    return molecule


def overlap(left: Shells, right: Shells) -> Array:
    """(K of left, K of right): the overlap between two basis sets."""
    first, second = BasisParts(left).of(), BasisParts(right).of()
    return to_array(core.MintsHelper(first).ao_overlap(first, second))
