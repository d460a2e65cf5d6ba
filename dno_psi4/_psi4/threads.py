"""One thread pool at work at a time, of the size that Psi4 was given."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial

from threadpoolctl import ThreadpoolController

from .. import _core
from .user_warnings import warn


@cache
def _private_pools() -> ThreadpoolController:
    """BLAS libraries with threads of their own. Unlike the others, they cannot tell OpenMP's."""
    return ThreadpoolController().select(threading_layer="pthreads")


def _check_kernels() -> None:
    for name, error in _core.kernel_errors().items():
        if not error < _core.MOST_KERNEL_ERROR:
            warn(
                "faulty kernel",
                f"The {name} kernel gives wrong products, and is not used. Its compiler may have\n"
                "spoilt other code too. Build the plugin with another, and run its tests here.",
            )


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Runs on `count` threads. A BLAS with its own pool gets one while the core calls it."""
    _check_kernels()
    pools = _private_pools()
    _core.set_num_threads(count)
    _core.set_kernel_context(partial(pools.limit, limits=1) if count > 1 and len(pools) else None)
    with pools.limit(limits=count):
        yield
