"""The tuned constants of our own SCF. Energies are in Eh."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Scf:
    most_iterations: int = 30  # A molecule that needs more is left to Psi4's SCF.
    # The norm of the Fock matrix's occupied–empty block, which leaves about 1e-9 Eh in the energy.
    converged: float = 2e-5
    # Above this norm, the next iteration is in single precision. Below it, the noise would stall.
    single_precision_above: float = 0.015
    history: int = 10  # Fock matrices for DIIS. Older ones add little.
    # The SCF gives up unless the guess has this gap, its occupied space keeps this cosine with the
    # guess's, and the result is this close to the aufbau one. Looser limits would spare Psi4's SCF
    # more often, and risk another solution than Psi4 finds.
    clear_gap: float = 0.01
    same_space: float = 0.7
    most_outside_aufbau: float = 0.1


@dataclass(frozen=True)
class _AtomicGuess:
    iterations: int = 12  # The guess only has to order the molecule's levels.
    degenerate: float = 1e-6  # Closer levels are filled equally, which keeps the atom spherical.
    least_overlap: float = 1e-7  # Smaller eigenvalues of the overlap are dependent functions.


SCF = _Scf()
ATOMIC_GUESS = _AtomicGuess()
