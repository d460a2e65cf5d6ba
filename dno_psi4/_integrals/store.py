"""A large matrix, in memory or in a scratch file, that is read in blocks of rows."""

import os
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from .._arrays import Array
from .._files import explaining_failure

_MOST_THREADS = 8  # A disk gains nothing from more.
_WORTH_THREADS = 500_000  # doubles
_REMEDY = "Raise `memory`, or point PSI_SCRATCH to a larger disk that you may write to."

# A function like os.preadv: it takes a file, buffers and an offset, and counts the bytes moved.
_Transfer = Callable[[int, list[memoryview], int], int]


class Store(Protocol):
    """A block that `read` returns is valid until the next call."""

    def read(self, rows: slice) -> Array: ...
    @contextmanager
    def writing_columns(self, columns: slice) -> Iterator[tuple[Array, int]]:
        """A matrix with all the rows, and the place in it at which to write those columns."""

    @contextmanager
    def writing(self, rows: slice) -> Iterator[Array]: ...
    def close(self) -> None: ...


class MemoryStore:
    def __init__(self, rows: int, columns: int) -> None:
        self._values = np.empty((rows, columns))

    def read(self, rows: slice) -> Array:
        return self._values[rows]

    @contextmanager
    def writing_columns(self, columns: slice) -> Iterator[tuple[Array, int]]:
        yield self._values, columns.start

    @contextmanager
    def writing(self, rows: slice) -> Iterator[Array]:
        yield self._values[rows]

    def close(self) -> None:
        self._values = np.empty((0, 0))


class DiskStore:
    """Holds its first `resident_rows` and one further block in memory, and the rest in a file.

    The file has no name, so even a kill leaves none behind. It is not memory-mapped, since batch
    systems count mapped pages against a job.
    """

    def __init__(
        self,
        rows: int,
        columns: int,
        block_rows: int,
        directory: str,
        threads: int,
        resident_rows: int = 0,
    ) -> None:
        self._name = f"The integrals' scratch file in {directory}"
        with explaining_failure(self._name, _REMEDY):
            self._file = tempfile.TemporaryFile(dir=directory, buffering=0)  # noqa: SIM115
        self._rows, self._block = rows, np.empty((block_rows, columns))
        self._resident = np.empty((resident_rows, columns))
        self._threads = min(threads, _MOST_THREADS)

    def _transfer(self, move: _Transfer, values: Array, row: int, column: int = 0) -> None:
        """Moves rows to or from the store at (row, column), on several threads if they are big."""
        resident = self._resident[row : row + len(values), column : column + values.shape[1]]
        if move is os.preadv:
            values[: len(resident)] = resident
        else:
            resident[:] = values[: len(resident)]
        values, row = values[len(resident) :], row + len(resident) - len(self._resident)
        row_bytes, item_bytes = self._block.strides

        def share(first: int) -> None:
            for index in range(first, len(values), self._threads):
                rest = values[index].data.cast("B")
                end = (row + index) * row_bytes + column * item_bytes + len(rest)
                while rest:
                    if not (done := move(self._file.fileno(), [rest], end - len(rest))):
                        raise OSError("The scratch file of the integrals has been cut short.")
                    rest = rest[done:]

        if values.size < _WORTH_THREADS:
            list(map(share, range(self._threads)))
            return
        with ThreadPoolExecutor(self._threads) as pool:
            list(pool.map(share, range(self._threads)))

    def read(self, rows: slice) -> Array:
        if rows.stop <= len(self._resident):
            return self._resident[rows]
        block = self._block[: rows.stop - rows.start]
        self._transfer(os.preadv, block, rows.start)
        return block

    @contextmanager
    def writing_columns(self, columns: slice) -> Iterator[tuple[Array, int]]:
        values = np.empty((self._rows, columns.stop - columns.start))
        yield values, 0
        with explaining_failure(self._name, _REMEDY):
            self._transfer(os.pwritev, values, 0, columns.start)

    @contextmanager
    def writing(self, rows: slice) -> Iterator[Array]:
        block = self._block[: rows.stop - rows.start]
        yield block
        with explaining_failure(self._name, _REMEDY):
            self._transfer(os.pwritev, block, rows.start)

    def close(self) -> None:
        self._file.close()
        self._block = self._resident = np.empty((0, 0))
