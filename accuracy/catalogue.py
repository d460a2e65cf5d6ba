"""The sets by name: where each comes from, and whether dno-ot26 was fitted to it."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

from . import (
    acenes,
    deeperwin,
    equilibria,
    gaps,
    gscdb,
    hydrogen,
    paths,
    porphyrins,
    quest,
    splittings,
)


class Entry(NamedTuple):
    """One set."""

    title: str
    reader: ModuleType  # It has a REPOSITORY, and read(clone, basis, **keywords).
    keywords: Mapping[str, Any]


def _reactions(title: str, *names: str, **keywords: Any) -> Entry:
    return Entry(title, gscdb, {"names": names, **keywords})


def _complexes(title: str, name: str) -> Entry:
    """The members that a small machine can afford."""
    return _reactions(f"{name} {title}", name, most_heavy_atoms=13, most_atoms=24)


def _path(title: str, molecule: str) -> Entry:
    return Entry(f"{title}'s path, non-parallelity", paths, {"molecule": molecule})


def _splittings(name: str, count: int) -> Entry:
    return Entry(f"{name} vertical spin splittings", splittings, {"name": name, "count": count})


def _multireference(title: str, experiment: str, *barrier: str) -> Entry:
    return Entry(title, deeperwin, {"experiment": experiment, "barrier": barrier})


TRAINING = {
    "atomisation": _reactions("W4-17 atomisation, ordinary", "TAE_W4-17nonMR", most_heavy_atoms=4),
    "multireference": _reactions(
        "W4-17 atomisation, multireference", "TAE_W4-17MR", most_heavy_atoms=4
    ),
    "barriers": _reactions("DBH22 and BH46 barriers", "DBH22", "BH46"),
    "reactions": _reactions("BH76RC reaction energies", "BH76RC"),
    "metals": _reactions("TMD10 metal–ligand bonds", "TMD10"),
    "complexes": _reactions("A24 complexes, counterpoise", "A24", counterpoise=True),
    "triplets": Entry("QUEST's lowest triplets", quest, {"held_out": False}),
    "cyclobutadiene": _multireference(
        "cyclobutadiene's barrier",
        "Gao_et_al_2022_Ferminet_Cyclobutadiene",
        "Cyclobutadiene_1",
        "Cyclobutadiene_0",
    ),
    "ethylene": _multireference(
        "ethylene's torsion", "MRCI_Ethene_20geoms", "C2H4_CC1.30A_0deg", "C2H4_CC1.30A_90deg"
    ),
    "nitrogen": _multireference(
        "N2's curve, non-parallelity", "Gerard_et_al_2022_N2_bond_breaking"
    ),
    "ethane": _path("ethane", "Ethane"),
    "formamide": _path("formamide", "Formamide"),
    "chain": Entry("H10's curve, non-parallelity", hydrogen, {"cluster": "chain"}),
    "rectangle": Entry("the H4 rectangle", hydrogen, {"cluster": "rectangle"}),
    "ions": _reactions(
        "G21 ionisation energies and electron affinities",
        "G21IP",
        "G21EA",
        without=("G21IP_25",),  # Its coordinates of 1e-9 Å trip Psi4's search for a point group.
    ),
    "salts": _reactions("ALKBDE10 polar bonds", "ALKBDE10"),
    "noble-metals": _reactions(
        "DAPD and CUAGAU83 bonds of Pd, Cu, Ag and Au",
        "DAPD",
        "CUAGAU83",
        most_heavy_atoms=2,
        # Their references lie 18 and 24 kcal/mol below B3LYP, which underbinds the other ten.
        without=("CUAGAU2_M013_CuO", "CUAGAU2_M014_AgO"),
    ),
    "atoms": _reactions("AE18 total energies of atoms", "AE18"),
    "stretches": Entry("forces at W4-17's equilibria", equilibria, {"motion": "stretch"}),
    "benzene": Entry(
        "force that makes benzene's bonds alternate", equilibria, {"motion": "kekule"}
    ),
    "co2": Entry(
        "CO2's energy, bent by 0.06 Å and stretched by 0.01", equilibria, {"motion": "co2"}
    ),
}

# Neither a coefficient nor the form of the functional may be chosen by these.
HELD_OUT = {
    "g2rc": _reactions("G2RC24 reaction energies", "G2RC24"),
    "orbh": _reactions("ORBH35 barriers of oxygen's reactions", "ORBH35"),
    "bh28": _reactions("BH28 barriers", "BH28"),
    "other-triplets": Entry("five more of QUEST's triplets", quest, {"held_out": True}),
    "propanol": _path("propanol", "1-Propanol"),
    "aminopropanol": _path("2-aminopropan-2-ol", "2-Aminopropan-2-ol"),
    "alanine": _path("alanine", "L-Alanine"),
    "triplet-gaps": Entry(
        "singlet–triplet gaps, with a triplet lowest", gaps, {"part": "triplets"}
    ),
    "acenes": Entry("the acenes' singlet–triplet gaps", acenes, {}),
    "mor": _complexes("reactions of closed-shell complexes", "MOR13"),
    "mobh": _complexes("barriers of closed-shell complexes", "MOBH28"),
    "tmb": _complexes("barriers of catalysts", "TMB11"),
    "rost": _complexes("reactions of open-shell complexes", "ROST61"),
    "splittings": _splittings("VSS-452", 20),
    "crystal-splittings": _splittings("CSD-76", 6),
    "spin-states": Entry(
        "spin-state gaps of metal porphyrins", porphyrins, {"complexes": ("MnP", "FeP", "FePOH")}
    ),
}

# These gaps are partly among the triplets that dno-ot26 was fitted to.
MIXED = {
    "singlet-gaps": Entry("singlet–triplet gaps, with a singlet lowest", gaps, {"part": "singlets"})
}

SETS = TRAINING | HELD_OUT | MIXED
