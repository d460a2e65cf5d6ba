"""How far the 2-RDM breaks the P, Q and G conditions of N-representability.

Each matrix has a row for every ordered couple of orbitals (p, q). Like the 2-RDM itself, it links
(p, q) only to itself and to (q, p), and (p, p) only to (r, r). It thus falls into one block of
size n and n(n − 1)/2 blocks of size 2, and costs n³ instead of n⁶. A couple with a virtual one
adds no negative eigenvalue, and is left out.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .density_matrices import RDM, rdm

# An eigenvalue that is zero comes out of a block with elements below one as no more than this.
_ROUND_OFF = 1e-13


class _Structured(NamedTuple):
    """X_pqrs = direct_pq δ_pr δ_qs + swap_pq δ_ps δ_qr + paired_pr δ_pq δ_rs; each is (n, n)."""

    direct: Array
    swap: Array
    paired: Array

    def large_block(self) -> Array:
        """(n, n): the block over the couples (p, p)."""
        return self.paired + np.diag(np.diag(self.direct + self.swap))

    def small_blocks(self) -> Array:
        """(n(n − 1)/2, 2, 2): the blocks over (p, q) and (q, p)."""
        p, q = np.triu_indices(len(self.direct), 1)
        rows = [[self.direct[p, q], self.swap[p, q]], [self.swap[q, p], self.direct[q, p]]]
        return np.moveaxis(np.array(rows), -1, 0)


def pqg(wfn: Any) -> dict[str, float]:
    r"""Sums the negative eigenvalues of the P, Q and G matrices, by spin block.

    All are zero for a 2-RDM that comes from a wavefunction; the high-spin correction makes some
    negative. The matrices are those of Elayan, Gupta and Hollett, in which P is the 2-RDM with
    the trace N(N − 1)/2.

    Args:
        wfn: what ``psi4.energy(..., return_wfn=True)`` returned for a dno method.

    Returns:
        The sums, which have no unit. The keys are ``P_aaaa``, ``P_abab``, ``P_baba``, ``P_bbbb``,
        the same four of Q, ``G_abab``, ``G_baba`` and ``G_ssss``, in which G couples αα with ββ.

    Raises:
        ValidationError: if `wfn` is not a ΔNO wavefunction.

    Examples:
        >>> import psi4, dno_psi4
        >>> molecule = psi4.geometry("H\nH 1 2.0")
        >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
        >>> min(dno_psi4.pqg(wfn).values())  # One pair has no high-spin correction.
        0.0
    """
    matrices = rdm(wfn)
    spins = ("aa", "ab", "ba", "bb")
    blocks = {f"P_{spin * 2}": [[_p(matrices, spin)]] for spin in spins}
    blocks |= {f"Q_{spin * 2}": [[_q(matrices, spin)]] for spin in spins}
    blocks |= {f"G_{spin * 2}": [[_g(matrices, spin)]] for spin in ("ab", "ba")}
    blocks["G_ssss"] = [
        [_g(matrices, "aa"), _g_between_spins(matrices, "ab")],
        [_g_between_spins(matrices, "ba"), _g(matrices, "bb")],
    ]
    return {name: _negative_sum(parts) for name, parts in blocks.items()}


def _p(matrices: RDM, spin: str) -> _Structured:
    """P^στστ_pqrs = Γ^στ_pqrs, Eq. (69a) of the paper."""
    return _Structured(matrices.coulomb[spin], matrices.exchange[spin], matrices.transfer[spin])


def _q(matrices: RDM, spin: str) -> _Structured:
    """Q^στστ_pqrs = Γ^στ_pqrs + (δ_pr δ_qs − δ_στ δ_ps δ_qr)(1 − n^σ_p − n^τ_q)/2."""
    # Eq. (69b) of the paper
    direct, swap, paired = _p(matrices, spin)
    holes = (1 - np.add.outer(matrices.occupations[spin[0]], matrices.occupations[spin[1]])) / 2
    return _Structured(direct + holes, swap - holes if spin[0] == spin[1] else swap, paired)


def _g(matrices: RDM, spin: str) -> _Structured:
    """G^στστ_pqrs = δ_pr δ_qs n^τ_q / 2 − Γ^στ_rqps, Eq. (69c) of the paper."""
    coulomb, exchange, transfer = _p(matrices, spin)
    return _Structured(matrices.occupations[spin[1]] / 2 - coulomb, -transfer, -exchange)


def _g_between_spins(matrices: RDM, spin: str) -> _Structured:
    """G^σσττ_pqrs = Γ^στ_qrps for σ ≠ τ, Eq. (69d) of the paper."""
    coulomb, exchange, transfer = _p(matrices, spin)
    return _Structured(exchange, transfer, coulomb)


def _negative_sum(parts: Sequence[Sequence[_Structured]]) -> float:
    """The sum of the negative eigenvalues of the matrix tiled by `parts`, Eq. (71) of the paper."""
    large = np.block([[part.large_block() for part in row] for row in parts])
    small = np.block([[part.small_blocks() for part in row] for row in parts])
    values = np.concatenate([np.linalg.eigvalsh(large), np.linalg.eigvalsh(small).ravel()])
    return float(values[values < -_ROUND_OFF].sum())
