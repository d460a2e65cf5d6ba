"""The central solution, the displaced gradients, and Psi4's analysis of them."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._driver.properties import POLARIZABILITY_VARIABLES
from .._psi4 import compat, differences, harmonic, wavefunction
from .._psi4.caller import Purpose, serving
from .._psi4.options import overriding
from .._psi4.user_warnings import collecting
from .._theory.state import State
from . import portable
from .execution import Runner, checked_executor, runner, say, warn
from .raman import add_activities
from .request import Request
from .stencil import Sample, Stencil
from .tasks import Failure
from .vibration_store import Store, Work

# These options act on the finished Hessian, so saved work serves for any of their values.
_AFTERWARDS = (
    *("t", "p", "rotational_symmetry_number"),
    *("normal_modes_write", "hessian_write", "writer_file_label"),
)
_JUMP = 1e-5  # Eh
_UNRELAXED_DIPOLES = (
    "The saved displacements are from a release whose dipoles were unrelaxed in this case, so the "
    "infrared intensities are wrong. The frequencies are right. For both, use a new directory."
)
_ALIGNED_SPINS = (
    "The saved central solution and all displacements are computed anew. They are from a release "
    "before 0.5, whose energy was wrong for an open pair beside other unpaired electrons."
)


def vibrations(
    method: str,
    molecule: Any,
    executor: Any = None,
    *,
    progress: bool = True,
    raman: bool = False,
    **options: Any,
) -> Any:
    r"""Harmonic frequencies, infrared intensities and thermochemistry, from gradients in parallel.

    The central solution is found in this process, and every displaced one starts from it. No
    point group is assumed.

    Args:
        method: any of the plugin's, such as "dno-ot26", with or without "/basis".
        molecule: a Psi4 molecule or a geometry string.
        executor: as for `scan`. With None, all runs in this process.
        progress: whether to print a line to standard error for each gradient.
        raman: whether to compute Raman activities too, for plain "dno" or a self-consistent
            functional. They are the analysis's "Raman_activity", in Å⁴/u.
        **options: any dno_* option, any of Psi4's own, and `external_potentials`. Here
            `dno_checkpoint` names a directory, where finished work is saved and resumed from.

    Returns:
        The central ΔNO wavefunction, with the Hessian and the `frequency_analysis` that
        ``frequency(..., return_wfn=True)`` gives. Its `hessian()` is (3 atoms, 3 atoms) in
        Eh/bohr², and its `frequencies()` are in cm⁻¹.

    Raises:
        ValidationError: for bad input, or a checkpoint that is damaged or is of other work.
        RuntimeError: if a displaced gradient failed. The others have then been saved.

    Examples:
        >>> import dno_psi4
        >>> wfn = dno_psi4.vibrations("dno/6-31g", "H\nH 1 0.75")
        >>> round(float(wfn.frequencies().np[0]), -2)
        4300.0
    """
    request = Request.parse("vibrations", method, options)
    executor = checked_executor(executor)
    given = portable.Molecule.checked("vibrations", molecule, request.has_potentials)
    given = portable.Molecule.of(given.build(), as_typed=False)  # Psi4 may turn it as it builds it.
    tell = partial(say, "DNO vibrations", progress)
    with overriding(**request.overrides):
        species, purpose = request.check(given, bool(raman)), Purpose(True, bool(raman))
        stencil = Stencil.about(given.geometry, species.is_isolated, *differences.settings())
        store = _store(request, given, stencil)
        work = Work(stencil) if store is None else store.restore(stencil, species.shells)
        if work.centre is not None and work.centre.is_outdated:
            warn(tell, "recomputed", _ALIGNED_SPINS)
            work = Work(stencil)
        if raman:
            work.samples = {i: s for i, s in work.samples.items() if s.polarizability is not None}
        saved = f", {len(work.samples)} of them saved" if work.samples else ""
        tell(f"the central solution, and then {len(stencil.steps)} displacements{saved}")
        if (
            not work.relaxed_dipoles
            and not species.had_analytic_gradient
            and request.method != "dno"
        ):
            warn(tell, "saved dipoles", _UNRELAXED_DIPOLES)
        start = work.centre or _with_given_occupation(request, given, store)
        with overriding(docc=None, socc=None):  # These count by irrep, and all else runs in C1.
            run = runner(executor)
            with serving(purpose):
                wfn = _centre(request, given, start, work, store)
            samples = _displace(
                request, given, purpose._replace(is_brief=True), work, run, store, tell
            )

        centre = _sample(wavefunction.variables_of(wfn))
        if (jump := work.stencil.largest_jump(centre, samples)) > _JUMP:
            warn(
                tell,
                "displaced solution",
                f"A displaced energy is {jump:.1e} Eh off the central solution's surface. "
                "Another solution is close by, so do not trust these frequencies.",
            )
        charge = given.description["molecular_charge"]
        derivatives = work.stencil.derivatives(centre, samples, charge)
        harmonic.publish(wfn, given.build(), request.method, *derivatives)
        harmonic.analyze(wfn)
        if raman:
            slopes = work.stencil.polarizability_derivatives(centre, samples)
            add_activities(wfn.frequency_analysis, slopes)
        wavefunction.summary_of(wfn).write()
    return wfn


def _store(request: Request, molecule: portable.Molecule, stencil: Stencil) -> Store | None:
    if request.options.checkpoint is None:
        return None
    recipe = request.recipe(portable.Settings.current())
    recipe |= {"molecule": molecule.species, "disp_size": stencil.size, "points": stencil.points}
    kept = {name: value for name, value in recipe.items() if name not in _AFTERWARDS}
    return Store(request.options.checkpoint, kept)


def _with_given_occupation(
    request: Request, molecule: portable.Molecule, store: Store | None
) -> State | None:
    """The solution that docc and socc lead to in the molecule's point group, if either is set."""
    if not any(compat.core.has_option_changed("SCF", name) for name in ("DOCC", "SOCC")):
        return None
    keywords = request.keywords(None) | {"dno_checkpoint": store and store.search}
    with collecting():  # The gradient at this geometry has the same warnings.
        return wavefunction.solution_of(
            portable.calculate("energy", request.method, molecule, keywords)
        )


