"""The solvent that Psi4's options ask for, checked before any heavy work."""

import hashlib
import sys
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.fragments import covalent_radii
from .._basis.shells import Shells
from .._errors import ValidationError
from .._theory.solvation import Continuum
from . import compat
from .compat import core, psi4
from .ddx import Ddx, PoissonBoltzmann
from .multipoles import stays_inside
from .pcm import Pcm

SOLVATION_ENERGIES = ("DD SOLVATION ENERGY", "PCM POLARIZATION ENERGY")  # Psi4's variables
# A cavity's radius is about this much above the covalent one, and seldom above the second; in bohr.
_RADIUS_MARGIN, _LARGEST_RADIUS = 2.5, 4.2
_NO_EFFECT = ("sphere_centres", "n_proc", "logfile", "maxiter", "jacobi_n_diis", "incore")
# Checkpoints hold a digest of arrays as NumPy prints them by default.
_STORED_PRINTING: dict[str, Any] = {
    "precision": 8,
    "threshold": sys.maxsize,
    "linewidth": 75,
    "suppress": False,
    "sign": "-",
    "formatter": None,
    "floatmode": "maxprec",
    "legacy": False,
}


class Solvent(ABC):
    variable: str  # of its energy
    description: str
    identity: str  # equal for equal settings, at any geometry
    radii: Array  # (atoms,), in bohr: those of the cavity, or an estimate
    has_gradient = False
    departs_from_psi4 = False  # True where Psi4's own energy is unsound.

    @abstractmethod
    def continuum(self, basis: Any) -> Continuum: ...

    def check_optical(self) -> None:  # noqa: B027 (Most solvents need no check.)
        """Raises unless it is known how the solvent's electrons respond."""


def solvent_of(shells: Shells, charge: int, units: str) -> Solvent | None:
    """The solvent, if one is set. Psi4 reads ddx_radii in the `units` of the user's molecule."""
    wanted = [name for name in ("DDX", "PCM") if compat.is_set(name)]
    if len(wanted) > 1:
        raise ValidationError("ddx and pcm are two models of a solvent. Set only one of them.")
    if wanted and not compat.MODERN:
        raise ValidationError(
            f"A solvent needs Psi4 1.9 or later, and this is {psi4.__version__}. Install Psi4 from "
            "conda-forge."
        )
    if not wanted:
        return None
    return _DdxSolvent(shells, charge, units) if wanted == ["DDX"] else _PcmSolvent(shells)


def pcm_input() -> str:
    """PCMSolver's input as Psi4 has parsed it, or "" if there is none or it is not asked for."""
    if not compat.is_set("PCM"):
        return ""
    path = Path(core.get_option("PCM", "PCMSOLVER_PARSED_FNAME"))
    return path.read_text(encoding="utf-8") if path.is_file() else ""


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class _PcmSolvent(Solvent):
    variable, description = SOLVATION_ENERGIES[1], "PCM, by PCMSolver"

    def __init__(self, shells: Shells) -> None:
        if not hasattr(core, "PCM"):
            raise ValidationError("This Psi4 was built without PCMSolver. Use ddx in place of pcm.")
        if not (text := pcm_input()):  # PCMSolver would end the process.
            raise ValidationError(
                "pcm is set, but its solvent and cavity are not. Give them in a pcm = {...} block, "
                "or with psi4.pcm_helper."
            )
        self._file = core.get_option("PCM", "PCMSOLVER_PARSED_FNAME")
        self.identity = f"PCM {digest(text)}"
        self.radii = (covalent_radii(shells.atomic_numbers) + _RADIUS_MARGIN).clip(
            0, _LARGEST_RADIUS
        )

    def continuum(self, basis: Any) -> Continuum:
        return Pcm(basis, self._file)


class _DdxSolvent(Solvent):
    variable = SOLVATION_ENERGIES[0]

    def __init__(self, shells: Shells, charge: int, units: str) -> None:
        self._options = _ddx_options(shells, units)
        model, epsilon = self._options["model"], self._options["dielectric"]["solvent_epsilon"]
        self.radii, self.has_gradient = model["sphere_radii"], model["model"] != "lpb"
        if not (epsilon > 1 and (self.radii > 0).all()):
            raise ValidationError(
                "ddx_solvent_epsilon must be above 1, and the cavity's radii must be positive."
            )
        # A Lebedev grid has about (l + 1)²/3 points if it integrates harmonics up to l.
        if (model["lmax"] + 1) ** 2 > 3 * self._options["grid"]["DFT_SPHERICAL_POINTS"]:
            raise ValidationError(
                f"The solute's grid cannot resolve multipoles up to ddx_lmax {model['lmax']}. "
                "Lower that, or raise ddx_solute_spherical_points."
            )
        self.departs_from_psi4 = not stays_inside(shells, self.radii, charge)
        self.description = f"dd{model['model'].upper()}, dielectric constant {epsilon:g}"
        decisive = {name: np.asarray(model[name]) for name in model if name not in _NO_EFFECT}
        with np.printoptions(**_STORED_PRINTING):
            self.identity = f"ddX {digest(repr((decisive, epsilon, self._options['grid'])))}"

    def continuum(self, basis: Any) -> Continuum:
        try:
            kind = Ddx if self.has_gradient else PoissonBoltzmann
            return kind(basis, self._options, as_in_psi4=not self.departs_from_psi4)
        except ValueError as error:
            raise ValidationError(f"pyddx refuses the ddx_* options: {error}") from None

    def check_optical(self) -> None:
        if not self._options["dielectric"]["solvent_epsilon_optical"]:
            raise ValidationError(
                "A polarizability needs the solvent's optical dielectric constant, which is the "
                "square of its refractive index. Set ddx_solvent_epsilon_optical."
            )


def _ddx_options(shells: Shells, units: str) -> dict[str, Any]:
    reader = compat.ddx_interface()
    if reader is None:
        raise ValidationError(
            "ddx needs pyddx. Install it with `conda install -c conda-forge pyddx`, or with "
            "`pip install pyddx` and a Fortran compiler."
        )
    # Psi4 looks the radii up by the atoms' labels, which would fail for one such as C1.
    unlabelled = core.Molecule.from_arrays(
        elez=abs(shells.atomic_numbers).tolist(),
        geom=np.outer(range(len(shells.geometry)), [0.0, 0.0, 3.0]),
        units=units,
        fix_symmetry="c1",
    )
    try:
        options: dict[str, Any] = reader.get_ddx_options(unlabelled)
    except ValidationError as error:
        # Before 1.11, Psi4 leaves this field of its message unfilled.
        cause = str(error).replace("{solvent}", core.get_option("DDX", "DDX_SOLVENT").lower())
        raise ValidationError(
            f"{cause.rstrip('.')}. ddx needs ddx_solvent (water, for example) or "
            "ddx_solvent_epsilon, and a radius for each atom from ddx_radii_set or ddx_radii."
        ) from None
    options["model"]["sphere_centres"] = shells.geometry.T
    return options
