"""Wall times of the self-consistent functionals, beside DFT and beside themselves."""

import sys
from statistics import geometric_mean

import numpy as np

from . import programs
from .harness import isolated, median, ratio_of, seconds_of, table
from .molecules import BENZENE, GLYCINE, IRON_PORPHYRIN, P_BENZYNE, PORPHIN, acene, alkane

_METHOD, _BASIS = "dno-b3lyp", "def2-SVP"
_CLOSED_SHELLS = {
    "benzene, cc-pVTZ": (BENZENE, "cc-pVTZ"),
    "n-octane, cc-pVDZ": (alkane(8), "cc-pVDZ"),
    "naphthalene, def2-SVP": (acene(2), _BASIS),
    "porphin, def2-SVP": (PORPHIN, _BASIS),
}
_PATIENCE = 3  # A peer is stopped at this multiple of our time, or after a minute if that is more.
_CARBONS = (10, 20, 30, 44, 66)
_BREAK = 2.0  # Å


def closed_shells() -> str:
    """dno-b3lyp beside PySCF's density-fitted B3LYP."""
    rows, ratios = [], []
    for name, case in _CLOSED_SHELLS.items():
        ours, peer = median(programs.dno, *case, _METHOD), median(programs.pyscf_dft, *case)
        rows.append((name, seconds_of(ours), seconds_of(peer), ratio_of(ours, peer)))
        ratios.append(ours.seconds / peer.seconds)
    rows.append(("geometric mean", "", "", f"{geometric_mean(ratios):.2f}"))
    return table(["molecule", "`dno-b3lyp` (s)", "PySCF (s)", "ratio"], rows)


def range_separated() -> str:
    """dno-wb97m-d3bj beside the faster of PySCF and Psi4, with that functional."""
    rows = []
    for name, case in list(_CLOSED_SHELLS.items())[:-1]:
        ours = median(programs.dno, *case, "dno-wb97m-d3bj")
        peers = (
            median(programs.pyscf_dft, *case, "wb97m_v"),  # It is the same, once VV10 is left out.
            median(programs.psi4_dft, *case, "wb97m-d3bj", "robust"),
        )
        faster = min(peers, key=lambda peer: peer.seconds)
        rows.append((name, *map(seconds_of, (ours, *peers)), ratio_of(ours, faster)))
    return table(["molecule", "`dno-wb97m-d3bj` (s)", "PySCF (s)", "Psi4 (s)", "ratio"], rows)


def nonlocal_correlation() -> str:
    """dno-wb97m-v beside dno-wb97m-d3bj, and beside the faster of PySCF and Psi4."""
    rows = []
    for name, case in list(_CLOSED_SHELLS.items())[:-1]:
        ours, with_d3 = (median(programs.dno, *case, f"dno-wb97m-{end}") for end in ("v", "d3bj"))
        peers = (
            median(programs.pyscf_dft, *case, "wb97m_v", True),
            median(programs.psi4_dft, *case, "wb97m-v", "robust"),
        )
        faster = min(peers, key=lambda peer: peer.seconds)
        ratios = ratio_of(ours, with_d3), ratio_of(ours, faster)
        rows.append((name, *map(seconds_of, (ours, *peers)), *ratios))
    header = ["molecule", "`dno-wb97m-v` (s)", "PySCF (s)", "Psi4 (s)", "over D3", "over the peer"]
    return table(header, rows)


def open_shells() -> str:
    """dno-b3lyp in def2-SVP, beside PySCF's UB3LYP with its instabilities followed."""
    rows = []
    for name, geometry in (
        ("p-benzyne", P_BENZYNE),
        ("hexacene, singlet", acene(6)),
        ("iron(II) porphyrin, triplet", IRON_PORPHYRIN),
    ):
        ours = median(programs.open_pairs, geometry, _BASIS)
        limit = round(max(60, _PATIENCE * ours.seconds))
        peer = median(programs.pyscf_stable_ub3lyp, geometry, _BASIS, limit)
        ratio = "below " * peer.value.startswith("stopped") + ratio_of(ours, peer)
        rows.append(
            (name, ours.value[0], seconds_of(ours), f"{seconds_of(peer)}, {peer.value}", ratio)
        )
        print(*rows[-1], file=sys.stderr)
    return table(["molecule", "pairs", "`dno-b3lyp` (s)", "PySCF (s)", "ratio"], rows)


