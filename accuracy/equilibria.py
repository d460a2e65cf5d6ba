"""Changes of energy close to equilibrium structures, which stand for forces and their constants."""

from pathlib import Path

import numpy as np

from . import gscdb
from .sets import DataSet, Row

REPOSITORY = gscdb.REPOSITORY

# Of W4-17, whose structures are CCSD(T)'s. Those of docs/ot26.md are left out.
# fmt: off
_STRETCHED = (
    "ch4", "nh3", "h2s", "sih4", "ph3", "c2h2", "c2h4", "c2h6", "co", "hcl", "cl2", "clf", "p2",
    "cs", "sio", "bf", "hcn", "h2co", "hooh", "ch3f", "o2", "oh", "no", "co2", "n2h4",
)
# fmt: on
_SCALES = (1.01, 0.99)
_CARBON_CARBON, _CARBON_HYDROGEN, _ALTERNATION = 1.391, 1.080, 0.005  # Å
_CARBON_OXYGEN = 1.16  # Å
# The carbon's steps across and along the axis in Å, and the harmonic energy in kcal/mol that the
# measured frequencies of 673 and 2396 cm⁻¹ give.
_CARBON_DIOXIDE = ((0.06, 0.0, 0.60), (0.0, 0.01, 0.21))


def read(clone: Path, basis: str, *, motion: str) -> DataSet:
    """The motion is a "stretch" of whole molecules, benzene's "kekule" mode, or those of "co2"."""
    if motion == "co2":
        rest = (-1, _carbon_dioxide(0.0, 0.0).species(basis))
        return DataSet(
            [
                Row([(1, _carbon_dioxide(across, along).species(basis)), rest], energy)
                for across, along, energy in _CARBON_DIOXIDE
            ]
        )
    if motion == "kekule":
        ends = [[_benzene(_ALTERNATION), _benzene(0)]]
    else:
        molecules = [gscdb.molecule_named(clone, f"W4-17_{name}") for name in _STRETCHED]
        ends = [[_scaled(molecule, scale) for scale in _SCALES] for molecule in molecules]
    return DataSet([Row([(1, a.species(basis)), (-1, b.species(basis))], 0) for a, b in ends])


def _scaled(molecule: gscdb.Molecule, scale: float) -> gscdb.Molecule:
    atoms = [(symbol, [scale * x for x in place]) for symbol, place in molecule.atoms]
    return molecule._replace(name=f"{molecule.name}x{scale}", atoms=atoms)


def _carbon_dioxide(across: float, along: float) -> gscdb.Molecule:
    oxygens = [("O", [0.0, 0.0, z]) for z in (_CARBON_OXYGEN, -_CARBON_OXYGEN)]
    return gscdb.Molecule(f"co2_{across}_{along}", 0, 1, [("C", [across, 0.0, along]), *oxygens])


def _benzene(alternation: float) -> gscdb.Molecule:
    long, short = _CARBON_CARBON + alternation / 2, _CARBON_CARBON - alternation / 2
    radius = np.sqrt((long**2 + long * short + short**2) / 3)
    atoms = []
    for axis in np.exp(2j * np.pi * np.arange(3) / 3):
        for side in (-1j, 1j):
            carbon = radius * axis * np.exp(side * np.arcsin(long / 2 / radius))
            hydrogen = carbon + _CARBON_HYDROGEN * axis * np.exp(side * np.pi / 6)
            for symbol, z in (("C", carbon), ("H", hydrogen)):
                atoms.append((symbol, [round(float(z.real), 8), round(float(z.imag), 8), 0.0]))
    return gscdb.Molecule(f"benzene{alternation}", 0, 1, atoms)
