"""What an orbital is, in a chemist's words: on which atoms it sits, and of what kind."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from .._arrays import Array, Mask
from .fragments import bonds
from .populations import Populations
from .shells import Shells

_SHOWN_SHARE = 0.08  # for an atom or a kind of function to be named
_MOST_NAMED = 4
_FLAT = 0.02  # bohr off a line or a plane
_PURE = 0.9  # the share of one symmetry, for an orbital to be named after it
_BENT = 0.25  # Atoms with a smaller spread across their line or plane, to that along it, lie in it.
_ONE_ATOM = 0.8  # the share of a lone pair that is π by its symmetry
_LONE_PAIRS = (7, 8, 9, 15, 16, 17, 33, 34, 35, 51, 52, 53)
_CARBENES = (6, 14, 32, 50)  # With two bonds or fewer, these have a lone pair too.
_MOMENTA = "spdfghikl"
_AXIAL = ("sigma", "pi", "delta", "phi")


def shares_in_words(shares: Array, names: Sequence[str]) -> str:
    """The largest of the shares (names,), as in "O1 59%, H2 41%"."""
    largest = np.argsort(-shares.round(3), kind="stable")[:_MOST_NAMED]
    named = [i for i in largest if shares[i] > _SHOWN_SHARE or i == largest[0]]
    return ", ".join(f"{names[i]} {shares[i]:.0%}" for i in named)


def kinds(shells: Shells, overlap: Array, populations: Populations, orbitals: Array) -> list[str]:
    """Describes each of the orbitals (K, m), as in "pi: p 99%"."""
    momenta = np.repeat(shells.momenta, np.diff(shells.offsets))
    shares = np.equal.outer(range(momenta.max() + 1), momenta) @ populations.by_function(orbitals)
    return [
        f"{symmetry}: " * bool(symmetry) + shares_in_words(own, _MOMENTA)
        for symmetry, own in zip(_symmetries(shells, overlap, orbitals), shares.T, strict=True)
    ]


def _symmetries(shells: Shells, overlap: Array, orbitals: Array) -> list[str]:
    """Each orbital's symmetry in a linear or a planar molecule, and otherwise ""."""
    centred = shells.geometry - shells.geometry.mean(axis=0)
    axes = np.linalg.svd(centred)[2]
    dimensions = int(np.sum(abs(centred @ axes.T).max(axis=0) > _FLAT))

    def kept_by(operation: Array) -> Array:
        """(m,): each orbital's overlap with its image. `operation` is (3, 3), over `axes`."""
        return np.sum(orbitals * (overlap @ shells.rotate(orbitals, axes.T @ operation @ axes)), 0)

    if dimensions == 1:
        angles = np.arange(8) * np.pi / 4
        cosines, sines = np.cos(angles), np.sin(angles)
        rotations = [
            [[1, 0, 0], [0, c, -s], [0, s, c]] for c, s in zip(cosines, sines, strict=True)
        ]
        # The overlap is Σ share(m) cos mθ.
        shares = (
            np.fft.rfft([kept_by(np.array(rotation)) for rotation in rotations], axis=0).real[:4]
            / 4
        )
        shares[0] /= 2
    elif dimensions == 2:
        shares = (1 + np.outer([1, -1], kept_by(np.diag([1.0, 1.0, -1.0])))) / 2
    else:
        return [""] * orbitals.shape[1]
    return [_AXIAL[own.argmax()] if own.max() > _PURE else "" for own in shares.T]


def transition_kinds(shells: Shells, populations: Populations, pair: Array) -> list[str]:
    """Names the orbitals (K, 2) that an electron leaves and enters, as "n" and "pi*"."""
    numbers, bonded = shells.atomic_numbers, bonds(shells.atomic_numbers, shells.geometry)
    nearest = np.argsort(cdist(shells.geometry, shells.geometry))[:, :2][:, -1]
    bonded[range(len(numbers)), nearest] = True  # A broken bond still has its axis.
    local, shares = populations.root @ pair, populations.by_atom(pair)
    pi = np.zeros(2)
    for atom in np.flatnonzero(shares.max(axis=1) > _SHOWN_SHARE / 4).tolist():
        odd = (local - shells.rotate(local, _local_symmetry(shells.geometry, bonded, atom))) / 2
        pi += np.sum(odd[shells.function_atoms == atom] ** 2, axis=0)
    is_d = np.repeat(shells.momenta, np.diff(shells.offsets)) == 2
    hole, particle = (
        "d" if d_share > 0.5 else "pi" if pi_share > 0.5 else "sigma"
        for d_share, pi_share in zip(np.sum(local[is_d] ** 2, axis=0), pi, strict=True)
    )
    is_carbene = np.isin(numbers, _CARBENES) & (bonded.sum(axis=1) <= 2)
    lone = shares[np.isin(numbers, _LONE_PAIRS) | is_carbene, 0]
    is_one_bond = particle == hole and shares.min(axis=1).sum() > _ONE_ATOM > shares[:, 0].max()
    is_lone = lone.max(initial=0) > _ONE_ATOM if hole == "pi" else lone.sum() > 0.5
    if is_lone and hole != "d" and not is_one_bond:
        hole = "n"
    return [hole, particle + "*" * (particle != "d")]


def _local_symmetry(geometry: Array, bonded: Mask, atom: int) -> Array:
    """(3, 3): the reflection or half turn that changes the sign of the atom's π functions.

    A terminal atom has its neighbour's, and a tetrahedral one has none.
    """
    if bonded[atom].sum() == 1:
        atom = int(bonded[atom].argmax())
    near = geometry[[atom, *np.flatnonzero(bonded[atom])]]
    _, spreads, axes = np.linalg.svd(near - near.mean(axis=0))
    dimensions = int(np.sum(spreads > _BENT * spreads[0]))
    if dimensions == 0:
        return np.eye(3)
    return axes.T * np.where(np.arange(3) < dimensions, 1, -1) @ axes
