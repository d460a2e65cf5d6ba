r"""ΔNO for Psi4: a multireference method with no active space to choose.

Importing this package adds the methods below to Psi4's `energy`, `gradient`, `optimize`,
`frequency` and `properties`. `dno_psi4.ase.DNO` is a calculator for ASE.

    >>> import psi4, dno_psi4
    >>> molecule = psi4.geometry("H\nH 1 2.0")
    >>> round(psi4.energy("dno-cs/cc-pvtz", molecule=molecule), 3)
    -1.021

Methods:
    dno-b3lyp-d3bj, dno-wb97m-v, and dno- with any other of Psi4's functionals: that functional,
        minimised with pairs that open where one determinant fails. Start with the first.
    dno-scf: the self-consistent form of the functional given as dft_functional.
    td-dno-b3lyp and the like: the spectrum of a closed shell, by Psi4's TDDFT.
        For the first excited singlet with its gradient, give dno_state s1 to dno-<functional>.
    dno-ot26: our own hybrid on-top functional, with dispersion. The manual says where it fails.
    dno: static correlation only.
    dno-of, dno-cs: with the functionals of Elayan, Gupta and Hollett for dynamic correlation.
    dno-tpbe, dno-tpbe0, dno-tblyp: with the translated functionals of MC-PDFT.

Options, which are set as Psi4's own or given as keywords:
"""

import importlib as _importlib
from types import ModuleType as _ModuleType

from . import _errors  # noqa: F401 (first, since it says what to do without Psi4)
from ._analysis.active import active_space
from ._analysis.densities import (
    on_top_density,
    spin_density,
    two_electron_density,
    unpaired_density,
)
from ._analysis.density_matrices import rdm
from ._analysis.ionization import dyson_orbitals, ionization_energies
from ._analysis.pair_orbitals import plot_pairs
from ._analysis.representability import pqg
from ._driver.options import describe as _describe_options
from ._driver.procedures import register as _register
from ._errors import DNOWarning
from ._version import __version__
from ._workflows.crossing import crossing
from ._workflows.ladder import spin_ladder
from ._workflows.scan import scan
from ._workflows.scan_results import Scan, ScanPoint
from ._workflows.vibrations import vibrations

__all__ = [
    "DNOWarning",
    "Scan",
    "ScanPoint",
    "__version__",
    "active_space",
    "crossing",
    "dyson_orbitals",
    "ionization_energies",
    "on_top_density",
    "plot_pairs",
    "pqg",
    "rdm",
    "scan",
    "spin_density",
    "spin_ladder",
    "two_electron_density",
    "unpaired_density",
    "vibrations",
]


def __getattr__(name: str) -> _ModuleType:
    if name == "ase":  # ASE is optional, so this waits until it is asked for.
        return _importlib.import_module(f"{__name__}.ase")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__doc__ = (__doc__ or "") + _describe_options()
_register()
