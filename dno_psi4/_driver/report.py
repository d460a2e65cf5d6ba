"""The output file."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._basis.character import shares_in_words
from .._basis.populations import Populations
from .._integrals.plan import Plan, mebibytes
from .._numerics.point import FirstOrderPoint
from .._numerics.trust_region import Iteration, Outcome
from .._optimize.surface import SurfacePoint
from .._search.progress import Minimum
from .._theory.state import State
from .._version import __version__

EV = 27.211386  # per Eh
_BANNER = """
         ---------------------------------------------------------
                                    DNO
              Delta natural orbital theory, by dno-psi4 {version}
         ---------------------------------------------------------
"""
_CITATION = """\
    I. A. Elayan, R. Gupta and J. W. Hollett, "Delta-NO and the complexities of electron
    correlation in simple hydrogen clusters", arXiv:2109.14129 (2021).
"""
_HELD_ANGLE = """\
    As an excited state it may be a saddle along the mixing of its two orbitals. It is
    stationary along that, and a minimum in all else."""


@dataclass
class _Start:
    """What the one-line summary of a later start reports."""

    title: str = ""
    energy: float = np.nan
    steps: int = 0
    ending: str = ""


class Report:
    """Writes the sections of the output, in plain ASCII like the rest of Psi4's."""

    def __init__(self, write: Callable[[str], None], is_verbose: bool) -> None:
        self._write, self._is_verbose = write, is_verbose
        self._steps = 0
        self._start, self._is_muted = _Start(), False

    def line(self, text: str = "") -> None:
        if not self._is_muted:
            self._write(f"{text}\n")

    @contextmanager
    def in_one_line(self) -> Iterator[None]:
        """Sums up the descents of one start, unless all is to be printed."""
        self._start, self._is_muted = _Start(), not self._is_verbose
        try:
            yield
        finally:
            start, self._is_muted = self._start, False
            if not self._is_verbose:
                ending = f"after {start.steps} steps{start.ending}"
                self.line(f"  {start.title}: {start.energy:.8f} {ending}")

    def _section(self, title: str) -> None:
        self.line(f"\n  ==> {title} <==\n")

    def _table(self, rows: Mapping[str, object]) -> None:
        for name, value in rows.items():
            self.line(f"    {name:<34}= {value}")

    def set_up(self, rows: Mapping[str, object], plan: Plan) -> None:
        self._write(_BANNER.format(version=__version__))
        self._section("Set-up")
        self._table(
            {
                **rows,
                "Algorithm": plan.algorithm,
                "Integrals": plan.describe(),
                "Memory": f"{mebibytes(plan.memory)} MiB",
                "Threads": plan.threads,
            }
        )
        self._section("DNO Iterations")  # Parsers take a bare "Iterations" for the SCF's.

    def started(self, title: str, point: SurfacePoint) -> None:
        self._start.title = self._start.title or title
        self.line(f"  {title}\n")
        self.line(f"{'Total Energy':>37}{'Delta E':>14}{'|Gradient|':>13}{'Radius':>10}")
        self._steps = 0
        self._row(point, "")

    def stepped(self, iteration: Iteration[SurfacePoint]) -> None:
        self._steps += 1
        self._start.steps += 1
        note = " ".join(filter(None, [iteration.note, "" if iteration.accepted else "rejected"]))
        self._row(
            iteration.estimate or iteration.point,
            f"{iteration.change:.5e}",
            f"{iteration.radius:10.2e}  {note}",
        )

    def _row(self, point: FirstOrderPoint, change: str, rest: str = "") -> None:
        self._start.energy, gradient = point.value, np.linalg.norm(point.gradient)
        row = (
            f"   @DNO iter {self._steps:3d}: {point.value:19.12f}{change:>14}{gradient:13.3e}{rest}"
        )
        self.line(row.rstrip())

    def ended(self, outcome: Outcome[SurfacePoint]) -> None:
        if outcome.lowest_eigenvalue is None:
            self._start.ending = ", not converged"
            self.line("\n  This start did not converge.\n")
        else:
            self._start.ending = ", a minimum"
            self.line(
                f"\n  A minimum: lowest Hessian eigenvalue {outcome.lowest_eigenvalue:.3e}.\n"
            )

    def dropped(self, above: float) -> None:
        self._start.ending = ", dropped"
        self.line(f"\n  Dropped: it ends {1e3 * above:.1f} mEh above the lowest minimum.\n")

    def returned(self) -> None:
        self._start.ending = ", back at an earlier minimum"
        self.line("\n  This start has come back to an earlier minimum.\n")

    def selected(self, minimized: Sequence[float], totals: Sequence[float]) -> None:
        """Lists the competing states, with the energy that was minimised and the method's."""
        self._section("Competing States")
        self.line(f"{'DNO Energy':>23}{'With the functional':>23}{'Above [mEh]':>14}")
        for energy, total in zip(minimized, totals, strict=True):
            self.line(f"{energy:23.12f}{total:23.12f}{1e3 * (total - min(totals)):14.4f}")
        self.line()

    def minima(self, minima: Sequence[Minimum], counts: Mapping[str, int]) -> None:
        self._section("Distinct Minima")
        self.line(f"{'Total Energy':>23}{'Above [mEh]':>14}{'Lowest eigenvalue':>20}{'Starts':>8}")
        for minimum in minima:
            above = 1e3 * (minimum.energy - minima[0].energy)
            self.line(
                f"{minimum.energy:23.12f}{above:14.4f}{minimum.lowest_eigenvalue:20.3e}"
                f"{minimum.hits:8d}"
            )
        self.line()
        self._table(counts)

    def pairs(self, state: State, populations: Populations, atoms: Sequence[str]) -> None:
        if state.layout.pairs == 0:
            return
        self._section("Correlated Pairs")
        deltas = [" ".join(f"{delta:.6f}" for delta in own) for own in state.deltas]
        self.line(
            f"    Pair  {'Atoms (Lowdin share)':<42}{'Delta':<{len(deltas[0])}}   Occupations"
        )
        for pair, shares in enumerate(state.pair_shares(populations)):
            occupations = state.density.occupations[state.layout.members[pair]]
            self.line(
                f"    {pair + 1:4d}  {shares_in_words(shares, atoms):<41} {deltas[pair]}   "
                + " ".join(f"{occupation:.4f}" for occupation in occupations)
            )
        if state.spin is not None:
            weights = " ".join(f"{abs(weight):.4f}" for weight in state.cumulant.triplet_weights)
            self.line(f"\n    Their triplet weights: {weights}")

    def open_shells(self, shares: Array, kinds: Sequence[str], atoms: Sequence[str]) -> None:
        """Lists the open shells, from the atoms' `shares` (atoms, open shells) of them."""
        if not kinds:
            return
        self._section("Open Shells")
        self.line(f"   Shell  {'Atoms (Lowdin share)':<42}Kind")
        for shell, (own, kind) in enumerate(zip(shares.T, kinds, strict=True), start=1):
            self.line(f"    {shell:4d}  {shares_in_words(own, atoms):<41} {kind}")

    def unpaired(self, by_atom: Array, atoms: Sequence[str]) -> None:
        self._section("Effectively Unpaired Electrons")
        for atom, count in zip([*atoms, "Total"], [*by_atom, by_atom.sum()], strict=True):
            self.line(f"    {atom:<8}{count:8.4f}")

    def levels(self, rows: Sequence[tuple[int, str, float, float]], gap: float | None) -> None:
        """Lists orbitals by their number, kind, occupation and energy in Eh, and any gap."""
        self._section("Frontier Orbitals")
        self.line("    Orbital   Kind         Occupation   Energy [Eh]   Energy [eV]")
        for number, kind, occupation, energy in rows:
            values = f"{occupation:10.4f}{energy:14.6f}{EV * energy:14.3f}"
            self.line(f"    {number:7d}   {kind:<13}{values}")
        if gap is not None:
            self.line(f"\n    HOMO-LUMO gap: {gap:.6f} Eh, or {EV * gap:.3f} eV")

    def spins(
        self,
        kind: str,
        atoms: Sequence[str],
        squares: Array,
        partners: Sequence[Sequence[Sequence[str]]],
    ) -> None:
        """Lists atoms with their ⟨S²⟩, and those to which they are parallel and antiparallel."""
        self._section("Spin Correlations")
        self.line(f"    {kind}\n\n    Atom       <S^2>   {'Parallel to':<30} Antiparallel to")
        for atom, square, both in zip(atoms, squares, partners, strict=True):
            parallel, opposed = (" ".join(names) or "-" for names in both)
            self.line(f"    {atom:<8}{square:8.4f}   {parallel:<30} {opposed}")

    def spin_density(
        self, populations: Array, isotopes: Sequence[int], couplings: Array, atoms: Sequence[str]
    ) -> None:
        self._section("Spin Density")
        self.line("    Atom    Mulliken population   Isotope   Isotropic coupling [MHz]")
        rows = zip(atoms, populations, isotopes, couplings, strict=True)
        for atom, population, isotope, coupling in rows:
            value = "none, with an ECP" if np.isnan(coupling) else f"{coupling:.2f}"
            self.line(f"    {atom:<8}{population:19.4f}{isotope or '-':>10}{value:>27}")
        self.line()

    def open_singlet(self, weight: float, has_collapsed: bool) -> None:
        self.line(
            f"\n  The last pair is the open singlet. Its ground-state weight is {weight:.3f}."
        )
        if not has_collapsed:
            self.line(_HELD_ANGLE)

    def two_states(
        self,
        kinds: Sequence[str],
        atoms: Sequence[str],
        energies: Array,
        weights: Array,
        dipoles: Array,
        strength: float,
    ) -> None:
        """Lists the pair's two orbitals, and each state with its weight of the open singlet."""
        self._section("Two Lowest Singlets")
        self.line(f"    Orbital   {'Atoms (Lowdin share)':<42}Kind")
        for name, own, kind in zip("ia", atoms, kinds, strict=True):
            self.line(f"    {name:<10}{own:<41} {kind}")
        self.line(f"\n    State{'Total Energy':>20}{'Open singlet':>15}{'Dipole [e a0]':>30}")
        for root, row in enumerate(zip(energies, weights, dipoles.round(4) + 0.0, strict=True)):
            dipole = "".join(f"{part:10.4f}" for part in row[2])
            self.line(f"    S{root:<4}{row[0]:20.12f}{row[1]:15.1%}{dipole}")
        gap = f"{EV * np.ptp(energies):.4f} eV"
        self.line(
            f"\n    S0 -> S1: {' -> '.join(kinds)}, {gap}, oscillator strength {strength:.4f}"
        )

    def energies(self, method: str, terms: Mapping[str, float], total: float) -> None:
        self._section("Energetics")
        self._table({name: f"{value:20.12f}" for name, value in terms.items()})
        self.line(f"\n  @{method.upper()} Final Energy: {total:20.12f}")
        self._section("Please Cite")
        self.line(_CITATION)

    def gradient(self, gradient: Array, atoms: Sequence[str]) -> None:
        self._section("Total Gradient [Eh/a0]")
        for atom, row in zip(atoms, gradient, strict=True):
            self.line(f"    {atom:<8}" + "".join(f"{part:19.12f}" for part in row))
        self.line()

    def polarizability(self, tensor: Array) -> None:
        self._section("Dipole Polarizability [a0^3]")
        for axis, row in zip("XYZ", tensor, strict=True):
            self.line(f"    {axis:<8}" + "".join(f"{part:14.5f}" for part in row))
        self.line(f"\n    Mean    {np.trace(tensor) / 3:14.5f}")
