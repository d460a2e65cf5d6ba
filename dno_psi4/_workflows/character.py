"""The character of a solution: which atoms its pairs sit on."""

from scipy.optimize import linear_sum_assignment

from .._arrays import Array


def migration(before: Array, after: Array) -> float:
    """The largest fraction of a pair that has moved to other atoms, from shares (pairs, atoms).

    Pairs have no names, so each is compared with its likest. A bond that only stretches gives zero.
    """
    moved = 0.5 * abs(before[:, None] - after).sum(axis=2)
    return float(moved[linear_sum_assignment(moved)].max(initial=0))