def _centre(
    request: Request,
    molecule: portable.Molecule,
    start: State | None,
    work: Work,
    store: Store | None,
) -> Any:
    """Returns the central wavefunction. Its variables are left as Psi4's global ones."""
    keywords = request.keywords(start)
    if store is not None and start is None:
        keywords["dno_checkpoint"] = store.search
    wfn = portable.calculate("gradient", request.method, molecule.at(molecule.geometry), keywords)
    if work.centre is None:
        work.centre = wavefunction.solution_of(wfn).bare()
        if store is not None:
            store.save(work)
    return wfn


def _displace(
    request: Request,
    molecule: portable.Molecule,
    purpose: Purpose,
    work: Work,
    run: Runner,
    store: Store | None,
    tell: Callable[[str], None],
) -> list[Sample]:
    """Computes the missing displacements, and returns all in the order of the stencil."""
    geometries = molecule.geometry + work.stencil.steps.reshape(-1, *molecule.geometry.shape)
    missing = [index for index in range(len(geometries)) if index not in work.samples]
    tasks = [
        replace(request.task(molecule.at(geometries[index]), work.centre), purpose=purpose)
        for index in missing
    ]
    failures = []
    with closing(run(tasks)) as results:
        for place, result in results:
            if isinstance(result, Failure):
                failures.append(result.reason)
                tell(f"displacement {missing[place] + 1} failed. {result.reason}")
                continue
            work.samples[missing[place]] = _sample(result.variables)
            if store is not None:
                store.save(work)
            tell(f"{len(work.samples)}/{len(geometries)} displacements")
    if failures:
        remedy = (
            "The others are saved: call vibrations again for the rest."
            if store
            else "With dno_checkpoint, a second call would need only those."
        )
        raise RuntimeError(
            f"{len(failures)} of {len(geometries)} displaced gradients failed. {remedy} "
            f"The first error was {failures[0]}"
        )
    return [work.samples[index] for index in range(len(geometries))]


def _sample(variables: Mapping[str, Any]) -> Sample:
    gradient = np.ravel(variables["CURRENT GRADIENT"])
    dipole = compat.read_dipole("CURRENT", variables.__getitem__)
    tensor = [variables[name] for name in POLARIZABILITY_VARIABLES if name in variables]
    polarizability = np.reshape(tensor, (3, 3)) if tensor else None
    return Sample(float(variables["CURRENT ENERGY"]), gradient, dipole, polarizability)