def gradients() -> str:
    """A gradient call of dno-b3lyp beside its energy call."""
    rows = []
    for name in ("benzene, cc-pVTZ", "porphin, def2-SVP"):
        energy = median(programs.dno, *_CLOSED_SHELLS[name], _METHOD)
        gradient = median(programs.dno, *_CLOSED_SHELLS[name], _METHOD, "gradient")
        rows.append((name, seconds_of(energy), seconds_of(gradient), ratio_of(gradient, energy)))
    return table(["molecule", "energy (s)", "gradient (s)", "ratio"], rows)


def polarizability() -> str:
    """Benzene's polarizability in def2-TZVP with B3LYP, with its SCF."""
    case = BENZENE, "def2-TZVP"
    runs = {
        f"`{_METHOD}`": median(programs.polarizability, *case, _METHOD),
        "Psi4": median(programs.polarizability, *case, "b3lyp"),
        "PySCF": median(programs.pyscf_polarizability, *case),
    }
    ours = runs[f"`{_METHOD}`"]
    rows = [
        (n, f"{run.value:.3f}", seconds_of(run), ratio_of(ours, run)) for n, run in runs.items()
    ]
    return table(["program", "mean (bohr³)", "time (s)", "ours over it"], rows)


def optimizations() -> str:
    """The second and third steps of an optimisation with dno-b3lyp, beside the first."""
    rows = []
    for name, case in (
        ("benzene, cc-pVTZ", (BENZENE, "cc-pVTZ")),
        ("p-benzyne, def2-SVP", (P_BENZYNE, _BASIS)),
    ):
        runs = [isolated(programs.optimization_steps, *case, _METHOD) for _ in range(3)]
        first, later = np.median([(run[0], np.mean(run[1:])) for run in runs], axis=0)
        rows.append((name, f"{first:.2f}", f"{later:.2f}", f"{later / first:.2f}"))
    return table(["molecule", "first (s)", "later (s)", "ratio"], rows)


def solvent() -> str:
    """Glycine's zwitterion in def2-SVP: in the gas, and in water by ddX."""
    rows = []
    for method, peer in ((_METHOD, "b3lyp"), ("dno-ot26", None)):
        gas = median(programs.dno, GLYCINE, _BASIS, method)
        energy, gradient = (
            median(programs.in_water, GLYCINE, _BASIS, method, driver)
            for driver in ("energy", "gradient")
        )
        psi4s = seconds_of(median(programs.in_water, GLYCINE, _BASIS, peer)) if peer else ""
        times = map(seconds_of, (gas, energy, gradient))
        rows.append((f"`{method}`", *times, ratio_of(gradient, energy), psi4s))
    header = ["method", "gas (s)", "water (s)", "its gradient (s)", "ratio", "Psi4 in water (s)"]
    return table(header, rows)


def _alkane(carbons: int, gap: float = 0.0) -> tuple[list[object], float]:
    """A row of the table, and the time."""
    timing = median(programs.open_pairs, alkane(carbons, gap), _BASIS)
    name = f"C{carbons}H{2 * carbons + 2}" + ", broken" * bool(gap)
    cost = f"{timing.seconds:.1f}", f"{timing.peak_bytes / 1e9:.1f}"
    print(name, *cost, *timing.value, file=sys.stderr)
    return [name, _functions(carbons), *cost, *timing.value], timing.seconds


def _functions(carbons: int) -> int:
    return 24 * carbons + 10


_ALKANE_HEADER = ["molecule", "N", "time (s)", "peak memory (GB)", "pairs", "integrals"]


def alkanes() -> str:
    """dno-b3lyp in def2-SVP, up to 200 atoms. N is the number of basis functions."""
    rows, times = zip(*map(_alkane, _CARBONS), strict=True)
    power = np.polyfit(np.log([_functions(n) for n in _CARBONS]), np.log(times), 1)[0]
    return table(_ALKANE_HEADER, rows) + f"\n\nThe time grows as N^{power:.2f}."


def broken_alkane() -> str:
    """The longest of those, with its middle bond 2 Å longer."""
    return table(_ALKANE_HEADER, [_alkane(_CARBONS[-1], _BREAK)[0]])


def routes() -> str:
    """One build of J and K for C20H42 in def2-SVP, by each route that needs little memory."""
    rows = [
        (name, *(f"{seconds:.1f}" for seconds in isolated(programs.one_build, alkane(20), name)))
        for name in ("df", "direct", "dfdirj+link", "dfdirj+cosx")
    ]
    return table(["scf_type", "set-up (s)", "one build (s)"], rows)
