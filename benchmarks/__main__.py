"""Runs the benchmarks and prints their tables in Markdown."""

import argparse
from importlib.util import find_spec

from . import (
    comparisons,
    continuity,
    dynamics,
    kernels,
    libraries,
    scaling,
    self_consistent,
    states,
    steps,
    structures,
    whole_jobs,
    workers,
)
from .harness import THREADS

_PARTS = {
    "closed-shells": self_consistent.closed_shells,
    "range-separated": self_consistent.range_separated,
    "vv10": self_consistent.nonlocal_correlation,
    "open-shells": self_consistent.open_shells,
    "forces": self_consistent.gradients,
    "polarizability": self_consistent.polarizability,
    "optimizations": self_consistent.optimizations,
    "hessians": whole_jobs.hessians,
    "hessian-growth": scaling.hessians,
    "minima": whole_jobs.minima,
    "excited": whole_jobs.excited_states,
    "metals": whole_jobs.metals,
    "solvent": self_consistent.solvent,
    "routes": self_consistent.routes,
    "alkanes": self_consistent.alkanes,
    "broken-alkane": self_consistent.broken_alkane,
    "small": comparisons.small,
    "kernels": kernels.run,
    "products": libraries.products,
    "integrals": libraries.integrals,
    "hartree-fock": libraries.hartree_fock,
    "b3lyp": comparisons.b3lyp,
    "ot26": comparisons.ot26,
    "gradients": comparisons.gradients,
    "pynof": comparisons.pynof,
    "pyscf": comparisons.pyscf,
    "scan": workers.scan,
    "vibrations": workers.vibrations,
    "scaling": scaling.growth,
    "large": scaling.large,
    "serial": scaling.serial,
    "serial-ot26": scaling.serial_ot26,
}
_ON_REQUEST = {
    "structures": structures.run,
    "states": states.run,
    "states-b3lyp": states.self_consistent,
    "states-spins": states.lower_spins,
    "states-parents": states.other_parents,
    "steps": continuity.run,
    "steps-ot26": steps.run,
    "dynamics": dynamics.run,
    "ionization": comparisons.ionization,
}
_NEEDS = {"ot26": "pyscf", "pynof": "pynof", "ionization": "pynof", "pyscf": "pyscf"}
_NEEDS |= dict.fromkeys(["closed-shells", "range-separated", "vv10", "open-shells"], "pyscf")
_NEEDS |= dict.fromkeys(["polarizability", "integrals", "hessians", "minima"], "pyscf")


def main() -> None:
    """The command line."""
    known = _PARTS | _ON_REQUEST
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        help=f"by default {', '.join(_PARTS)}; on request {', '.join(_ON_REQUEST)}",
    )
    names = parser.parse_args().parts or list(_PARTS)
    if unknown := set(names) - set(known):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"Wall times on {THREADS} threads (set DNO_BENCH_THREADS for another number).")
    for name in names:
        print(f"\n## {name}\n\n{known[name].__doc__}\n", flush=True)
        if name in _NEEDS and find_spec(_NEEDS[name]) is None:
            print(f"Skipped: {_NEEDS[name]} is not installed.")
        else:
            print(known[name](), flush=True)


if __name__ == "__main__":
    main()
