"""The tuned constants of the local optimisers, by algorithm. Energies are in Eh, angles in radians.

They change how fast and how surely a minimum is reached, but not its energy.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Algorithms:
    # Up to this many variables, the dense solver's few steps make up for its whole Hessian.
    most_dense_variables: int = 130
    # The default limits of iterations. More would only delay the error for a stalled descent.
    newton_steps: int = 300
    diagonalization_steps: int = 20000


@dataclass(frozen=True)
class _Amplitudes:
    # The limit on a pair's Σ Δ. The derivatives diverge where its strong orbital has no electrons.
    largest_sum: float = 0.98
    # How far an amplitude may pass √½ before the pair's orbitals swap. A broken pair hovers there,
    # and each swap costs L-BFGS its memory; a wide margin lets the preconditioner grow stale.
    swap_margin: float = 0.1
    # The rest is for the Newton steps at fixed orbitals, which cost no integrals.
    most_steps: int = 20  # A start need not be converged, and a few steps usually do it.
    tolerance: float = 1e-9  # of the gradient, which is well below that of the whole descent
    least_curvature: float = 1e-3  # Less would throw an idle vacant far; more would slow it.
    longest_step: float = 0.3  # Longer steps overshoot the bounds.
    step_fractions: tuple[float, ...] = (1.0, 0.3, 0.1)  # tried until the energy falls


@dataclass(frozen=True)
class _Preconditioner:
    # The level shift follows the gradient's largest element, within a range. A large one keeps soft
    # modes from taking over a step far from the minimum, and a small one converges them near it.
    shift_per_gradient: float = 0.3
    shift_range: tuple[float, float] = (1e-4, 1e-2)
    least_amplitude_curvature: float = 0.05  # This damps the steps of nearly idle vacants.
    # The angle that any orbital may rotate through before the preconditioner is rebuilt. Rebuilding
    # saves steps, and is worth less where a step on the coarse integrals costs much less than that.
    reuse: float = 0.15
    coarse_reuse: float = 0.7


@dataclass(frozen=True)
class _SinglePrecision:
    noise: float = 3e-9  # the share of an energy that it leaves uncertain
    # Beyond these, a Hessian product cancels too many digits to be done at twice the speed.
    largest_coefficient: float = 50  # Nearly dependent basis functions have large ones.
    deepest_core: float = 200  # |h_pp|


@dataclass(frozen=True)
class _Diagonalization:
    # The least gap between the levels. A wider one damps the rotation of two similar orbitals.
    least_gap: float = 0.03
    largest_angle: float = 0.3  # Larger rotations leave the range in which DIIS holds.
    history: int = 20  # matrices for DIIS, each of which costs memory
    # The factor on the off-diagonal elements begins small for safety, grows to 1 while the energy
    # falls, and is cut when it rises.
    first_scale: float = 0.5
    scale_growth: float = 1.2
    scale_cut: float = 0.5
    # The first step down from a saddle must leave it, and is cut until the energy falls.
    escape_length: float = 0.3
    escape_cut: float = 0.3
    least_amplitude_curvature: float = 1.0  # This keeps the amplitudes' gradient step short.


@dataclass(frozen=True)
class _OpenSinglet:
    # The ground-state weight above which a state has collapsed. It takes this share off an
    # excitation energy, so a lower limit would warn of errors that are below the method's own.
    collapsed_weight: float = 0.05
    # A state so far above the best angle is ionic, and no relative of the triplet. A larger gap
    # would hold such states, and a smaller one would let n → π* states collapse.
    ionic_gap: float = 0.08
    trial_angles: int = 4  # over a quarter turn, each for one integral transformation
    # With its pair closed to this amplitude, a state that falls by the first gap is surely excited.
    # Else the lowest singlets are sought, roughly, and all within the second gap, 0.1 eV, count.
    closed_amplitude: float = 0.1
    plain_gap: float = 0.01
    degenerate_gap: float = 0.0037
    level_gradient: float = 1e-3


@dataclass(frozen=True)
class _Stationary:
    # More or longer Newton steps to a stationary point could reach another state.
    most_steps: int = 12
    longest_step: float = 0.2
    residual: float = 0.01  # relative to the gradient. Less costs more Hessian products.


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


ALGORITHMS = _Algorithms()
AMPLITUDES = _Amplitudes()
PRECONDITIONER = _Preconditioner()
SINGLE_PRECISION = _SinglePrecision()
DIAGONALIZATION = _Diagonalization()
OPEN_SINGLET = _OpenSinglet()
STATIONARY = _Stationary()
SCF = _Scf()
ATOMIC_GUESS = _AtomicGuess()
