"""The spin function of the open shells and of the pairs' halves, which is minimised with all else.

The N spins are numbered as the active orbitals are: the pairs' left halves, the open shells, and
the right halves. The energy depends on them through the correlations C_st = 4⟨S_s·S_t⟩ alone. Its
derivatives by those are the couplings (N, N), in Eh, of a Heisenberg Hamiltonian H = Σ J_st C_st.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices
from .._numerics.operators import lowest_vector, rough_inverse
from .._numerics.subspace import Operator
from .layout import Layout
from .spin_space import SpinSpace, dimension, spin_space

MOST_FUNCTIONS = 50_000  # in one block. Twenty spins have up to 48,450.
_LANCZOS_PRODUCTS = 40  # A start need only have the right spin on each atom.
# The preconditioner's least curvature, in Eh, is about what a Heisenberg model misses. More
# products would resolve the spectrum more finely than that.
_LEAST_CURVATURE = 0.02
_CHEBYSHEV_PRODUCTS = 6


class SpinHessian(NamedTuple):
    """The Hessian of ⟨H⟩ in a spin function's coordinates."""

    product: Operator
    precondition: Operator


@dataclass(frozen=True, eq=False)
class Block:
    """Some of the spins, in a state of their own. Its coordinates are d − 1 steps on the sphere."""

    spins: Indices  # in the order in which they are coupled
    twice_spin: int
    vector: Array  # (d,), of norm one. Its first element is never near −1.

    @classmethod
    def of(cls, spins: Indices, twice_spin: int, vector: Array) -> "Block":
        return cls(spins, twice_spin, vector / np.copysign(np.linalg.norm(vector), vector[0]))

    @property
    def space(self) -> SpinSpace:
        return spin_space(len(self.spins), self.twice_spin)

    def tangent(self, step: Array) -> Array:
        """(d,): the change for a step. A reflection maps the first axis to the vector."""
        overlap = self.vector[1:] @ step
        return np.r_[-overlap, step - self.vector[1:] * overlap / (1 + self.vector[0])]

    def coordinates(self, change: Array) -> Array:
        """(d − 1,): the transpose of `tangent`."""
        along = (self.vector @ change + change[0]) / (1 + self.vector[0])
        return change[1:] - self.vector[1:] * along

    def hamiltonian(self, couplings: Array) -> Operator:
        """H within this block, but for a constant."""
        return partial(self.space.apply, 4 * couplings[np.ix_(self.spins, self.spins)])

    def hessian(self, couplings: Array) -> tuple[Operator, Operator]:
        """The Hessian of ⟨H⟩ in the coordinates, and roughly its inverse, once raised a little."""
        apply = self.hamiltonian(couplings)
        energy = self.vector @ apply(self.vector)
        highest = 2 * abs(couplings[np.ix_(self.spins, self.spins)]).sum()

        def product(step: Array) -> Array:
            return 2 * (self.coordinates(apply(self.tangent(step))) - energy * step)

        def inverse(vector: Array) -> Array:
            low = _LEAST_CURVATURE
            limits = low, 2 * float(highest - energy) + 2 * low, _CHEBYSHEV_PRODUCTS
            return rough_inverse(lambda x: product(x) + low * x, vector, *limits)

        return product, inverse

    def after(self, singlet: "Block") -> "Block":
        """The product of a singlet and this block, as one block."""
        spins = np.r_[singlet.spins, self.spins]
        is_product = spin_space(len(spins), self.twice_spin).paths[:, len(singlet.spins)] == 0
        vector = np.zeros(len(is_product))
        vector[is_product] = np.kron(singlet.vector, self.vector)
        return Block.of(spins, self.twice_spin, vector)

    def without(self, pair: Indices) -> "Block":
        """The other spins' state, in that part in which these two are a singlet."""
        spins, vector = self.spins.tolist(), self.vector
        for spin in pair.tolist():
            vector = self.space.to_front(spins.index(spin), vector)
            spins.insert(0, spins.pop(spins.index(spin)))
        kept = vector[self.space.paths[:, 2] == 0]
        return Block.of(np.array(spins[2:], int), self.twice_spin, kept)


