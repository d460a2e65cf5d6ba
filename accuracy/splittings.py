"""Vertical spin splittings of octahedral complexes: VSS-452 of C. Duan, H. J. Kulik and others.

Each is the highest spin less the lowest, at the high-spin structure, by DLPNO-CCSD(T). Its low
spin is one determinant with the fewest open shells, so only a state with no open pair is the same.
"""

import csv
from pathlib import Path

from .sets import DataSet, Row, Species

REPOSITORY = "hjkgrp/dfa_recommender"
_PURE_SPIN = 0.05  # The excess ⟨S²⟩ of B3LYP's low-spin state, below which it has no broken pair.


def read(clone: Path, basis: str, *, count: int) -> DataSet:
    """The `count` smallest complexes whose published low-spin state has no spin contamination."""
    data, found = clone / "dfa_recommender/data", []
    with (data / "VSS-452.csv").open(newline="", encoding="utf-8") as file:
        for entry in csv.DictReader(file):
            if float(entry["b3lyp-ls-ss"]) > _PURE_SPIN:
                continue
            name, high = entry["name"], int(entry["spin"])
            size, _, *lines = (data / f"optgeos/VSS-452/{name}.xyz").read_text().splitlines()
            atoms = "\n".join(lines[: int(size)])
            weights = [
                (weight, Species(f"{name}_{each}", f"{entry['charge']} {each}\n{atoms}", basis))
                for weight, each in ((1, high), (-1, 2 - high % 2))
            ]
            found.append(Row(weights, float(entry["dlpno-CCSD_T.vertsse"])))
    return DataSet(sorted(found, key=lambda row: row.weights[0][1].protons)[:count])
