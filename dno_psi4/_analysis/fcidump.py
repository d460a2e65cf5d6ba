"""The FCIDUMP format of Knowles and Handy (1989), without symmetry."""

from pathlib import Path

import numpy as np

from .._arrays import Array
from .._files import writing

_NEGLIGIBLE = 1e-14


def write_fcidump(
    path: Path,
    electrons: int,
    unpaired: int,
    hamiltonian: tuple[float, Array, Array],
    compact_header: bool,
) -> None:
    """Writes a Hamiltonian: a constant, h (m, m), and (pq|rs) over packed lower triangles."""
    constant, one_body, two_body = hamiltonian
    count = len(one_body)
    labels = [f"{p + 1:4d}{q + 1:4d}" for p, q in zip(*np.tril_indices(count), strict=True)]
    nothing = f"{0:4d}{0:4d}"
    with writing(path) as file:
        file.write(_header(count, electrons, unpaired, compact_header))
        for row, bra in enumerate(labels):
            file.writelines(
                f"{value:24.16e}{bra}{ket}\n"
                for value, ket in zip(two_body[row, : row + 1], labels, strict=False)
                if abs(value) > _NEGLIGIBLE
            )
        for value, label in zip(one_body[np.tril_indices(count)], labels, strict=True):
            file.write(f"{value:24.16e}{label}{nothing}\n")
        if not compact_header:
            # Psi4 takes the last `count` of these lines for orbital energies, and true ones would
            # mislead block2. The diagonal, repeated, serves both.
            for p, value in enumerate(np.diag(one_body), start=1):
                file.write(f"{value:24.16e}{p:4d}{p:4d}{nothing}\n")
        file.write(f"{constant:24.16e}{nothing}{nothing}\n")


def _header(count: int, electrons: int, unpaired: int, compact: bool) -> str:
    sizes = [f"NORB={count},", f"NELEC={electrons},", f"MS2={unpaired},"]
    symmetry = [f"ORBSYM={'1,' * count}", "ISYM=1,"]
    if compact:
        return "\n  ".join([f" &FCI {''.join(sizes)}", *symmetry]) + "\n &END\n"
    # Psi4 wants "&FCI" alone on its line, and each key at the start of its own. PySCF fails if a
    # letter comes first after that line, so one key is repeated there behind a tab.
    return "\n".join([" &FCI", "\tISYM=1,", *sizes, *symmetry, " &END\n"])
