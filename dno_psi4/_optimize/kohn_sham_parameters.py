"""The tuned constants of the self-consistent functionals, by algorithm.

Energies are in Eh and angles in radians. Run `make bench ARGS=states-b3lyp` after changing one.
"""

from dataclasses import dataclass, replace

from .._numerics.parameters import DAVIDSON


@dataclass(frozen=True)
class _Convergence:
    # The gradient's norm for an energy, and for forces, whose error is of first order in it.
    energy: float = 3e-5
    forces: float = 1e-6
    # A lower eigenvalue marks a saddle. A grid gives that much to the rotations of an open p shell,
    # and a mode so shallow gains some µEh.
    saddle_eigenvalue: float = -5e-5


@dataclass(frozen=True)
class _Memory:
    """Sizes count doubles."""

    spare_orbitals: int = 8  # for pairs that open
    # Metals are expected to have so many spins, of which all but the open shells lie in pairs.
    spins_per_metal: int = 5
    most_spins: int = 20
    matrices: int = 60  # of K × K, in the solver and the wavefunction
    jk_matrices: int = 150  # more, with Psi4's JK object
    estimated_orbitals: int = 16  # whose integrals rank the search's starts
    grid_per_atom: int = 300_000  # for both grids, and for the functional on them
    table_per_function: int = 5_000  # for a Cartesian one, on one atom's coarse grid
    table_reach: float = 20.0  # A function is tabulated around the atoms within this exponent.


@dataclass(frozen=True)
class _CoarseGrid:
    # The grid of the search and of the optimiser's surrogate. A coarser one would rank close states
    # wrongly. Atoms beyond neon get more shells, for their cores.
    radial: int = 30
    heavy_radial: int = 45
    spherical: int = 110
    vv10: tuple[int, int] = (14, 26)  # Its cost goes with the square of the points.
    run_reduction: float = 3e-3  # of the gradient, by one run of steps on it
    least_rough_gradient: float = 3e-3  # Above it, one run may start in single precision.


@dataclass(frozen=True)
class _Approximation:
    """The approximate exchange by atomic charges, which spares passes over the integrals."""

    # The least n K³ × operators that it is used for. Below, a pass costs little more than the
    # coarse grid, and its errors add steps. Psi4's JK objects are costlier, and count more.
    least_work: float = 2e9
    jk_factor: float = 100.0
    run_reduction: float = 0.03  # Longer runs would converge to the approximation's error.
    # The surrogate's lowest eigenvalue is trusted above this multiple of the exchange on one atom.
    eigenvalue_error: float = 1.5
    # A solvent's approximate response raises that bound by this much.
    solvent_error: float = 0.5
    # The usual error of a soft mode is this share of the bound. Within it, the surrogate's modes
    # still seed the true search.
    usual_error: float = 0.1
    # In a metal's search it keeps this share of the fitting functions, in the combinations that
    # suit the occupied orbitals and so many virtual ones. Fewer would add steps.
    compression: float = 0.3
    compressed_virtuals: int = 10
    # This replaces the 4 in a pair's slope, so that the estimate lies below the truth. More would
    # rule out fewer pairs. So many of the lowest are never ruled out.
    attraction: float = 6.0
    fewest_candidates: int = 4


@dataclass(frozen=True)
class _Guess:
    least_occupation: float = 1e-3  # The atoms' natural orbitals with less would only cost time.
    weak_delta: float = 0.02  # A pair of ΔNO's with less would close in any functional.
    # With a metal, the first levels follow the charges. These are the repulsions of two electrons
    # on an atom, and in a d shell.
    hardness: float = 0.45
    d_hardness: float = 0.75
    temperature: float = 0.02  # It spreads the electrons over a d shell in a weak ligand field.
    charge_tolerance: float = 1e-3


@dataclass(frozen=True)
class _Preconditioner:
    # The least curvature of a rotation, for each electron that it moves. Less would throw the first
    # steps of a molecule with no gap; more would slow its last.
    least_curvature: float = 0.1
    least_weight: float = 2e-3  # This bounds the steps of a pair that has all but closed.
    amplitude_curvature: float = 1.5  # between those of a weak pair and a broken one
    least_singlet_weight: float = 0.02  # That curvature goes with it, but θ is free in a triplet.
    # The curvature of two spins' mixing, if they are parallel, and for each unit of 1 − C.
    parallel: float = 0.01
    per_spin: float = 0.4
    reuse: float = 0.5  # the angle before it is diagonalised anew, at a cost of K³


@dataclass(frozen=True)
class _Joining:
    """Two open shells gain (1 − p) 4t²/U as a pair, for the hopping t between them."""

    repulsion: float = 0.4  # U
    least_gain: float = 2e-6
    # Where the search has ended, they need more, so that finite differences keep one layout.
    least_final_gain: float = 1e-4
    # They are joined above the first singlet weight 1 − p, and part again below the second.
    joins: float = 1e-2
    parts: float = 1e-4


