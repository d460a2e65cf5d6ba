"""The FCIDUMP format of Knowles and Handy (1989), without symmetry."""

from pathlib import Path

import numpy as np

from .._arrays import Array

_NEGLIGIBLE = 1e-14


def write_fcidump(
    path: Path, electrons: int, unpaired: int, constant: float, one_body: Array, two_body: Array
) -> None:
    """`one_body` is (m, m). `two_body` is (pq|rs), with both pairs packed as lower triangles."""
    count = len(one_body)
    labels = [f"{p + 1:4d}{q + 1:4d}" for p, q in zip(*np.tril_indices(count), strict=True)]
    nothing = f"{0:4d}{0:4d}"
    with path.open("w", encoding="ascii") as file:
        file.write(f" &FCI NORB={count},NELEC={electrons},MS2={unpaired},\n")
        file.write(f"  ORBSYM={'1,' * count}\n  ISYM=1,\n &END\n")
        for row, bra in enumerate(labels):
            file.writelines(
                f"{value:24.16e}{bra}{ket}\n"
                for value, ket in zip(two_body[row, : row + 1], labels, strict=False)
                if abs(value) > _NEGLIGIBLE
            )
        for value, label in zip(one_body[np.tril_indices(count)], labels, strict=True):
            file.write(f"{value:24.16e}{label}{nothing}\n")
        file.write(f"{constant:24.16e}{nothing}{nothing}\n")
