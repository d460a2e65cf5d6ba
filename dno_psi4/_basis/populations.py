"""How orbitals are shared out among atoms.

The shares are Löwdin's, which unlike Mulliken's stay between 0 and 1 with diffuse functions.
"""

from functools import cached_property

import numpy as np
import scipy.linalg

from .. import _core
from .._arrays import Array, Mask, nearest_orthonormal
from .fragments import fragments
from .shells import Shells

_ENERGY_WEIGHT = 0.05  # per Eh
_ASCENT_STEPS = 40


class Populations:
    def __init__(self, shells: Shells, overlap: Array) -> None:
        self._shells = shells
        values, vectors = np.linalg.eigh(overlap)
        self.root = (vectors * np.sqrt(abs(values))) @ vectors.T  # (K, K), of the overlap
        self._on_atom = np.equal.outer(range(len(shells.geometry)), shells.function_atoms)

    def by_function(self, orbitals: Array) -> Array:
        """(K, m): each basis function's share of the orbitals (K, m)."""
        return (self.root @ orbitals) ** 2

    def by_atom(self, orbitals: Array) -> Array:
        """(atoms, m): each atom's share of the orbitals (K, m)."""
        return self._on_atom @ self.by_function(orbitals)

    def on_atom(self, orbitals: Array, atom: int) -> Array:
        """(k, m): the orbitals (K, m) in the atom's k orthogonalised functions."""
        return self.root[self._on_atom[atom]] @ orbitals

    @cached_property
    def fragments(self) -> Mask:
        """(fragments, atoms): the parts of the molecule that are not bonded to each other."""
        return fragments(self._shells.atomic_numbers, self._shells.geometry)

    def by_fragment(self, orbitals: Array) -> Array:
        """(fragments, m): each fragment's share of the orbitals (K, m)."""
        return self.fragments @ self.by_atom(orbitals)

    def localize(self, orbitals: Array, fock: Array | None) -> Array:
        """The Pipek–Mezey orbitals of the same span as `orbitals` (K, m).

        Energies from `fock` (K, K) part σ from π and s from d, where the charges cannot tell.
        """
        return orbitals @ self.localizing_rotation(orbitals, fock)

    def localizing_rotation(self, orbitals: Array, fock: Array | None) -> Array:
        """(m, m): the rotation that `localize` applies."""
        on_functions = self.root @ orbitals
        matrices = [on_functions[own].T @ on_functions[own] for own in self._on_atom]
        if fock is not None:
            matrices.append(_ENERGY_WEIGHT * orbitals.T @ fock @ orbitals)
        return _core.diagonalize_jointly(np.array(matrices))

    def roughly_localizing_rotation(self, orbitals: Array) -> Array:
        """(m, m): a rotation towards Pipek–Mezey orbitals, for K m² work in place of m³ an atom.

        It starts from the density matrix's leading columns (Damle, Lin and Ying, 2015). The sum of
        the squared shares is convex, so the rotation nearest to its gradient always raises it.
        """
        on_functions, count = self.root @ orbitals, orbitals.shape[1]
        leading = scipy.linalg.qr(on_functions.T, mode="r", pivoting=True)[1][:count]
        rotation = nearest_orthonormal(on_functions[leading].T)
        for _ in range(_ASCENT_STEPS):
            local = on_functions @ rotation
            shares = (self._on_atom @ local**2)[self._shells.function_atoms]
            rotation = nearest_orthonormal(on_functions.T @ (shares * local))
        return rotation