@dataclass(frozen=True)
class _Opening:
    """A slope is the derivative of the energy by the Δ of a pair that is still closed."""

    opens: float = -2e-4  # A shallower slope would gain less than 1e-7.
    closed_delta: float = 1e-4  # A pair with less has closed.
    # The candidates are each localised valence orbital, and this many pairs of canonical ones with
    # the smallest gaps. Each costs two orbitals in every pass.
    frontier: int = 6
    most_well_localized: int = 64  # More orbitals are localised by a rougher and faster method.
    one_centre: float = 0.85  # An orbital with this share on one atom is no bond ...
    local_vacants: int = 2  # ... and is tried with so many of that atom's lowest virtuals,
    attraction: float = 0.5  # which are the lowest in a well of this depth on the atom.
    noise: float = 0.05  # in each candidate, since symmetry can hold one on a saddle
    # A candidate is given up when this multiple of the predicted gain leaves its slope above the
    # margin. Less of either saves passes, and risks one that falls late.
    optimism: float = 3.0
    margin: float = 0.05
    # Beside other unpaired electrons, their exchange can hold a pair open against such a
    # slope. This is then the margin, and so many candidates below it are tried wide open.
    aligned_margin: float = 0.25
    wide_starts: int = 2
    wide_delta: float = 0.25
    same_slope: float = 5e-3  # Closer ones are equal by symmetry.
    settled: float = 2e-4  # the predicted gain at which a slope counts as converged
    most_passes: int = 25
    curvature: float = 1.0  # of a slope, beside the orbital energies' part
    longest_step: float = 0.5
    same_pair: float = 0.9  # the product of the overlaps of two candidates that are one
    most_overlap: float = 0.3  # between pairs that are opened together
    # Where the density is thinner than this, a negative spin splitting is damped. The slope would
    # otherwise favour a diffuse vacant, though only for a Δ too small to gain anything.
    thin_density: float = 1e-3
    # A new pair's Δ is its slope over this curvature, up to a limit, and is cut until it gains.
    delta_curvature: float = 1.0
    largest_delta: float = 0.3
    delta_cuts: tuple[float, ...] = (1.0, 0.25, 0.05)
    # Slopes above the margin hold for orbitals within this angle, and are not found again.
    valid_angle: float = 0.02


@dataclass(frozen=True)
class _Search:
    # The gradient at which a descent on the coarse grid ends. It leaves about 1e-5 in the energy.
    coarse_gradient: float = 5e-4
    # That of a closed shell or a large molecule ends sooner, once a step would gain less than this
    # for each orbital. The change to the fine grid leaves as much to gain.
    least_gain: float = 2e-7
    open_share: float = 0.1  # of that, with open shells or pairs, whose soft modes hide more
    # In a large molecule it also ends once that gain is this share of its height above the lowest.
    screening: float = 0.02
    same_minimum: float = 2e-5
    # A descent ends within this squared distance of an earlier minimum, in the density matrix and
    # the cumulant. Another occupation or pairing gives 1 or more, and a new Δ of 0.04 this much.
    same_state: float = 0.05
    # A descent that has taken so many steps to get below this gradient stops to look for pairs. It
    # is the sign of a small gap, which a pair would often cure.
    slow_steps: int = 7
    early_gradient: float = 0.05
    # A metal's determinant of higher spin is relaxed until a step would gain less, or for so long.
    relaxed_gain: float = 5e-4
    most_relaxing_steps: int = 15
    worth_rearranging: float = 2e-4  # A new minimum that gains less is a twin of the old.
    # A descent is dropped when this multiple of the predicted gain leaves it so far above the
    # lowest. The window allows for pairs that would open later.
    optimism: float = 5.0
    window: float = 0.02
    most_rounds: int = 50  # of opening and closing pairs, which a real search never reaches
    symmetry_breaking_angle: float = 0.02  # This lets a descent pass saddles by.
    perturbation_angle: float = 0.8  # of a random start, which must leave the basin
    random_virtuals: int = 6  # the virtual orbitals that a random start mixes in
    most_random_pairs: int = 3  # the pairs that a random start may break


@dataclass(frozen=True)
class _Transfers:
    broken_delta: float = 0.15  # A pair with more counts as two unpaired electrons.
    first_delta: float = 0.4  # of the pairs that a transfer leaves broken
    sources: int = 6  # the highest closed shells that may give an electron
    targets: int = 4  # the lowest virtual orbitals that may take one
    # Costlier transfers are not tried. A closed shell's pairs are judged by slopes, so it needs
    # only those to a distant orbital, which have less exchange than this.
    most_cost: float = 0.15
    distant_exchange: float = 3e-3
    # A semilocal functional adds this share of the moved charge's own repulsion to the cost.
    # With frozen orbitals it would be a half, and more than this would pass over 4s → 3d.
    self_repulsion: float = 0.15
    same_cost: float = 1e-3  # Transfers of one kind that are this close are equal by symmetry.
    # A determinant of higher spin within the first gap, at frozen orbitals, gives a start with its
    # pairs broken. Above the second, a further pair is unpaired only if all together look cheap.
    low_gap: float = 0.06
    highest_gap: float = 0.1
    # Within this gap of its triplet a pair may have a second minimum, near Δ = ½.
    degenerate_gap: float = 0.015


