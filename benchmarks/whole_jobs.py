"""Wall times of Hessians, optimisations and metals, with no symmetry and in def2-SVP."""

import sys

from accuracy.spin_cases import DIMERS

from . import programs
from .harness import Timing, measure, ratio_of, seconds_of, table
from .molecules import (
    ALLYL,
    BENZENE,
    CAFFEINE,
    ETHANOL,
    FERREDOXIN,
    IRON_PORPHYRIN,
    P_BENZYNE,
    PORPHIN,
    acene,
    alkane,
)

_METHOD, _BASIS = "dno-b3lyp-d3bj", "def2-SVP"
_CLOSED_SHELLS = {"propane": alkane(3), "benzene": BENZENE, "naphthalene": acene(2)}
_PATIENCE, _LEAST_LIMIT = 3.5, 300


def _told(*row: object) -> tuple[object, ...]:
    """A row of a table, which is also printed at once, since these runs are long."""
    print(*row, sep=" | ", file=sys.stderr)
    return row


def _limit(ours: Timing) -> int:
    """The seconds after which the peer is stopped."""
    return round(max(_LEAST_LIMIT, _PATIENCE * ours.seconds))


def _ratio(ours: Timing, peer: Timing) -> str:
    return "below " * (peer.seconds > _limit(ours) - 1) + ratio_of(ours, peer)


def hessians() -> str:
    """Hessians beside PySCF's analytic ones, which are unrestricted for the last two molecules."""
    rows = []
    for name, geometry in (_CLOSED_SHELLS | {"p-benzyne": P_BENZYNE, "allyl": ALLYL}).items():
        ours = measure(programs.hessian, geometry, _BASIS, _METHOD)
        peer = measure(
            programs.pyscf_hessian, geometry, _BASIS, name not in _CLOSED_SHELLS, _limit(ours)
        )
        traces = f"{ours.value:.3f} and {peer.value:.3f}"
        rows.append(_told(name, seconds_of(ours), seconds_of(peer), _ratio(ours, peer), traces))
    return table(["molecule", "ours (s)", "PySCF (s)", "ratio", "traces (Eh/bohr²)"], rows)


def minima() -> str:
    """An optimisation from a force field's structure, and its Hessian, beside PySCF's."""
    rows = []
    for name, geometry in (("ethanol", ETHANOL), ("caffeine", CAFFEINE)):
        ours = measure(programs.minimum, geometry, _BASIS, _METHOD)
        peer = measure(programs.pyscf_minimum, geometry, _BASIS, _limit(ours))
        parts = (
            f"{run.seconds:.0f}, of which {run.value.seconds:.0f} for {run.value.steps} gradients"
            for run in (ours, peer)
        )
        energies = f"{ours.value.energy:.5f} and {peer.value.energy:.5f}"
        rows.append(_told(name, *parts, _ratio(ours, peer), energies))
    return table(["molecule", "ours (s)", "PySCF (s)", "ratio", "energies (Eh)"], rows)


def excited_states() -> str:
    """S1 beside the ground state, and its gradient beside its energy, with and without a search."""
    rows = []
    for name, geometry, method in (
        ("naphthalene", acene(2), "dno-pbe50"),
        ("ethanol", ETHANOL, "dno-wb97m-v"),
    ):
        ground, *times = measure(programs.excited, geometry, _BASIS, method).value
        ratios = times[0] / ground, times[1] / times[0], times[3] / times[2]
        rows.append(_told(f"{name}, {method}", f"{times[0]:.0f}", *(f"{r:.1f}" for r in ratios)))
    header = ["S1 (s)", "over the ground state", "gradient over energy", "the same from a guess"]
    return table(["molecule", *header], rows)


def metals() -> str:
    """The search for a metal's state, beside a simpler one by the same method."""

    def singlet(geometry: str) -> str:
        state, _, atoms = geometry.partition("\n")
        return f"{state.split()[0]} 1\n{atoms}"

    dimer, quintet = DIMERS["[Fe2OCl6]²⁻"][0], IRON_PORPHYRIN.replace("0 3", "0 5", 1)
    rows = []
    for name, method, *geometries in (
        ("triplet iron porphyrin, and porphin", _METHOD, IRON_PORPHYRIN, PORPHIN),
        ("its singlet, and its quintet", _METHOD, singlet(quintet), quintet),
        ("the same with PBE0", "dno-pbe0-d3bj", singlet(quintet), quintet),
        ("singlet [Fe2OCl6]²⁻, and its highest spin", _METHOD, singlet(dimer), dimer),
        ("singlet [Fe2S2(SCH3)4]²⁻", _METHOD, FERREDOXIN),
    ):
        runs = [measure(programs.dno, g + "\nsymmetry c1", _BASIS, method) for g in geometries]
        ratio = ratio_of(*runs) if len(runs) > 1 else ""
        times = " and ".join(f"{run.seconds:.0f}" for run in runs)
        rows.append(_told(name, times, ratio, " and ".join(f"{run.value:.6f}" for run in runs)))
    return table(["states", "time (s)", "ratio", "energy (Eh)"], rows)
