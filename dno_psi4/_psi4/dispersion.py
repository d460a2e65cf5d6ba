"""A parent's dispersion correction, with the gCP of a 3c method."""

import copy
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from .._arrays import Array
from .._basis.shells import Shells
from .._errors import ValidationError
from .._theory.dispersion import D4, HEAVIEST_ELEMENT, Dispersion, DispersionForm
from . import compat, molecules
from .compat import core, psi4, to_array
from .system import System
from .wavefunction import keeping_variables

# The 3c methods with gCP, and the heaviest element for which the dftd3 library gives what Psi4's
# program, mctc-gcp, does. Beyond it the two differ by up to 14 mEh an atom.
COUNTERPOISE = {"hf3c": 18, "pbeh3c": 20, "b973c": HEAVIEST_ELEMENT, "r2scan3c": 20}
_D3 = {"s6", "s8", "a1", "a2"}
_D4 = _D3 | {"s9", "alp", "ga", "gc", "wf"}
_PARAMETERS = {"d3bj2b": _D3, "d3bjatm": _D3 | {"s9"}, "d4bjeeqatm": _D4, "d4bjeeqtwo": _D4}
IN_PSI4 = ("d1", "d2", "chg", "das2009", "das2010")  # These kinds need no other program.
_HEAVIEST_IN_PSI4 = 54  # Beyond xenon it reads past the end of its tables.
_STEP = 1e-4  # bohr, of a central difference


def dispersion_of(
    method: str, recipe: Any, name: str, correction: Any, system: System
) -> DispersionForm | None:
    """The parent's `correction`. `name` is Psi4's own for a named recipe, and else empty.

    D3(BJ) and D4 go straight to their libraries, which spares QCEngine's seconds of start-up.
    """
    kind, parameters = correction["type"], correction["params"]
    heaviest = system.shells.atomic_numbers.max()
    if kind == "nl":  # VV10 is part of the functional.
        return None
    if (
        set(parameters) == _PARAMETERS.get(kind)
        and not compat.is_set("DFT_DISPERSION_PARAMETERS")
        and heaviest <= COUNTERPOISE.get(name, HEAVIEST_ELEMENT)
    ):
        form = partial(D4, charge=system.electrons.charge) if "d4" in kind else Dispersion
        return form(**parameters, counterpoise=name if name in COUNTERPOISE else None)
    if kind in IN_PSI4 and heaviest > _HEAVIEST_IN_PSI4:
        raise ValidationError(
            f"The dispersion of {method} is not defined beyond xenon. Use a functional with -d3bj."
        )
    functor = psi4.driver.proc.build_functional_and_disp(copy.deepcopy(recipe), True)[1]
    return _Psi4Dispersion(method, functor, system)


class _Psi4Dispersion:
    """Psi4's dispersion, whose energy is computed at once, since its program may be missing."""

    def __init__(self, method: str, correction: Any, system: System) -> None:
        self._correction, self._molecule = correction, system.molecule
        self._geometry, self._is_das = system.shells.geometry, "das" in correction.dashlevel
        try:
            self._energy = self._energy_at(self._geometry)
        except Exception as error:  # QCEngine and its programs have no common class.
            raise ValidationError(
                f"Psi4 cannot compute the dispersion or the gCP of {method}. Install the program "
                "that it names (conda-forge has mctc-gcp as gcp-correction), or "
                f"use a functional with -d3bj. It says: {error}"
            ) from None
        if self._is_das:
            self._check_elements(method, system.shells)

    def energy(self, shells: Shells) -> float:
        is_known = np.array_equal(shells.geometry, self._geometry)
        return self._energy if is_known else self._energy_at(shells.geometry)

    def gradient(self, shells: Shells) -> Array:
        if not self._is_das:
            with keeping_variables():
                return to_array(self._correction.compute_gradient(self._at(shells.geometry)))
        gradient = np.zeros_like(shells.geometry)  # Psi4 has none for this kind.
        for index, sign in product(np.ndindex(gradient.shape), (1, -1)):
            geometry = shells.geometry.copy()
            geometry[index] += sign * _STEP
            gradient[index] += sign * self._energy_at(geometry) / (2 * _STEP)
        return gradient

    def _energy_at(self, geometry: Array) -> float:
        with keeping_variables():
            return float(self._correction.compute_energy(self._at(geometry)))

    def _at(self, geometry: Array) -> Any:
        """The molecule with full nuclear charges, by which Psi4's corrections tell the elements."""
        # The molecule is built anew, since DAS cannot take the fragments of one that was moved.
        molecule = core.Molecule.from_dict(molecules.in_c1(self._molecule, geometry).to_dict())
        molecule.update_geometry()
        for atom, number in enumerate(molecules.atomic_numbers(molecule)):
            molecule.set_nuclear_charge(atom, max(number, 0))
        return molecule

    def _check_elements(self, method: str, shells: Shells) -> None:
        """Refuses an element that DAS has no parameters for, and would silently leave out."""
        for number in set(shells.atomic_numbers[shells.atomic_numbers > 1].tolist()):
            dimer = core.Molecule.from_string(f"{number} 0 0 0\n--\n{number} 0 0 4")
            dimer.update_geometry()
            if not self._correction.disp.compute_energy(dimer):
                raise ValidationError(
                    f"The dispersion of {method} is not defined for {dimer.symbol(0).title()}. Use "
                    "a functional with -d3bj."
                )
