"""Reaction paths and dynamics, through ASE."""

import os
from typing import Any

import numpy as np
import psi4
from ase import Atoms, units
from ase.md.verlet import VelocityVerlet
from ase.mep import NEB
from ase.optimize import BFGS, FIRE

import dno_psi4
from dno_psi4.ase import DNO

from .harness import in_parallel

_METHOD = "dno-ot26/def2-svp"
_STEPS, _FEMTOSECONDS, _KELVIN = 200, 0.25, 300


def _isomer(degrees: float) -> Atoms:
    """HCN at 0°, and HNC at 180°."""
    angle = np.radians(degrees)
    hydrogen = [1.15 * np.sin(angle), 0, -1.62 * np.cos(angle)]
    return Atoms("CNH", [[0, 0, -0.58], [0, 0, 0.58], hydrogen], calculator=DNO(_METHOD))


def _band() -> str:
    images = [_isomer(degrees) for degrees in np.linspace(0, 180, 7)]
    for end in (images[0], images[-1]):
        BFGS(end, logfile=None).run(fmax=0.005)
    band = NEB(images, k=1.0, method="improvedtangent", remove_rotation_and_translation=True)
    FIRE(band, logfile=None).run(fmax=0.3, steps=100)
    band.climb = True
    if not FIRE(band, logfile=None).run(fmax=0.02, steps=300):
        raise RuntimeError("The band did not converge.")
    energies = np.array([image.get_potential_energy() for image in images])
    top = images[energies.argmax()].calc.wfn
    wfn = dno_psi4.vibrations(_METHOD, top.molecule(), progress=False, dno_guess=top)
    analysis = wfn.frequency_analysis
    modes = analysis["omega"].data[np.array(analysis["TRV"].data) == "V"]
    listed = ", ".join(f"{abs(mode):.0f}{'i' * bool(mode.imag)}" for mode in modes)
    barrier, reaction = (np.array([energies.max(), energies[-1]]) - energies[0]) / (
        units.kcal / units.mol
    )
    return (
        f"HCN to HNC: the barrier is {barrier:.1f} and the reaction energy {reaction:.1f} "
        f"kcal/mol. The transition state's modes are {listed} cm⁻¹."
    )


def _trajectory() -> str:
    water = Atoms("OH2", [[0, 0, 0.1173], [0, 0.7572, -0.4692], [0, -0.7572, -0.4692]])
    water.calc = DNO(_METHOD)
    spread = np.sqrt(water.get_masses() * units.kB * _KELVIN)[:, None]
    water.set_momenta(spread * np.random.default_rng(0).standard_normal((3, 3)))
    dynamics = VelocityVerlet(water, _FEMTOSECONDS * units.fs)
    energies = [water.get_total_energy() / units.Hartree for _ in dynamics.irun(_STEPS)]
    return (
        f"Water from {_KELVIN} K, {_STEPS} steps of {_FEMTOSECONDS} fs: the energy spans "
        f"{np.ptp(energies):.1e} Eh, and ends {energies[-1] - energies[0]:.1e} Eh from its start."
    )


def _quietly(study: Any) -> str:
    psi4.core.set_output_file(os.devnull, False)
    return study()


def run() -> str:
    """A nudged elastic band and constant-energy dynamics, with ΔNO-OT26 in def2-SVP."""
    return "\n\n".join(in_parallel(_quietly, [_band, _trajectory]))
