"""The lowest state of each total spin, at one geometry."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from .._driver.two_states import SINGLET_STATES
from .._errors import ValidationError
from .._psi4 import compat
from .._theory.registry import methods
from . import portable
from .batch import Batch, point_of
from .execution import checked_executor, say
from .ladder_results import SpinLadder
from .request import Request
from .scan_sites import Site


def spin_ladder(
    method: str, molecule: Any, executor: Any = None, *, progress: bool = True, **options: Any
) -> SpinLadder:
    r"""Finds the lowest state of each multiplicity up to the molecule's, and their coupling J.

    Each multiplicity is started afresh, and from the solutions of the next higher and lower ones,
    until none improves. One that fails gets an energy of NaN, and the others go on.

    Args:
        method: a self-consistent functional, such as "dno-b3lyp", with or without "/basis".
        molecule: a Psi4 molecule or a geometry string, with the highest multiplicity wanted. For
            a coupling, that is the one in which both centres' spins are parallel.
        executor: as for `scan`. With None, all runs in this process.
        progress: whether to print a line to standard error for each calculation.
        **options: any dno_* option, any of Psi4's own, and `external_potentials`. Here
            `dno_checkpoint` names a directory, where finished states are saved and resumed from.

    Returns:
        A `SpinLadder`, with the energies in Eh and J in cm⁻¹.

    Raises:
        ValidationError: for bad input, a multiplicity below 3, or a checkpoint that is damaged or
            is of other work.

    Examples:
        >>> import dno_psi4
        >>> ladder = dno_psi4.spin_ladder("dno-b3lyp/6-31g", "0 3\nH\nH 1 2.5")
        >>> ladder.multiplicities, round(ladder.coupling, -2)
        ([1, 3], -900.0)
    """
    request = Request.parse("spin_ladder", method, options)
    if request.method in methods() or not request.options.hsc:
        raise ValidationError(
            "This method has no spin function, so its spin ladders are wrong. Take a "
            "self-consistent functional, such as dno-b3lyp, and leave dno_hsc true."
        )
    if request.options.state in SINGLET_STATES:
        raise ValidationError("A spin ladder has the lowest state of each spin. Unset dno_state.")
    executor = checked_executor(executor)
    given = portable.Molecule.checked("spin_ladder", molecule, request.has_potentials)
    if (highest := round(given.description["molecular_multiplicity"])) < 3:
        raise ValidationError(
            f"A spin ladder runs up to the molecule's multiplicity, which is only {highest}. Give "
            "the molecule that of its high-spin state, such as 11 for two Fe(III) ions."
        )
    multiplicities = list(range(2 - highest % 2, highest + 1, 2))
    tell = partial(say, "DNO spin ladder", progress)
    batch = Batch(request, executor, tell, _connect, ("multiplicity", "multiplicities"))
    entries = batch.solve({each: given.with_multiplicity(each) for each in multiplicities})
    ladder = SpinLadder(request.method, multiplicities, list(map(point_of, entries)))
    compat.write("\n  ==> DNO Spin Ladder <==\n\n")
    compat.write("".join(f"    {line}\n" for line in str(ladder).splitlines()) + "\n")
    tell(f"done. {str(ladder).splitlines()[-1]}")
    batch.pass_on_warnings("spin ladder", dict(zip(multiplicities, entries, strict=True)))
    return ladder


def _connect(sites: Sequence[Site]) -> None:
    for site in sites:
        site.neighbours = [other for other in sites if abs(other.number - site.number) == 2]
