"""What a spin ladder returns: its energies, and J if they follow Landé's interval rule."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._analysis.drawing import checked_axes, new_figure
from .._basis.populations import Populations
from .._psi4 import user_warnings
from .._psi4.basis import overlap
from .._theory.state import State
from .scan_results import ScanPoint

_WAVENUMBERS = 219474.63  # cm⁻¹ per Eh
_MAGNETIC_DELTA = 0.1  # A pair with less is a bond, and not two spins.
_ONE_CENTRE = 0.5  # Two spins that have so much on the same atoms belong together.
# Each interval's J must lie within this share of the fitted one, or within the grid's noise.
_LANDE_SHARE = 0.25
_NOISE = 2.0  # cm⁻¹


class _Verdict(NamedTuple):
    coupling: float | None
    text: str


_UNSOLVED = _Verdict(None, "There is no J, since a multiplicity has no solution.")


class SpinLadder:
    """What `spin_ladder` returns. Printing it gives a table, and J or the reason for none.

    Attributes:
        multiplicities: 2S + 1, rising.
        energies: the lowest total energy of each, in Eh, or NaN if there is no solution.
        points: a `ScanPoint` for each, with its variables, any error, and its `guess`.
    """

    def __init__(
        self, method: str, multiplicities: Sequence[int], points: Sequence[ScanPoint]
    ) -> None:
        self._method, self.multiplicities = method, list(multiplicities)
        self.points = [replace(point, changes_character=False) for point in points]
        self.energies = np.array([point.energy for point in points])
        spins = (np.array(multiplicities) - 1) / 2
        self._squares = spins * (spins + 1)
        self._heights = _WAVENUMBERS * (self.energies - np.fmin.reduce(self.energies))
        self._intervals = -np.diff(self._heights) / np.diff(self._squares)  # each one's J

    @property
    def coupling(self) -> float | None:
        """J in cm⁻¹ for H = −2J S₁·S₂. Without a ladder of two centres, it warns and is None."""
        if self._verdict.coupling is None:
            user_warnings.issue("no coupling", self._verdict.text)
        return self._verdict.coupling

    @cached_property
    def _verdict(self) -> _Verdict:
        if (state := self.points[-2].guess) is None:
            return _UNSOLVED
        assert isinstance(state, State)
        centres = _centres(state)
        if len(centres) != 2 or sum(centres) != self.multiplicities[-1] - 1:
            return _Verdict(
                None,
                f"There is no J, since multiplicity {self.multiplicities[-2]} does not have the "
                f"{self.multiplicities[-1] - 1} unpaired electrons of the highest on two centres.",
            )
        first = (centres[0] - centres[1]) // 2  # A lower spin would break Hund's rule.
        if np.isnan(self.energies[first:]).any():
            return _UNSOLVED
        coupling = -float(np.polyfit(self._squares[first:], self._heights[first:], 1)[0])
        intervals = self._intervals[first:]
        if abs(intervals - coupling).max() > _LANDE_SHARE * abs(coupling) + _NOISE:
            return _Verdict(
                None,
                f"There is no single J, since the intervals give {intervals.min():.0f} to "
                f"{intervals.max():.0f} cm-1. The centres are bonded, or share an electron.",
            )
        spins = " and ".join(f"{count}/2" if count % 2 else str(count // 2) for count in centres)
        return _Verdict(coupling, f"J = {coupling:.1f} cm-1 for H = -2J S1.S2, with spins {spins}.")

    def __repr__(self) -> str:
        return f"<SpinLadder of the multiplicities {self.multiplicities}>"

    def __str__(self) -> str:
        lines = ["2S+1        Total Energy   Above [cm-1]   J of the interval"]
        columns = self.multiplicities, self.points, self._heights, [math.nan, *self._intervals]
        for multiplicity, point, height, interval in zip(*columns, strict=True):
            own = "" if math.isnan(interval) else f"{interval:.1f}"
            row = f"{multiplicity:4d}{point.energy:20.10f}{height:15.1f}{own:>20}"
            lines.append(f"{row}  {point.error or ''}".rstrip())
        return "\n".join([*lines, self._verdict.text])

    def plot(self, *, ax: Any = None) -> Any:
        r"""Draws the energies in cm⁻¹ against S(S + 1), with the straight line of any J.

        Args:
            ax: matplotlib axes to draw on, as for several ladders together.

        Returns:
            The matplotlib figure.

        Raises:
            ImportError: if matplotlib is not installed.

        Examples:
            >>> import dno_psi4
            >>> ladder = dno_psi4.spin_ladder("dno-b3lyp/6-31g", "0 3\nH\nH 1 2.5")
            >>> ladder.plot().savefig("ladder.png")
        """
        ax = new_figure(5.5, 4.0).add_subplot() if ax is None else checked_axes(ax)
        name = self._method.upper().replace("DNO", "ΔNO")
        (marks,) = ax.plot(self._squares, self._heights, "o", label=name)
        if (coupling := self._verdict.coupling) is not None:
            line = self._heights[-1] - coupling * (self._squares - self._squares[-1])
            ax.plot(self._squares, line, color=marks.get_color(), label=f"J = {coupling:.0f} cm⁻¹")
        ax.set_xticks(self._squares, list(map(str, self.multiplicities)))
        ax.set(xlabel="multiplicity, spaced as S(S + 1)", ylabel="energy (cm⁻¹)")
        ax.legend(frameon=False)
        return ax.figure


def _centres(state: State) -> list[int]:
    """The numbers of unpaired electrons on each of a state's magnetic centres, the most first."""
    populations = Populations(state.shells, overlap(state.shells, state.shells))
    is_magnetic = np.ones(state.layout.active, bool)
    is_magnetic[state.layout.partners[state.deltas[:, 0] < _MAGNETIC_DELTA]] = False
    magnetic = state.orbitals[:, state.layout.closed :][:, is_magnetic]
    if not magnetic.size:
        return []
    shares = populations.by_atom(populations.localize(magnetic, None))
    shared = np.minimum(shares[:, :, None], shares[:, None]).sum(axis=0)
    return sorted(np.bincount(connected_components(shared > _ONE_CENTRE)[1]).tolist())[::-1]
