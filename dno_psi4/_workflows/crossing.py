"""The lowest point at which two states cross: S0 and S1, or the lowest states of two spins."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import ValidationError
from .._psi4 import compat
from .._psi4.options import overriding
from . import portable
from .crossing_walk import Member, Walk
from .execution import say
from .request import Request


@dataclass(frozen=True, eq=False, kw_only=True)
class Crossing:
    """What `crossing` returns.

    Attributes:
        molecule: a Psi4 molecule at the crossing, in C1.
        energies: (2,), in Eh: of S0 and S1, or of the two multiplicities in the order given.
        gradient: (atoms, 3), the mean of the two states' gradients in Eh/bohr.
        branching_vectors: (2, atoms, 3), in Eh/bohr. They are orthogonal, and the longer is first.
            A small displacement x opens the gap to 2 √[(g·x)² + (h·x)²]. Two spins have only g,
            which is half of the second state's gradient less the first's.
        wavefunctions: that of S1, or one for each multiplicity.
    """

    molecule: Any = field(repr=False)
    energies: Array
    gradient: Array = field(repr=False)
    branching_vectors: Array = field(repr=False)
    wavefunctions: tuple[Any, ...] = field(repr=False)

    @property
    def energy(self) -> float:
        """The mean of the two energies, in Eh."""
        return float(self.energies.mean())


def crossing(
    method: str,
    molecule: Any,
    *,
    multiplicities: Sequence[int] | None = None,
    progress: bool = True,
    **options: Any,
) -> Crossing:
    r"""Finds the lowest point of the seam where two states cross, downhill from the molecule.

    The steps are geomeTRIC's. They keep no point group, and leave the given molecule as it is.

    Args:
        method: a self-consistent functional, with or without "/basis". With `multiplicities`, it
            may be any of the plugin's.
        molecule: a Psi4 molecule or a geometry string, at which the search starts.
        multiplicities: those of two spin states, such as (1, 3). Any `dno_state` then applies to
            the singlet. By default the states are S0 and S1, which meet in a conical intersection.
        progress: whether to print a line to standard error for each step.
        **options: any dno_* option but `dno_checkpoint`, any of Psi4's own, and
            `external_potentials`. `geom_maxiter` is here 200 by default.

    Returns:
        A `Crossing`, with the structure, the energies and the branching vectors.

    Raises:
        ValidationError: for bad input.
        ConvergenceError: Psi4's, if the states do not meet or the steps run out. Its `wfn` is that
            of the last geometry.

    Examples:
        >>> import dno_psi4
        >>> carbene = "C\nH 1 1.1\nH 1 1.1 2 105"
        >>> found = dno_psi4.crossing("dno-b3lyp/6-31g", carbene, multiplicities=(1, 3))
        >>> round(found.energy, 2), found.branching_vectors.shape
        (-39.11, (1, 3, 3))
    """
    request = Request.parse("crossing", method, options)
    given = portable.Molecule.checked("crossing", molecule, request.has_potentials)
    if len(given.geometry) < 2:
        raise ValidationError("An atom has no structure to vary. Compare its states' energies.")
    if request.options.checkpoint is not None:
        raise ValidationError(
            "crossing has no checkpoint. Unset dno_checkpoint. The output has each step's geometry."
        )
    members = _members(request, given, multiplicities)
    tell = partial(say, "DNO crossing", progress)
    with overriding(**request.overrides):
        if any(compat.core.has_option_changed("SCF", name) for name in ("DOCC", "SOCC")):
            raise ValidationError("crossing runs in C1. Unset docc and socc, and give dno_guess.")
        for member in members:
            member.request.check(member.molecule, couples=len(members) == 1)
        (geometry, surfaces, _), wavefunctions = Walk(members, tell).run(given.geometry)
    found = Crossing(
        molecule=members[0].molecule.at(geometry).build(),
        energies=surfaces.energies,
        gradient=surfaces.gradients.mean(axis=0).reshape(geometry.shape),
        branching_vectors=surfaces.branching_vectors.reshape(-1, *geometry.shape),
        wavefunctions=tuple(wavefunctions),
    )
    _write(found, given.description["elem"], geometry)
    return found


def _members(request: Request, given: portable.Molecule, multiplicities: Any) -> list[Member]:
    def in_state(state: str) -> Request:
        return replace(request, options=replace(request.options, state=state))

    if multiplicities is None:
        if request.options.state == "open-singlet":
            raise ValidationError("The open singlet is not one of S0 and S1. Unset dno_state.")
        return [Member(in_state("s1"), given)]
    listed = list(multiplicities) if np.iterable(multiplicities) else []
    parity = round(given.description["molecular_multiplicity"]) % 2
    fit = [m for m in listed if isinstance(m, Integral) and int(m) > 0 and int(m) % 2 == parity]
    if not len(listed) == len(set(fit)) == 2:
        raise ValidationError(
            f"multiplicities must be two different ones that this molecule's electrons can have, "
            f"such as {(2 - parity, 4 - parity)}, not {multiplicities!r}."
        )
    others = in_state("ground") if 1 in fit else request
    return [Member(request if m == 1 else others, given.with_multiplicity(int(m))) for m in fit]


def _write(found: Crossing, symbols: Sequence[str], geometry: Array) -> None:
    lines = ["Energies [Eh]: {:.10f} and {:.10f}\n".format(*found.energies)]
    lines.append(f"{'Geometry [Angstrom]':>39}{'Branching vectors [Eh/a0]':>36}")
    rows = np.hstack([geometry * compat.psi4.constants.bohr2angstroms, *found.branching_vectors])
    for symbol, row in zip(symbols, rows, strict=True):
        lines.append(f"{symbol:<3}" + "".join(f"{value:12.6f}" for value in row))
    compat.write("\n  ==> DNO Crossing <==\n\n" + "".join(f"    {line}\n" for line in lines))
