"""The output, the variables and the warnings of S0 and S1."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.character import shares_in_words, transition_kinds
from .._optimize.kohn_sham_parameters import PAIR_SEARCH
from .._optimize.surface import Surface, SurfacePoint
from .._psi4.molecules import atom_names
from .._psi4.system import System
from .._psi4.user_warnings import warn
from .._response.two_states import StateResponse
from .report import EV, Report

STATE_ENERGIES, OSCILLATOR_STRENGTH = "DNO STATE ENERGIES", "DNO OSCILLATOR STRENGTH"

_CHANGED = """\
The pair of the guess or of the last geometry has turned into another excitation: {}.
No stationary point with the old pair was found. Along a path, S0 and S1 may jump here."""
_SADDLE = """\
The pair is a saddle point of the mean energy, and lies above another pair.
So S1 is a higher excited state, which may be lost where the molecule's symmetry is. Without a
guess, the search finds the lowest."""
_COMPETES = """\
A second pair competes: {}, whose S0 + S1 is {:.2f} eV {}.
Either may be the true S1, or both together, which one pair cannot describe. Choose it with
dno_guess to compare them, and check with TDDFT or with a larger active space."""
_MIXES = """\
A second pair competes: {} mixes strongly with this one.
S1 then needs both, as it does in benzene, and may be off by 1 eV. Use TDDFT, or a larger active
space."""
_OPENS = """\
A second pair would open: {}.
S0 and S1 have only one pair, so they lack its static correlation and lie too high. Compare S0
with dno_state ground, or use a larger active space."""


class PairReport:
    def __init__(self, system: System, surface: Surface, report: Report) -> None:
        self._system, self._populations, self._report = system, surface.populations, report
        self._atoms = atom_names(system.molecule)

    def _orbitals(self, pair: Array) -> tuple[list[str], list[str]]:
        """The kinds of a pair's orbitals (K, 2), and their atoms."""
        shares = self._populations.by_atom(pair).T
        kinds = transition_kinds(self._system.shells, self._populations, pair)
        return kinds, [shares_in_words(own, self._atoms) for own in shares]

    def _named(self, pair: Array) -> str:
        both = zip(*self._orbitals(pair), strict=True)
        return " -> ".join(f"{kind} ({atoms})" for kind, atoms in both)

    def check_followed(self, has_pair: bool, is_minimum: bool, pair: Array) -> None:
        if not has_pair:
            warn("changed pair", _CHANGED.format(self._named(pair)))
        elif not is_minimum:
            warn("saddle point", _SADDLE)

    def check_rivals(
        self, rival: tuple[float, Array] | None, mixing: tuple[float, Array] | None
    ) -> None:
        """The `rival` comes with its mean's height in Eh, and the `mixing` one with its share."""
        if mixing is not None and mixing[0] > PAIR_SEARCH.strong_mixing:
            warn("competing pair", _MIXES.format(self._named(mixing[1])))
        elif rival is not None and abs(height := rival[0]) < PAIR_SEARCH.competing:
            side = "higher" if height > 0 else "lower"
            text = _COMPETES.format(self._named(rival[1]), 2 * EV * abs(height), side)
            warn("competing pair", text)

    def check_opening(self, pair: Array | None) -> None:
        if pair is not None:
            warn("second pair", _OPENS.format(self._named(pair)))

    def describe(
        self, point: SurfacePoint, response: StateResponse, densities: Sequence[Array]
    ) -> dict[str, Any]:
        """Reports the states, from their density matrices (K, K), and returns their variables."""
        system, energies, interaction = self._system, response.energies, response.interaction
        shift = system.electrons.charge * system.shells.geometry.mean(axis=0)
        dipoles = np.array([system.dipole(density) + shift for density in densities])
        transition = interaction.transition_density(point.occupied[:, -2:])
        moment = system.dipole(transition) - system.dipole(0 * transition)
        strength = float(2 / 3 * np.ptp(energies) * moment @ moment)
        pair = point.occupied[:, -2:][:, :: 1 if interaction.amplitude**2 <= 0.5 else -1]
        weights = interaction.vectors[:, 1] ** 2
        self._report.two_states(*self._orbitals(pair), energies, weights, dipoles, strength)
        return {
            STATE_ENERGIES: energies[:, None],
            "DNO STATE DIPOLES": dipoles,
            OSCILLATOR_STRENGTH: strength,
        }