@dataclass(frozen=True)
class _Sharing:
    orbitals: int = 3  # of the highest closed and the lowest virtual ones, for a second triplet
    most_cost: float = 0.04  # of that triplet at frozen orbitals. A costlier one gains nothing.
    amplitude: float = 0.05  # of both pairs at the start. It goes to zero where they are equal.


@dataclass(frozen=True)
class _Nearby:
    """What a later geometry takes from the earlier ones. Lengths are in bohr."""

    most_solutions: int = 6  # beside the nearest, that its start is extrapolated from
    least_overlap: float = 0.8  # A solution with less has other orbitals.
    curvature: float = 0.3  # of the orbitals along a displacement, relative to their slope
    # Generous bounds on how fast a Hessian eigenvalue and a pair's slope fall with the distance.
    eigenvalue_rate: float = 2.0
    slope_rate: float = 1.0


@dataclass(frozen=True)
class _Hessian:
    # The residuals of the response, before and after its product on the fine grid. The error of a
    # force constant is about the square of the last, and 1 cm⁻¹ of a mode at 50 cm⁻¹ is 4e-6.
    first_residual: float = 3e-3
    last_residual: float = 1e-3
    # The coarse grid's errors in a curvature: the relative one, and that of a flat mode.
    coarse_error: float = 1e-2
    coarse_curvature: float = 2e-3
    least_curvature: float = 1e-4  # It lies below that of weakly coupled spins.
    vectors_for_each: int = 10  # in the subspace, for each coordinate that is solved for at once
    largest_block: int = 12  # of products in one pass, which repeats the work of one more
    # The rows of fitting functions in one block. With few, memory traffic bounds the time.
    fewest_rows: int = 8
    most_rows: int = 48
    arrays: int = 14  # of 3N × K × n, that are held at once


@dataclass(frozen=True)
class _Excitations:
    holes: int = 5  # the highest closed orbitals that are excited from
    particles: int = 2  # the lowest virtual orbitals in each hole's field
    rivals: int = 3  # of both kinds, among which a second pair is looked for
    attraction: float = 0.35  # a typical Coulomb integral between two valence orbitals
    valence_bias: float = 0.4  # This much more of it puts valence orbitals below Rydberg ones.
    exchange: float = 1.5  # what the kernel f_xc leaves of a singlet's 2 (ia|ia)


@dataclass(frozen=True)
class _PairSearch:
    """The search for the pair of S0 and S1. A mean energy changes by half an excitation energy."""

    # So many excitations are tried, if their estimates lie within this of the lowest. The estimates
    # lack relaxation, which favours a compact hole by up to 1.5 eV.
    starts: int = 5
    estimate_window: float = 0.07
    closed_amplitude: float = 0.1  # of a start, as are the next two
    open_amplitude: float = 0.6
    least_amplitude: float = 0.03  # Zero is always stationary, so no step would open the pair.
    perturbation: float = 0.01  # This angle lets a descent pass saddles by.
    # A descent on the coarse grid ends once a step would gain less, or would stay this far above.
    least_gain: float = 2e-5
    window: float = 0.008
    diradical_gap: float = 0.12  # With S1 − S0 below it, the winner's orbitals are mixed.
    same_pair: float = 0.5  # the least squared overlap between two spaces that count as one
    newton_gradient: float = 0.1  # From a steeper point, Newton's steps would not find a saddle.
    # A warning comes for another pair with a mean this close, or with this share of a mixed state.
    competing: float = 0.004
    strong_mixing: float = 0.15


@dataclass(frozen=True)
class _TwoStates:
    # The Z-vector's residuals. They leave 3e-4 e bohr in a dipole, and 3e-7 Eh/bohr in a gradient.
    dipole_residual: float = 1e-4
    force_residual: float = 5e-7
    crossing_residual: float = 4e-5  # Its steps end at forces of 3e-4.
    # The angle of a gradient's central differences. VV10's single precision needs so much, and it
    # leaves about 1e-7 Eh/bohr.
    step: float = 3e-4


CONVERGENCE = _Convergence()
MEMORY = _Memory()
COARSE_GRID = _CoarseGrid()
APPROXIMATION = _Approximation()
GUESS = _Guess()
PRECONDITIONER = _Preconditioner()
JOINING = _Joining()
OPENING = _Opening()
SEARCH = _Search()
TRANSFERS = _Transfers()
SHARING = _Sharing()
NEARBY = _Nearby()
HESSIAN = _Hessian()
EXCITATIONS = _Excitations()
PAIR_SEARCH = _PairSearch()
TWO_STATES = _TwoStates()
# The lowest eigenvalue only has to show its sign, and the coarse grid vouches for a clear one.
STABILITY = replace(
    DAVIDSON,
    fewest_products=10,
    crowded_eigenvalue=0.05,  # as in an open d shell
    fewest_crowded_products=20,
    absolute_error=3e-6,
    relative_error=1e-2,
    trusted_eigenvalue=0.01,
    plainly_positive=-2e-3,  # The coarse grid gives that much to a mode that is flat.
    coarse_noise=1e-2,
)
