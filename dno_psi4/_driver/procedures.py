"""What Psi4's energy(), gradient(), hessian() and properties() call, and their registration."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from .._psi4 import (
    compat,
    differences,
    exports,
    harmonic,
    internals,
    parent,
    user_warnings,
    wavefunction,
)
from .._psi4.caller import read_caller
from .._psi4.compat import core, p4util, psi4
from .._psi4.options import temporarily
from .._psi4.system import System
from .._theory.energy import total_of
from . import declaration, gradients, hessians, output, properties, spectra
from .calculation import Calculation
from .keywords import warn_of_unread
from .methods import all_methods, family_of
from .summary import Summary

_SAME_ENERGY = 1e-9  # Eh


def register() -> None:
    declaration.install()
    internals.protect_output(_without_banners)
    internals.after_derivatives(_summarize, harmonic.with_point_group)
    exports.install()
    spectra.install()
    for method in all_methods():
        register_method(method)


def register_method(method: str) -> None:
    procedures = psi4.driver.procedures
    procedures["energy"][method] = run_dno
    procedures["gradient"][method] = select_dno_gradient
    if family_of(method).has_hessian and compat.MODERN:
        procedures["hessian"][method] = select_dno_hessian
    procedures["properties"][method] = run_dno_properties
    procedures["energy"][spectra.PREFIX + method] = run_dno_spectrum
    procedures["gradient"][spectra.PREFIX + method] = spectra.refuse_gradient
    # Basis set extrapolation takes our energy as Hartree–Fock's plus correlation.
    psi4.driver.driver_cbs.VARH[method] = {"hf": total_of("hf"), method: total_of(method)}


def _run(method: str, keywords: dict[str, Any], work: Callable[[Calculation], Any]) -> Any:
    """The wavefunction that `work` returns. Its output is a summary's one line, or ends in one."""
    caller = read_caller()
    is_brief = caller.is_brief and not output.is_verbose()
    with (
        caller.restoring_options_on_error(),
        internals.parsing_each_basis_once(),
        user_warnings.recording() as warnings,
        output.held_back() if is_brief else nullcontext(),
        temporarily(**parent.own_basis(method, keywords)),
    ):
        options = declaration.current(keywords, caller.keywords)
        warn_of_unread([*caller.keywords, keywords][0])
        if caller.takes_hessian:
            differences.settings()  # It refuses a step that is too short.
        wfn = work(Calculation(method, System(keywords, caller), options, caller))
    summary = Summary.of(method, wfn, warnings)
    if is_brief:
        summary.write_line(caller.summaries)
    else:
        summary.write()
    caller.summaries.append(summary)
    wavefunction.keep_summary(wfn, summary)
    return wfn


@contextmanager
def _without_banners(method: str, print_level: int) -> Iterator[None]:
    """Psi4 prints a hundred lines of its own for each displaced geometry, which are left out."""
    summaries = read_caller().summaries
    if not summaries or method not in all_methods() or print_level > 1:
        yield
        return
    first = len(summaries)
    with output.held_back():
        yield
    if print_level > 0:
        for index in range(first, len(summaries)):
            summaries[index].write_line(summaries[:index])


def _summarize() -> None:
    """Ends an optimisation or a frequency with the summary of its final geometry, if it is ours."""
    for summary in reversed(read_caller().summaries):
        if abs(summary.energy - core.variable("CURRENT ENERGY")) < _SAME_ENERGY:
            summary.write()
            return


def run_dno(name: str, **keywords: Any) -> Any:
    def work(job: Calculation) -> Any:
        if not job.caller.moves_atoms:
            return properties.energy_and_dipole(job, relaxed=False)
        # These are Psi4's own finite differences. They ask for the undisplaced geometry first, and
        # for a Hessian they differentiate the dipoles too.
        differences.settings()
        is_first = not job.caller.solutions
        wfn = properties.energy_and_dipole(job, relaxed=is_first or job.caller.takes_hessian)
        if is_first:
            gradients.check_psi4s_differences(job, keywords)
        return wfn

    return _run(name, keywords, work)


def run_dno_spectrum(name: str, **keywords: Any) -> Any:
    def work(job: Calculation) -> Any:
        spectra.check(job)
        return properties.energy_and_dipole(job, relaxed=False)

    return psi4.tdscf(_run(name.removeprefix(spectra.PREFIX), keywords, work))


def run_dno_properties(name: str, **keywords: Any) -> Any:
    wanted = [entry.upper() for entry in keywords.get("properties", [])]
    return _run(name, keywords, lambda job: properties.compute(job, wanted))


def select_dno_gradient(name: str, probe: bool = False, **keywords: Any) -> Any:
    """Psi4 probes a procedure of such a name, and takes finite differences if that is refused."""
    if not probe:
        return _run(name, keywords, lambda job: gradients.compute(job, keywords))
    if core.get_global_option("SCF_TYPE") == "CD":  # Its driver would stop before it reached us.
        reference = core.get_option("SCF", "REFERENCE")
        circumstances = ["select_dno_gradient", name, "SCF_TYPE", "CD", reference, ""]
        raise p4util.ManagedMethodError(circumstances)
    return None


def select_dno_hessian(name: str, probe: bool = False, **keywords: Any) -> Any:
    """Where the Hessian is not analytic, Psi4 is called again for its differences of gradients."""
    if probe:
        return select_dno_gradient(name, probe)
    basis = core.get_global_option("BASIS")  # That of "method/basis" is undone by the exception.
    try:
        return _run(name, keywords, lambda job: hessians.compute(job, keywords))
    except hessians.NotAnalytic as obstacle:
        compat.write(
            f"\n  DNO has no analytic Hessian with {obstacle}: using finite differences.\n"
        )
    irrep = keywords.get("findif_irrep", -1)
    given = {k: v for k, v in keywords.items() if not k.startswith(("findif_", "ref_gradient"))}
    given |= {"dertype": 1, "return_wfn": True, "irrep": irrep + 1 if irrep >= 0 else -1}
    with temporarily(basis=basis):
        return psi4.hessian(name, **given)[1]
