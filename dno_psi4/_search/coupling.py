"""Which unpaired electrons of a high-spin determinant to couple into pairs."""

from itertools import combinations

import numpy as np

from .._arrays import Array, Indices, canonicalize
from .._optimize.surface import Surface
from .parameters import SPIN_COUPLING

# The part of the exchange between a broken pair and an open shell that ΔNO does not gain.
_LOST_EXCHANGE = (1 - np.sqrt(0.5)) / 2


def couple(surface: Surface, singles: Array, fock: Array, pairs: int) -> tuple[Array, Array, Array]:
    """The strongly occupied, vacant and open orbitals, from localised singly occupied ones (K, m).

    Two electrons make a good pair if they can hop, and lose little exchange by their opposite
    spins: if they are on neighbouring atoms.
    """
    if pairs == 0:
        return singles[:, :0], singles[:, :0], singles
    coulomb, exchange = surface.integrals.among(singles)
    hopping = singles.T @ fock @ singles
    # The singlet above the triplet, in a Hubbard model of two sites.
    on_site = np.diag(coulomb)
    repulsion = 0.5 * np.add.outer(on_site, on_site) - coulomb
    half_repulsion = 0.5 * np.maximum(repulsion, SPIN_COUPLING.least_repulsion)
    costs = 2 * exchange + half_repulsion - np.hypot(half_repulsion, 2 * hopping)

    order = _best_order(costs, _LOST_EXCHANGE * exchange, pairs)
    first, second, unpaired = order[: 2 * pairs : 2], order[1 : 2 * pairs : 2], order[2 * pairs :]
    left = np.sqrt(0.5) * singles[:, first]
    right = np.sqrt(0.5) * singles[:, second] * np.where(hopping[first, second] > 0, -1, 1)
    return left + right, left - right, singles[:, unpaired]


def corresponding(singles: Array, centres: Indices, fock: Array) -> Array:
    """Localised orbitals (K, m), turned within each centre so that each hops to one partner only.

    `centres` (m,) says which of them belong together. The strongest hopping is taken first.
    """
    rest, found = [singles[:, centres == centre] for centre in np.unique(centres)], []
    while couples := list(combinations([i for i, own in enumerate(rest) if own.size], 2)):
        blocks = {(a, b): rest[a].T @ fock @ rest[b] for a, b in couples}
        a, b = max(blocks, key=lambda couple: np.linalg.norm(blocks[couple], 2))
        left, hoppings, right = np.linalg.svd(blocks[a, b])
        if hoppings[0] < SPIN_COUPLING.least_hopping:
            break
        found += [rest[a] @ left[:, :1], rest[b] @ right.T[:, :1]]
        rest[a], rest[b] = rest[a] @ left[:, 1:], rest[b] @ right.T[:, 1:]
    return np.hstack([*found, *(canonicalize(own, fock) for own in rest)]) if found else singles


def _best_order(within: Array, across: Array, pairs: int) -> Indices:
    """The orbitals, partner beside partner and the unpaired last: greedily, then by swaps.

    The costs (m, m) are `within` for two partners, and `across` for a paired and an unpaired one.
    """

    def cost(order: Indices) -> float:
        paired, unpaired = order[: 2 * pairs], order[2 * pairs :]
        return within[paired[::2], paired[1::2]].sum() + across[np.ix_(paired, unpaired)].sum()

    couples = list(combinations(range(len(within)), 2))
    taken: list[int] = []
    for a, b in sorted(couples, key=lambda couple: within[couple]):
        if a not in taken and b not in taken:
            taken += [a, b]
    order = np.array(taken + [a for a in range(len(within)) if a not in taken])
    lowest, improved = cost(order), True
    while improved:
        improved = False
        for a, b in couples:
            trial = order.copy()
            trial[[a, b]] = order[[b, a]]
            if (value := cost(trial)) < lowest - SPIN_COUPLING.least_gain:
                order, lowest, improved = trial, value, True
    return order
