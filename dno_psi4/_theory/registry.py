"""The functionals that go with ΔNO. Each functional is one file, and one line here."""

from collections.abc import Callable

from . import colle_salvetti, osec_fhc, ot26, translated
from .functional import Functional, Settings

FUNCTIONALS: dict[str, Callable[[Settings], Functional]] = {
    "dno-of": osec_fhc.build,
    "dno-cs": colle_salvetti.build,
    "dno-tpbe": translated.tpbe,
    "dno-tpbe0": translated.tpbe0,
    "dno-tblyp": translated.tblyp,
    "dno-ot26": ot26.build,
}


def methods() -> list[str]:
    return ["dno", *FUNCTIONALS]
