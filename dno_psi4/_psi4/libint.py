"""Which derivative integrals a modern Psi4 has, read from Libint's own list of components.

Psi4's summary of that list will not do: it misses the one-electron integrals since Libint 2.8.
"""

import re

_LETTERS = "spdfghiklmnoqrtuvwxyz"


def has_first_derivatives(configuration: str, momentum: int, two_electron: bool) -> bool:
    """Whether Libint has one-electron and, if asked, four-centre derivatives to this momentum."""
    offers = [offer for part in configuration.split(";") if (offer := _offer(part.strip()))]
    offered = {kind for kind, limit in offers if limit >= momentum}
    return "onebody" in offered and (not two_electron or "eri" in offered)


def _offer(component: str) -> tuple[str, int] | None:
    """The kind of integral and its limit, if the component is a first derivative that we use."""
    # Since Libint 2.8, a letter for each centre, as in eri_gggg_d1.
    pattern = f"(onebody|eri(?=_[a-z]{{4}}_))_([{_LETTERS}]+)_d1"
    if match := re.fullmatch(pattern, component.lower()):
        return match[1], min(_LETTERS.index(letter) for letter in match[2])
    # Before that, one number, as in eri_c4_d1_l4.
    if match := re.fullmatch(r"(onebody|eri)(?:_c4)?_d1_l(\d+)", component):
        return match[1], int(match[2])
    return None
