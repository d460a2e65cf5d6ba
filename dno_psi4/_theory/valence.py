"""How many electron pairs to correlate. docs/theory.md explains the count."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._arrays import Indices
from .._errors import ValidationError
from .layout import Layout

_NOBLE_GASES = (0, 2, 10, 18, 36, 54, 86, 118)


def _valence_shell(atomic_number: int) -> tuple[int, int] | None:
    """An atom's valence (electrons, orbitals), or None in the f block."""
    if atomic_number <= 2:
        return atomic_number, 1
    period = next(i for i, noble in enumerate(_NOBLE_GASES) if atomic_number <= noble)
    place = atomic_number - _NOBLE_GASES[period - 1]
    if place <= 2 or period <= 3:
        return place, 4
    group = 18 - (_NOBLE_GASES[period] - atomic_number)
    if period >= 6 and place == 3:  # La and Ac have no f electrons.
        group = 3
    if group < 3:
        return None
    return (group, 6) if group <= 11 else (group - 10, 4)


def valence_electrons(atomic_number: int) -> int:
    """An atom's valence electrons. In the f block, only the s shell counts."""
    return (_valence_shell(atomic_number) or (2, 1))[0]


def is_transition_metal(atomic_number: int) -> bool:
    """Whether the element lies in the d or the f block, and may have an open shell there."""
    shell = _valence_shell(atomic_number)
    return shell is None or shell[1] == 6


def has_metal(atomic_numbers: Indices) -> bool:
    return any(map(is_transition_metal, atomic_numbers.tolist()))


def _holes(shells: list[tuple[int, int]], charge: int) -> int:
    """The valence orbitals that the atoms have no electron for, and that so make no bond.

    An anion's electrons fill them, as in BF4⁻. A cation's are lost by its metals and boron, the
    poorest first, as in Li(H2O)4⁺.
    """
    holes = 0
    for electrons, orbitals in sorted(shells, key=lambda shell: shell[0] - shell[1]):
        is_metal = orbitals == 6 or electrons < orbitals
        lost = min(charge, electrons) if is_metal and charge > 0 else 0
        charge -= lost
        holes += max(0, orbitals - electrons + lost)
    return max(0, holes + min(charge, 0))


@dataclass(frozen=True)
class Electrons:
    """What the pair count depends on."""

    atomic_numbers: Sequence[int]  # without ghosts
    charge: int
    doubly_occupied: int  # without those that an ECP replaces
    unpaired: int

    def _shells(self) -> list[tuple[int, int]] | None:
        shells = [_valence_shell(z) for z in self.atomic_numbers]
        return None if None in shells else [shell for shell in shells if shell is not None]

    def valence_pairs(self) -> int:
        """The doubly occupied valence orbitals. With an f-block atom, all doubly occupied ones."""
        shells = self._shells()
        if shells is None:
            return self.doubly_occupied
        electrons = sum(v for v, _ in shells) - self.charge
        return max(0, min((electrons - self.unpaired) // 2, self.doubly_occupied))

    def count(self, rule: str) -> int:
        """The number of pairs by the rule "bonds" or "valence"."""
        shells = self._shells()
        if shells is None:
            raise ValidationError(
                f"dno_pairs '{rule}' is not defined for f-block elements. "
                "Set dno_pairs to the number of pairs to correlate."
            )
        filled = self.valence_pairs()
        if rule == "valence":
            return filled
        virtuals = sum(m for _, m in shells) - filled - self.unpaired
        return max(0, min(filled, virtuals - _holes(shells, self.charge)))


def choose_layout(
    electrons: Electrons, pairs: int | str, vacants: int, orbitals: int, open_singlet: bool
) -> Layout:
    """The layout that the options ask for, if it fits the electrons and the orbitals."""
    held = int(open_singlet)
    count = max(electrons.count(pairs), held) if isinstance(pairs, str) else pairs
    if open_singlet:
        _check_open_singlet(electrons, count, vacants)
    if count > electrons.doubly_occupied:
        raise ValidationError(
            f"dno_pairs is {count}, but the molecule has only {electrons.doubly_occupied} "
            "electron pairs. Lower dno_pairs, or leave it unset."
        )
    layout = Layout(electrons.doubly_occupied - count, count, electrons.unpaired, vacants, held)
    if layout.occupied > orbitals:
        raise ValidationError(
            f"{count} pairs with {vacants} vacants each need {layout.occupied} orbitals, but the "
            f"basis set gives only {orbitals}. Lower dno_vacants or dno_pairs, or use a larger "
            "basis set."
        )
    return layout


def _check_open_singlet(electrons: Electrons, pairs: int, vacants: int) -> None:
    if electrons.unpaired:
        raise ValidationError(
            f"dno_state open-singlet needs a singlet, and the molecule's multiplicity is "
            f"{electrons.unpaired + 1}. Give it 1: the triplet is found on the way."
        )
    if pairs == 0:
        raise ValidationError(
            "dno_state open-singlet is itself a pair. Set dno_pairs to 1 or more."
        )
    if vacants > 1:
        raise ValidationError("dno_state open-singlet has one vacant per pair. Unset dno_vacants.")
