"""The functions of Psi4 that are wrapped to protect our options, and to keep and end the output.

Most are wrapped for good; printing and the parser of basis sets only while we run. All that is not
ours passes through them as before.
"""

import copy
import functools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from .._errors import ValidationError
from .._search.nearby import Checks
from .._theory.state import State
from .compat import MODERN, core, p4util, psi4

_parsed_entries: dict[tuple[str, int], Any] = {}  # by element and by the hash of a basis set's text


class CallKeywords(dict[str, Any]):
    """The keywords of one call of Psi4's driver. They carry what must last just as long as it."""

    def __init__(self, keywords: Any = ()) -> None:
        super().__init__(keywords)
        self.solutions: list[State] = []
        self.checks = Checks()
        self.summaries: list[Any] = []
        self.warned: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # A copy is for another call.

    def __deepcopy__(self, memo: dict[int, Any]) -> dict[str, Any]:
        """Psi4 copies the keywords before an analytic Hessian, and cannot copy a wavefunction."""
        memo |= {id(each): each for each in self.values() if isinstance(each, core.Wavefunction)}
        return copy.deepcopy(dict(self), memo)


def misfit(finding: str) -> str:
    """The message for a Psi4 that is not as we know it."""
    return (
        f"This dno-psi4 does not fit Psi4 {psi4.__version__}: {finding}, so the dno_* options "
        "could be lost. Upgrade dno-psi4, or use Psi4 1.9 to 1.11."
    )


def wrap(owner: Any, name: str, wrapper: Callable[..., Any]) -> None:
    """Puts `wrapper` in a function's place. It gets the original as its first argument."""
    original = getattr(owner, name, None)
    if not callable(original):
        raise ImportError(misfit(f"it has no function {name}"))

    @functools.wraps(original)
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        return wrapper(original, *arguments, **keywords)

    setattr(owner, name, wrapped)


def protect_options(
    is_ours: Callable[[str], bool],
    declare: Callable[[], None],
    storable: Callable[[str, Any], Any],
    full_name: Callable[[str], str],
    check_keywords: Callable[[dict[str, Any]], None],
) -> None:
    """Keeps Psi4 from erasing our options or rewriting their values.

    `storable` checks a value, `full_name` a name within `set dno {}`, and `check_keywords` a call.
    """

    def clean_options(original: Any) -> None:
        original()  # Modern finite differences call this before every displacement.
        declare()

    def set_global_option(original: Any, name: str, value: Any) -> None:
        original(name, storable(name, value) if is_ours(name) else value)

    def set_local_option(original: Any, module: str, name: str, value: Any) -> None:
        # Ours are all global, since only those reach sub-calculations.
        if is_ours(name) or module.upper() == "DNO":
            core.set_global_option(name if is_ours(name) else full_name(name), value)
        else:
            original(module, name, value)

    def kwargs_lower(original: Any, kwargs: dict[str, Any]) -> dict[str, Any]:
        check_keywords(kwargs)
        # Psi4 would turn dno_pairs=1 into True, and the file name "NO2.chk" into False.
        ours = {key.lower(): value for key, value in kwargs.items() if is_ours(key)}
        return CallKeywords(original({k: v for k, v in kwargs.items() if not is_ours(k)}) | ours)

    for wrapper in (clean_options, set_global_option, set_local_option):
        wrap(core, wrapper.__name__, wrapper)
    wrap(p4util, "kwargs_lower", kwargs_lower)
    # Finite differences pass on the local options of these modules, among which ddX is missing.
    if "DDX" not in (modules := getattr(p4util.procutil, "_modules", ["DDX"])):
        modules.append("DDX")


def protect_output(around: Callable[[str, int], AbstractContextManager[None]]) -> None:
    """Runs each part of finite differences or of another composite method `around` its name.

    That also gets the print level, since Psi4's own options are cleared between the parts.
    It also reopens the output file after an error there. Modern versions leave it closed, and
    before 1.11 the next line that is printed is a crash.
    """

    def compute(original: Any, computer: Any, *arguments: Any, **keywords: Any) -> Any:
        name = core.get_output_file()
        options = {key.upper(): value for key, value in computer.keywords.items()}
        with around(computer.method, int(options.get("SCF__PRINT", options.get("PRINT", 1)))):
            try:
                return original(computer, *arguments, **keywords)
            except BaseException:
                core.set_output_file(name, True)
                raise

    if MODERN:
        wrap(psi4.driver.AtomicComputer, "compute", compute)


def check_declared(options: Iterable[str]) -> None:
    """Raises unless Psi4 still knows our options."""
    if not set(map(str.upper, options)) <= set(core.get_global_option_list()):
        raise ValidationError(
            "The dno_* options were erased. In an input file, write psi4.core.clean_options() for "
            f"a bare clean_options(). If there was none: {misfit('it has erased them')}"
        )


@contextmanager
def parsing_each_basis_once() -> Iterator[None]:
    """Psi4 scans a basis set's whole text for each atom, and again for the SCF and its guess."""
    parser = psi4.driver.qcdb.libmintsbasissetparser.Gaussian94BasisSetParser
    original = parser.parse

    def parse(self: Any, symbol: str, lines: Sequence[str]) -> Any:
        key = symbol, hash((self.force_puream_or_cartesian, self.forced_is_puream, *lines))
        if key not in _parsed_entries:
            _parsed_entries[key] = original(self, symbol, lines)
        return _parsed_entries[key]

    parser.parse = parse
    try:
        yield
    finally:
        parser.parse = original


@contextmanager
def diverting_output() -> Iterator[list[str]]:
    """What Python prints, ours and Psi4's, goes into the list. Psi4's C++ is not affected."""
    texts: list[str] = []
    original, core.print_out = core.print_out, texts.append
    try:
        yield texts
    finally:
        core.print_out = original


def after_derivatives(callback: Callable[[], None], to_analyze: Callable[[Any], Any]) -> None:
    """Has Psi4 call back at the end of each optimisation and frequency.

    A frequency analyses the wavefunction that `to_analyze` gives in place of the Hessian's.
    """

    def analyze(original: Any, wfn: Any, *arguments: Any, **keywords: Any) -> Any:
        return then_call_back(original, to_analyze(wfn), *arguments, **keywords)

    def then_call_back(original: Any, *arguments: Any, **keywords: Any) -> Any:
        result = original(*arguments, **keywords)
        callback()
        return result

    driver = sys.modules["psi4.driver.driver"]
    driver.hooks["optimize"]["post"].append(lambda *_, **__: callback())
    # geomeTRIC's optimiser has no hook, and that of `frequency` fails as soon as it is used.
    for name, wrapper in {"optimize_geometric": then_call_back, "vibanal_wfn": analyze}.items():
        if hasattr(driver, name):
            wrap(driver, name, wrapper)
