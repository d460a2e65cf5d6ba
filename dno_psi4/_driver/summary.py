"""The result of one calculation in a few lines, or in one."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._basis.character import shares_in_words
from .._basis.populations import Populations
from .._optimize.kohn_sham_parameters import OPENING
from .._psi4 import compat, molecules, user_warnings, wavefunction
from .._psi4.solvent import SOLVATION_ENERGIES
from .report import EV
from .two_state_report import OSCILLATOR_STRENGTH, STATE_ENERGIES

_WEAK_DELTA = 0.05  # ΔNO opens every bond this far, so only a self-consistent functional's count.


@dataclass(frozen=True)
class Summary:
    method: str
    energy: float  # Eh, as are the next two
    solvation: float | None
    largest_force: float | None  # per bohr
    iterations: int
    pairs: list[str]  # each open pair's atoms and Δ
    unpaired: float  # effectively unpaired electrons
    excitation: str | None  # from S0 to S1
    warnings: Mapping[str, str]  # by kind

    @classmethod
    def of(cls, method: str, wfn: Any, warnings: Mapping[str, str]) -> "Summary":
        variables = wfn.scalar_variables()
        gradient = wfn.array_variables().get(f"{method.upper()} TOTAL GRADIENT")
        return cls(
            method.upper(),
            wfn.energy(),
            next(filter(None, map(variables.get, SOLVATION_ENERGIES)), None),
            None if gradient is None else float(abs(gradient.np).max()),
            int(variables["DNO ITERATIONS"]),
            _open_pairs(wfn),
            variables["DNO UNPAIRED ELECTRONS"],
            _excitation(wfn),
            warnings,
        )

    def write(self) -> None:
        rows = [(f"{self.method} energy", f"{self.energy:.10f} Eh")]
        if self.solvation is not None:
            rows.append(("Solvation energy", f"{self.solvation:.10f} Eh, which is included"))
        if self.largest_force is not None:
            rows.append(("Largest force", f"{self.largest_force:.1e} Eh/a0"))
        if self.excitation is not None:
            rows.append(("S1 - S0", self.excitation))
        rows += [("Open pair", pair) for pair in self.pairs] or [("Open pairs", "none")]
        rows.append(("Unpaired electrons", f"{self.unpaired:.2f}"))
        findings = [text.partition("\n")[0] for text in self.warnings.values()]
        rows += [("Warning", finding) for finding in findings]
        width = max(len(name) for name, _ in rows) + 3
        lines = [
            textwrap.fill(
                value,
                100,
                initial_indent=f"    {name:<{width}}",
                subsequent_indent=" " * (4 + width),
            )
            for name, value in rows
        ]
        compat.write("\n  ==> DNO Summary <==\n\n" + "\n".join(lines) + "\n\n")

    def write_line(self, earlier: Sequence["Summary"] = ()) -> None:
        """Writes one line, and any warning that the `earlier` summaries of the run lack."""
        parts = [] if self.largest_force is None else [f"largest force {self.largest_force:.1e}"]
        parts.append(f"{self.iterations} iteration{'s' * (self.iterations != 1)}")
        parts += [f"S1 - S0 {self.excitation}"] * bool(self.excitation)
        parts += [f"open pair {pair}" for pair in self.pairs]
        parts += [f"warning: {kind}" for kind in self.warnings]
        compat.write(f"  @{self.method} Final Energy: {self.energy:20.12f}   {'; '.join(parts)}\n")
        for kind, text in self.warnings.items():
            if earlier and all(kind not in each.warnings for each in earlier):
                user_warnings.write(text)


def _excitation(wfn: Any) -> str | None:
    if not wavefunction.solution_of(wfn).averaged:
        return None
    gap = EV * np.ptp(wfn.array_variable(STATE_ENERGIES).np)
    return f"{gap:.3f} eV (oscillator strength {wfn.variable(OSCILLATOR_STRENGTH):.3f})"


def _open_pairs(wfn: Any) -> list[str]:
    """The atoms and the Δ of each open pair, the largest Δ first."""
    state = wavefunction.state_of(wfn)
    deltas = state.deltas.sum(axis=1)
    is_open = deltas > (OPENING.closed_delta if state.self_consistent else _WEAK_DELTA)
    if not is_open.any():
        return []
    shares = state.pair_shares(Populations(state.shells, wavefunction.overlap_of(wfn)))
    atoms = molecules.atom_names(wfn.molecule())
    return [
        f"{shares_in_words(shares[pair], atoms)} (Delta {deltas[pair]:.3f})"
        for pair in np.flatnonzero(is_open)[::-1]
    ]
