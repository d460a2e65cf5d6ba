"""Corrections to Psi4's Molden, fchk and QCSchema writers, which assume whole occupations.

Each acts only on a ΔNO wavefunction.
"""

from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._files import replacing
from . import internals, user_warnings
from .compat import MODERN, core, psi4, to_array
from .wavefunction import is_dno, state_of, with_levels

_FCHK_COLUMNS = 5
_FCHK_WARNING = """\
An fchk file has no standard field for fractional occupations.
Its orbitals are the natural ones, and "Total SCF Density" is the DNO density. A program that
rebuilds the density from the orbitals gets that of the leading determinant. Use Molden there."""


def install() -> None:
    """Wraps the writers that this version of Psi4 has."""
    core.FCHKWriter = _FchkWriter
    if hasattr(core, "MoldenWriter"):
        core.MoldenWriter = _old_molden_writer()
    if not MODERN:
        return
    internals.wrap(core.Wavefunction, "write_molden", _write_molden)
    internals.wrap(psi4.schema_wrapper, "_convert_wavefunction", _convert_wavefunction)


def _write_molden(
    original: Any, wfn: Any, filename: Any = None, *arguments: Any, **keywords: Any
) -> None:
    if not is_dno(wfn):
        original(wfn, filename, *arguments, **keywords)
        return
    if filename is None:
        filename = core.get_writer_file_prefix(wfn.molecule().name()) + ".molden"
    # Without the virtual orbitals, Psi4 writes as many as doccpi and soccpi add up to.
    layout = state_of(wfn).layout
    wfn.doccpi = lambda: core.Dimension([layout.occupied - layout.twice_spin])
    try:
        with replacing(Path(filename)) as partial, with_levels(wfn):
            original(wfn, str(partial), *arguments, **keywords)
    finally:
        del wfn.doccpi


def _old_molden_writer() -> type:
    class MoldenWriter(core.MoldenWriter):  # type: ignore[misc, name-defined]
        """The writer of Psi4 up to 1.9, made to write all orbitals, since it takes no count."""

        def __init__(self, wfn: Any) -> None:
            super().__init__(wfn)
            self._wfn = wfn

        def write(self, *arguments: Any) -> None:
            if not is_dno(self._wfn):
                super().write(*arguments)
                return
            with with_levels(self._wfn):
                super().write(*arguments[:-1], True)

    return MoldenWriter


def _convert_wavefunction(original: Any, wfn: Any, *arguments: Any, **keywords: Any) -> Any:
    fields = original(wfn, *arguments, **keywords)
    if is_dno(wfn):
        fields["scf_occupations_a"] = to_array(wfn.occupation_a())
        fields["scf_occupations_b"] = to_array(wfn.occupation_b())
    return fields


class _FchkWriter(core.FCHKWriter):  # type: ignore[misc, name-defined]
    """Adds the natural occupations, under the labels that Q-Chem gives them."""

    def __init__(self, wfn: Any) -> None:
        super().__init__(wfn)
        self._wfn = wfn

    def write(self, filename: str) -> None:
        if not is_dno(self._wfn):
            super().write(filename)
            return
        spins = {"Alpha": self._wfn.occupation_a(), "Beta": self._wfn.occupation_b()}
        with replacing(Path(filename)) as partial:
            super().write(str(partial))
            with partial.open("a", encoding="ascii") as file:
                for spin, occupations in spins.items():
                    label = f"{spin} Natural Orbital occupancies"
                    file.write(_fchk_section(label, to_array(occupations)))
        if state_of(self._wfn).layout.pairs:
            user_warnings.warn("fchk", _FCHK_WARNING)


def _fchk_section(label: str, values: Array) -> str:
    rows = np.split(values, range(_FCHK_COLUMNS, len(values), _FCHK_COLUMNS))
    lines = ["".join(f"{value:16.8E}" for value in row) for row in rows]
    return "\n".join([f"{label:<43}R   N={len(values):12d}", *lines, ""])
