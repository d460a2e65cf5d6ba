"""The spin-resolved one- and two-electron reduced density matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, Indices
from .._psi4.user_warnings import warn
from .._psi4.wavefunction import state_of
from .._theory.delta_no import Block
from .._theory.state import State
from .arguments import spin_block

_UNCOUPLED = """\
These density matrices have no spin function, so pairs that carry spin count as two open shells.
Their occupations differ from the wavefunction's. For a 2-RDM of this state, use active_space()."""


@dataclass(frozen=True, eq=False, repr=False)
class RDM:
    """The 1-RDM and 2-RDM over the n natural orbitals that have any occupation.

    A spin is ``"a"`` or ``"b"``. The 2-RDM has a block for each of ``"aa"``, ``"ab"``, ``"ba"``
    and ``"bb"``, whose traces add up to N(N − 1)/2. Three (n, n) matrices hold all of a block::

        Γ^στ_pqrs = ⟨a†_pσ a†_qτ a_sτ a_rσ⟩ / 2
                  = coulomb_pq δ_pr δ_qs + exchange_pq δ_ps δ_qr + transfer_pr δ_pq δ_rs

    Attributes:
        orbitals: (basis functions, n), the natural orbitals over the atomic basis.
        pairs: (pairs, 1 + vacants), each pair's columns, the strongly occupied orbital first.
        occupations: by spin, (n,), the diagonal of the 1-RDM.
        coulomb: by spin block, (n, n).
        exchange: by spin block, (n, n), zero on the diagonal.
        transfer: by spin block, (n, n), zero on the diagonal.
    """

    orbitals: Array
    pairs: Indices
    occupations: dict[str, Array]
    coulomb: dict[str, Array]
    exchange: dict[str, Array]
    transfer: dict[str, Array]

    def one_body(self, spin: str) -> Array:
        r"""The 1-RDM of one spin, in full.

        Args:
            spin: ``"a"`` or ``"b"``.

        Returns:
            A diagonal matrix (n, n), in electrons.

        Raises:
            ValidationError: for any other spin.

        Examples:
            >>> import psi4, dno_psi4
            >>> molecule = psi4.geometry("H\nH 1 2.0")
            >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
            >>> round(float(dno_psi4.rdm(wfn).one_body("a").trace()), 6)
            1.0
        """
        return np.diag(self.occupations[spin_block(spin, self.occupations)])

    def two_body(self, spin: str) -> Array:
        r"""One spin block of the 2-RDM, in full. It takes 8 n⁴ bytes.

        Args:
            spin: ``"aa"``, ``"ab"``, ``"ba"`` or ``"bb"``.

        Returns:
            Γ_pqrs as (n, n, n, n), which has no unit.

        Raises:
            ValidationError: for any other spin.

        Examples:
            >>> import psi4, dno_psi4
            >>> molecule = psi4.geometry("H\nH 1 2.0")
            >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
            >>> dno_psi4.rdm(wfn).two_body("ab").shape
            (2, 2, 2, 2)
        """
        spin = spin_block(spin, self.coulomb)
        n = self.orbitals.shape[1]
        p, q = np.indices((n, n))
        full = np.zeros((n, n, n, n))
        full[p, q, p, q] += self.coulomb[spin]
        full[p, q, q, p] += self.exchange[spin]
        full[p, p, q, q] += self.transfer[spin]
        return full


def rdm(wfn: Any) -> RDM:
    r"""The reduced density matrices of a ΔNO wavefunction.

    Args:
        wfn: what ``psi4.energy(..., return_wfn=True)`` returned for a dno method.

    Returns:
        An `RDM` over the n natural orbitals that have any occupation. It holds (n, n) matrices, and
        expands them to full arrays on request.

    Raises:
        ValidationError: if `wfn` is not a ΔNO wavefunction.

    Examples:
        >>> import psi4, dno_psi4
        >>> molecule = psi4.geometry("H\nH 1 2.0")
        >>> _, wfn = psi4.energy("dno/6-31g", molecule=molecule, return_wfn=True)
        >>> dno_psi4.rdm(wfn).occupations["a"].round(1).tolist()
        [0.8, 0.2]
    """
    return rdm_of_state(state_of(wfn))


def rdm_of_state(state: State) -> RDM:
    """Sorts the pair model's coefficients into the 2-RDM of Eqs. (34)–(35) of the paper."""
    if state.layout.joined:
        warn("uncoupled 2-RDM", _UNCOUPLED)
    state = state.uncoupled()
    alpha, beta = state.density.alpha, state.density.beta
    blocks = state.density.blocks / 2
    # The energy sees only the mean of the αβ and βα blocks. They differ by the open shells.
    imbalance = (np.outer(alpha, beta) - np.outer(beta, alpha)) / 4
    # Real orbitals give exchange and transfer the same integral, so the pair model sums them.
    transfer = blocks[Block.AB_K] * state.layout.same_group
    exchange = blocks[Block.AB_K] - transfer
    aa, bb, ab = blocks[Block.AA], blocks[Block.BB], blocks[Block.AB_J]
    return RDM(
        orbitals=state.orbitals.copy(),
        pairs=state.layout.members.copy(),
        occupations={"a": alpha.copy(), "b": beta.copy()},
        coulomb={"aa": aa, "ab": ab + imbalance, "ba": ab - imbalance, "bb": bb},
        exchange={"aa": -aa, "ab": exchange, "ba": exchange.copy(), "bb": -bb},
        transfer={
            "aa": np.zeros_like(aa),
            "ab": transfer,
            "ba": transfer.copy(),
            "bb": np.zeros_like(bb),
        },
    )
