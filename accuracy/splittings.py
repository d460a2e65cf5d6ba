"""Vertical spin splittings of octahedral complexes, of C. Duan, H. J. Kulik and others.

Each is the highest spin less the lowest, at the high-spin structure, by DLPNO-CCSD(T). The
reference's low spin is one determinant with the fewest open shells. A state with a broken pair is
another one, as the lowest of d³ and d⁴ always is.
"""

import csv
from pathlib import Path

from qcelemental import periodictable

from .sets import DataSet, Row, Species

REPOSITORY = "hjkgrp/dfa_recommender"
_PURE_SPIN = 0.05  # The excess ⟨S²⟩ of B3LYP's low-spin state, below which it has no broken pair.
_FEWEST_D_ELECTRONS = 5
_BROKEN_DELTA = 0.25  # halfway from a closed pair to a broken one
# CSD-76 gives no charge or high multiplicity. These are its smallest iron complexes whose formula
# settles both, with water, ammonia, CO, cyanide and HNC.
_CRYSTALS = {
    "Fe_AMAVOB_comp_0_111111": (2, 5),
    "Fe_EMEBEF_comp_0_111111": (3, 6),
    "Fe_CACDIW_comp_0_111111": (2, 5),
    "Fe_ACAKOF_comp_0_111111": (-2, 5),
    "Fe_CEHHON_comp_0_111111": (2, 5),
    "Fe_SELFAQ_comp_1_111111": (2, 5),
}


def read(clone: Path, basis: str, *, name: str, count: int) -> DataSet:
    """The `count` smallest complexes of VSS-452 or CSD-76 whose low spin can be the reference's."""
    data, found = clone / "dfa_recommender/data", []
    with (data / f"{name}.csv").open(newline="", encoding="utf-8") as file:
        for entry in csv.DictReader(file):
            if (state := _high_spin(entry)) is None or float(entry["b3lyp-ls-ss"]) > _PURE_SPIN:
                continue
            (charge, high), own = state, entry["name"]
            size, _, *lines = (data / f"optgeos/{name}/{own}.xyz").read_text().splitlines()
            atoms = "\n".join(lines[: int(size)])
            weights = [
                (weight, Species(f"{own}_{each}", f"{charge} {each}\n{atoms}", basis))
                for weight, each in ((1, high), (-1, 2 - high % 2))
            ]
            found.append(Row(weights, float(entry["dlpno-CCSD_T.vertsse"])))
    smallest = sorted(found, key=lambda row: row.weights[0][1].protons)[:count]
    return DataSet(smallest, largest_delta=_BROKEN_DELTA)


def _high_spin(entry: dict[str, str]) -> tuple[int, int] | None:
    """The charge and the multiplicity, unless the complex is left out."""
    if "charge" not in entry:
        return _CRYSTALS.get(entry["name"])
    d_electrons = periodictable.to_Z(entry["metal"]) - 18 - int(entry["ox"])
    return (
        (int(entry["charge"]), int(entry["spin"])) if d_electrons >= _FEWEST_D_ELECTRONS else None
    )
