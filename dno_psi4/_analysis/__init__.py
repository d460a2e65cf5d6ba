"""What can be learnt from a returned wavefunction: matrices, densities, ions and pictures."""

from .active import active_space
from .densities import on_top_density, two_electron_density, unpaired_density
from .density_matrices import rdm
from .ionization import dyson_orbitals, ionization_energies
from .pair_orbitals import plot_pairs
from .representability import pqg

__all__ = [
    "active_space",
    "dyson_orbitals",
    "ionization_energies",
    "on_top_density",
    "plot_pairs",
    "pqg",
    "rdm",
    "two_electron_density",
    "unpaired_density",
]
