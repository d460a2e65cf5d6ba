"""The tuned constants of the search, by algorithm. Energies are in Eh, angles in radians.

They decide which minimum is found, so run `make bench ARGS=states` after changing one. Nearly all
trade time against the chance of missing the lowest.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Effort:
    """The effort goes by the work n K³ of one transformation, since timings are not repeatable."""

    # The starts are `most_starts` up to the reference work, and then fall with this power of it.
    most_starts: int = 8
    starts_work: float = 3e6
    starts_power: float = 0.6
    most_starts_for_one_pair: int = 4  # One pair has few ways to go wrong.
    single_start_work: float = 1e8  # Below it there are at least two starts.
    # The electron transfers that are tried from each minimum fall with the work in the same way.
    most_transfers: int = 12
    fewest_transfers: int = 4
    transfers_work: float = 3e7
    transfers_power: float = 0.3


@dataclass(frozen=True)
class _Search:
    # Minima that are closer are one. It is the noise of convergence, and finer than any real gap.
    same_minimum: float = 5e-8
    # Below this gradient, the energy tells which minimum lies ahead, and a descent may end early.
    recognizable_gradient: float = 1e-3
    # A start that is behind is dropped after this share of the iterations, or when it has all but
    # converged this far above the lowest minimum. Dropping it sooner risks a late fall.
    patience: float = 0.25
    drop_gap: float = 3e-3
    # A new minimum is rearranged if it gains this much. Less comes from the same roles.
    worth_rearranging: float = 1e-4


@dataclass(frozen=True)
class _Starts:
    # The angles of the random rotations. The first only breaks symmetry, so that a descent passes
    # saddles by. The others must leave the basin of a minimum, and more would cost steps.
    symmetry_breaking_angle: float = 0.03
    mixing_angle: float = 0.8  # of the SCF's occupied and low virtual orbitals
    perturbation_angle: float = 0.8  # of the lowest minimum's valence orbitals
    pair_energy_spread: float = 0.4  # of the logarithm, by which other orbitals may win a pair
    # The virtual orbitals that are mixed in: so many for each pair, and at most this far above the
    # antibonding ones. Higher ones would only make a poor start.
    mixed_per_pair: int = 2
    low_lying: float = 0.3
    degenerate: float = 1e-4  # Closer SCF levels are one, and get a repeatable orientation.
    first_amplitude: float = 0.1  # the amplitude of an ordinary bond
    # The Δ above which a pair is more like two unpaired electrons than like a closed shell.
    broken_delta: float = 0.15
    # The rest says when a molecule is ordinary, so that its search is cut short.
    weak_delta: float = 0.05  # Every Δ is below this.
    runner_up_share: float = 0.7  # No unpaired orbital's pair energy is nearer to a paired one's.
    stable_triplet: float = 0.1  # The SCF has no triplet below this.
    same_space: float = 0.9  # The minimum's occupied space has this cosine with the SCF's.


@dataclass(frozen=True)
class _Pairing:
    least_gap: float = 0.05  # between two levels, so that a near degeneracy cannot win outright
    most_atoms: float = 2  # A pair's estimate is scaled by the atoms that it spans, up to these.
    # An SCF can part a bond into ions. Two orbitals with less exchange than this are on different
    # fragments, and both of those relax by about this much when the electron goes back.
    distant_exchange: float = 3e-3
    ionic_relaxation: float = 0.1
    # A vacant with a smaller amplitude is offered another orbital, for a set of operators.
    idle_amplitude: float = 1e-3
    # Another orbital is tried if its slope is steeper than this and it is mostly new, and taken if
    # it gains more than the noise.
    least_revival_slope: float = 1e-6
    most_revival_overlap: float = 0.5
    least_revival_gain: float = 1e-10


@dataclass(frozen=True)
class _SpinCoupling:
    least_repulsion: float = 0.05  # Hubbard's U, so that overlapping orbitals keep a finite cost
    least_hopping: float = 1e-3  # Less does not tell which two orbitals belong together.
    least_gain: float = 1e-9  # of a swap, so that rounding cannot lead round in a circle


@dataclass(frozen=True)
class _Rearrangements:
    targets: int = 3  # virtual orbitals tried for each electron. Of the open ones, all are.
    # A transfer's unrelaxed cost may be this much for each that is tried, up to a limit. Costlier
    # ones seldom relax far enough.
    cost_per_transfer: float = 0.04
    most_cost: float = 0.3
    most_ion_pairs: int = 1  # transfers between fragments, which are tried beside the others
    # The steps and the gradient of a determinant's relaxation, which only has to rank them.
    relaxation_steps: int = 4
    relaxation_gradient: float = 1e-2
    relaxation_tolerance_share: float = 0.1  # so that the optimiser's own test cannot end it
    window: float = 0.04  # above the minimum's own determinant. Each one within costs a descent.
    # Transfers, relaxed determinants and pairs that are this alike count as equal by symmetry.
    # Wider limits skip more repeats, and risk skipping another state.
    same_cost: float = 2e-3
    same_core_energy: float = 0.2
    same_energy: float = 5e-5
    same_pair_energy: float = 1e-4
    # A start is skipped if its spaces have these cosines with the minimum's or the first start's.
    same_roles: float = 0.85
    same_start: float = 0.99
    deepest_pair: float = -3.0  # No pair is tried on an orbital whose energy is lower.
    semicore_gain: float = 3.0  # over the estimate, since the vacant shrinks to the orbital's size
    transfers_per_runner_up: int = 5  # For so many transfers, one more choice of pairs is tried.


@dataclass(frozen=True)
class _CompetingStates:
    # A functional may prefer a state this far above ΔNO's lowest. A wider window costs descents,
    # and gives the functional's own errors more states to act on.
    window: float = 0.03
    # The window for a state with an electron on another fragment. ΔNO misses most of an electron
    # affinity, and so puts Li⁺F⁻ 0.05 too high beside the atoms.
    ion_pair_window: float = 0.1
    # The squared distance between two density matrices of one state. Another pairing gives less,
    # and a whole electron in another orbital gives 2.
    same_state: float = 0.5


@dataclass(frozen=True)
class _Projection:
    # Added to each occupation, as its weight in the fit of a guess. It keeps the vacants' shapes
    # at a slight cost to the occupied orbitals.
    least_weight: float = 0.01


@dataclass(frozen=True)
class _Randomness:
    # Atoms closer than this, in bohr, to a line or a plane are on it. A finer limit would let
    # rounding choose the frame.
    resolution: float = 1e-3
    mark_decimals: int = 4  # of the sums of distances that tell atoms apart, for the same reason
    axis_share: float = 0.3  # An axis goes through an atom at least this share of the farthest out.
    # The points at which orbitals are sampled: so many for each atom, and for each orbital. Fewer
    # could miss an orbital.
    points_per_atom: int = 8
    points_per_orbital: int = 3


EFFORT = _Effort()
SEARCH = _Search()
STARTS = _Starts()
PAIRING = _Pairing()
SPIN_COUPLING = _SpinCoupling()
REARRANGEMENTS = _Rearrangements()
COMPETING_STATES = _CompetingStates()
PROJECTION = _Projection()
RANDOMNESS = _Randomness()