@dataclass(frozen=True, eq=False)
class SpinFunction:
    """A product of blocks, of which all but one are singlets. With one block it is exact."""

    blocks: tuple[Block, ...]

    @classmethod
    def perfect_pairing(cls, layout: Layout) -> "SpinFunction":
        """Each pair is a singlet, and the open shells are parallel."""
        pairs = [Block(spins, 0, np.ones(1)) for spins in layout.partners]
        shells = Block(layout.pairs + np.arange(layout.open), layout.open, np.ones(1))
        return cls((*pairs, *[shells] * (layout.open > 0)))

    @property
    def size(self) -> int:
        """The number of its coordinates."""
        return sum(len(block.vector) - 1 for block in self.blocks)

    @cached_property
    def correlations(self) -> Array:
        """(N, N): C, with zeros on the diagonal."""
        found = self._zeros()
        for block in self.blocks:
            found[np.ix_(block.spins, block.spins)] = 2 * block.space.exchanges(block.vector) - 1
        np.fill_diagonal(found, 0)
        return found

    def moved(self, step: Array) -> "SpinFunction":
        vectors = (block.vector + block.tangent(part) for block, part in self._parts(step))
        blocks = zip(self.blocks, vectors, strict=True)
        return SpinFunction(tuple(replace(b, vector=v / np.linalg.norm(v)) for b, v in blocks))

    def change(self, step: Array) -> Array:
        """(N, N): the first-order change of the correlations."""
        found = self._zeros()
        for block, part in self._parts(step):
            ahead, behind = (block.vector + sign * block.tangent(part) for sign in (1, -1))
            change = block.space.exchanges(ahead) - block.space.exchanges(behind)
            found[np.ix_(block.spins, block.spins)] = change
        return found

    def gradient(self, couplings: Array) -> Array:
        """(size,): the gradient of ⟨H⟩."""
        parts = (b.coordinates(b.hamiltonian(couplings)(b.vector)) for b in self.blocks)
        return 2 * np.concatenate(list(parts))

    def hessian(self, couplings: Array) -> SpinHessian:
        products, inverses = zip(*(block.hessian(couplings) for block in self.blocks), strict=True)
        return SpinHessian(partial(self._by_block, products), partial(self._by_block, inverses))

    def lowest(self, couplings: Array) -> "SpinFunction":
        """The ground state of H within each block."""

        def ground_state(block: Block) -> Block:
            apply = block.hamiltonian(couplings)
            vector = lowest_vector(apply, len(block.vector), _LANCZOS_PRODUCTS)
            return Block.of(block.spins, block.twice_spin, vector)

        return SpinFunction(tuple(map(ground_state, self.blocks)))

    def renumbered(self, numbers: Indices) -> "SpinFunction":
        """The same function, in which spin s has the number `numbers[s]`."""
        return SpinFunction(tuple(replace(b, spins=numbers[b.spins]) for b in self.blocks))

    def with_singlets(self, pairs: Indices) -> "SpinFunction":
        """The product with singlets of further spins (·, 2)."""
        return SpinFunction((*(Block(spins, 0, np.ones(1)) for spins in pairs), *self.blocks))

    def without_singlets(self, pairs: Indices) -> "SpinFunction":
        """The state of the other spins, which keep their order, where these (·, 2) are singlets."""
        blocks = list(self.blocks)
        for pair in pairs:
            blocks = [block.without(pair) if pair[0] in block.spins else block for block in blocks]
        is_kept = ~np.isin(np.arange(len(self.correlations)), pairs)
        rest = SpinFunction(tuple(block for block in blocks if len(block.spins)))
        return rest.renumbered(np.cumsum(is_kept) - 1)

    def merged(self, closeness: Array, apart: Indices) -> "SpinFunction":
        """The same state in blocks as large as fit, where the closest spins (N, N) join first.

        The blocks of the spins `apart` stay as they are.
        """
        fixed = [block for block in self.blocks if np.isin(block.spins, apart).any()]
        blocks = sorted(set(self.blocks) - set(fixed), key=lambda b: (b.twice_spin, b.spins.min()))
        while fitting := [
            (one, other)
            for one, other in combinations(blocks, 2)
            if dimension(len(one.spins) + len(other.spins), other.twice_spin) <= MOST_FUNCTIONS
        ]:
            one, other = max(fitting, key=lambda b: closeness[np.ix_(b[0].spins, b[1].spins)].max())
            blocks = [other.after(one) if b is other else b for b in blocks if b is not one]
        return SpinFunction((*blocks, *fixed))

    def _by_block(self, operators: Sequence[Operator], vector: Array) -> Array:
        parts = zip(operators, self._parts(vector), strict=True)
        return np.concatenate([apply(part) for apply, (_, part) in parts])

    def _zeros(self) -> Array:
        return np.zeros((sum(len(block.spins) for block in self.blocks),) * 2)

    def _parts(self, vector: Array) -> Iterator[tuple[Block, Array]]:
        ends = np.cumsum([len(block.vector) - 1 for block in self.blocks])
        return zip(self.blocks, np.split(vector, ends[:-1]), strict=True)
