"""The tuned constants of the optimisers, by algorithm.

They are tuned for energies in Eh and angles in radians. A step's ratio is the change of the
function over the change that the model predicted.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Rounding:
    # The noise of a value is this share of it, or of `least_value`. A smaller share would reject
    # good last steps, and a larger one accept steps uphill.
    share: float = 2e-14
    least_value: float = 10.0
    # Over a step this short, the gradients give the change better than the values do. They are
    # trusted while the values differ by less than this many times the noise.
    tiny_step: float = 1e-3
    worst_factor: float = 1e3
    # A function may jump, as HSE06 does where a grid point crosses a seam in Libxc. Over a tiny
    # step the gradients are trusted too if they explain less than this share of the change.
    explained_share: float = 0.1


@dataclass(frozen=True)
class _TrustRegion:
    # A lower eigenvalue marks a saddle. Nearer zero, the noise of convergence would turn zero modes
    # into saddles; further down, shallow saddles would pass for minima.
    saddle_eigenvalue: float = -1e-6
    # Below the poor ratio the radius is cut, more so if the step was rejected. Above the good one
    # it grows. Bolder values save steps on smooth surfaces, and waste them on others.
    poor_ratio: float = 0.25
    good_ratio: float = 0.75
    cut_if_poor: float = 0.5
    cut_if_rejected: float = 0.3
    growth: float = 2.0
    largest_radius: float = 2.0  # Beyond it, rotations wrap around.
    smallest_radius: float = 1e-14  # Below it a step changes nothing, and the descent has failed.
    # A step that predicts a gain between `least_gain` times the noise and `valley_gain`, and falls
    # short, may be in a curved valley. Correcting larger steps would cost more than it saves.
    least_gain: float = 10.0
    valley_gain: float = 1e-4
    most_corrections: int = 3  # Each costs a gradient and a few Hessian products.
    correction_reach: float = 3.0  # times the root of the excess: enough for a stiff valley wall
    correction_residual: float = 0.3  # relative to the gradient. A rough correction will do.
    correction_progress: float = 0.5  # Corrections stop once one leaves more of the excess.


@dataclass(frozen=True)
class _Subproblem:
    # Away from a stationary point, a zero mode has a curvature of the gradient's size. Up to this
    # limit it counts as flat, which spares long steps that gain nothing.
    flat_curvature: float = 1e-5
    least_flat_share: float = 1e-3  # of that limit, so that the step along a flat mode is finite
    most_iterations: int = 50  # for the level shift, which needs a handful
    length_tolerance: float = 1.001  # A closer fit to the radius would not change the step.


@dataclass(frozen=True)
class _Dense:
    first_radius: float = 0.5  # The exact Hessian holds further than a Krylov model does.
    # The least slope along a negative mode. Symmetry can leave none, and the steps would end on a
    # saddle. A larger one would bend the steps for modes that are only noise.
    escape_slope: float = 1e-4


@dataclass(frozen=True)
class KrylovParameters:
    first_radius: float = 0.3  # in the preconditioner's norm
    most_vectors: int = 150  # in any subspace. They set the solver's memory.
    largest_block: int = 3  # The threads' scratch has room for so many displacements at once.
    restart_vectors: int = 15  # A full subspace keeps so many of its softest modes.
    least_independence: float = 1e-6  # A vector with less outside its block's others is left out.
    most_step_vectors: int = 40  # Beyond these, a new step gains more than further products.
    # The relative residual of a step is the root of the gradient's norm, but at most this, and no
    # less than this share of what convergence needs. Tighter steps are fewer but dearer.
    loosest_residual: float = 0.2
    tolerance_share: float = 0.2
    # Below this radius the products are in double precision. It is the sign of a flat valley, whose
    # curvature is below the error of the faster ones.
    careful_radius: float = 0.1


@dataclass(frozen=True)
class DavidsonParameters:
    # A higher mode can converge before the lowest has shown itself, so this many products are made.
    fewest_products: int = 15
    # Modes below this eigenvalue are hard to tell apart, and need so many.
    crowded_eigenvalue: float = 0.0
    fewest_crowded_products: int = 0
    most_products: int = 600  # before the search is given up as failed
    # The eigenvalue's estimated error must be below their sum. It only has to settle the sign.
    absolute_error: float = 1e-8
    relative_error: float = 3e-5
    # The rest is for a first search on the surrogate model, which saves most of the true products.
    most_coarse_products: int = 100  # Noise can keep its mode from settling.
    plainly_positive: float = 1e-3  # Below this, its eigenvalue cannot vouch for the sign.
    trusted_eigenvalue: float = float("inf")  # Above this, it needs no true product at all.
    # Its modes seed the true search if they are this soft or this close to the lowest. Each seed
    # costs a product, and guards against a wrong order of the modes.
    most_seeds: int = 8
    soft_eigenvalue: float = 6e-3
    seed_factor: float = 1.2
    largest_disagreement: float = 0.3  # relative. Beyond it, the search starts afresh.
    coarse_noise: float = 0.0  # It is relative to an eigenvalue of at least this.


@dataclass(frozen=True)
class _QuasiNewton:
    steps_per_iteration: int = 10  # They cost about as much as one Newton step, and count as one.
    memory: int = 100  # steps. Soft modes need a long one, at two vectors for each step.
    most_steps: int = 400  # Beyond these, Newton's steps are the surer way.
    longest_step: float = 0.3  # in any coordinate. Longer ones are often rejected.
    # The line search wants this share of the predicted gain, and otherwise cuts the step to the
    # minimum of a parabola, within a range. If that fails so often, Newton's steps take over.
    sufficient_decrease: float = 1e-4
    cut_range: tuple[float, float] = (0.1, 0.5)
    most_cuts: int = 4
    # A run on the surrogate model ends after so many steps, or when the gradient has fallen to this
    # share or to this share of the tolerance. Longer runs would converge to the model's error.
    longest_run: int = 30
    run_reduction: float = 0.05
    run_tolerance_share: float = 0.5
    # A run whose ratio lies outside this range is poor. After so many in a row the surrogate is
    # given up, since each wastes its steps.
    good_ratios: tuple[float, float] = (0.4, 1.6)
    most_poor_runs: int = 2
    longest_secant: float = 0.5  # The error after a longer run is not that of a curvature.


@dataclass(frozen=True)
class _Response:
    # Modes with less curvature than this, relative to the preconditioner's, are left out. Their
    # response would only magnify noise, as for the lone pairs of a nearly linear molecule.
    least_curvature: float = 1e-3
    # A round on the surrogate model leaves this share of its residual. A tighter one would solve
    # for the model's error.
    refinement: float = 0.05
    least_progress: float = 0.7  # If a round leaves more, the true Hessian takes over.


@dataclass(frozen=True)
class _Seam:
    """The search for a crossing. Lengths are in bohr, but geomeTRIC's trust radii in Å."""

    displacement: float = 0.03  # of each coordinate at the start, which breaks any symmetry
    # The penalty is about the strength times a gap above the width. A weak one lets the upper
    # state's own slope choose the crossing, and a stronger one reaches those that lie uphill.
    strengths: tuple[float, ...] = (1.0, 3.5, 12.0, 40.0)
    width: float = 0.02
    far_trust: float = 0.1
    most_cost: float = 0.15  # At its minimum, strength × gap is the least cost of closing the gap.
    pyramid: float = 1.1  # the height that takes twisted ethylene's S1 over its barrier
    reversal: float = 0.25  # the most that a coordinate moves back, to try two spins' other side
    # Within both of these, the seam's linear model is good enough to steer by.
    near_gap: float = 0.02
    near_distance: float = 0.2
    leaving: float = 3.0  # Beyond this multiple of either, the penalty takes over again.
    near_trust: float = 0.06
    stiffness: float = 0.7  # of the spring, about a bond's. A stiffer one would slow the steps.
    least_slope: float = 1e-3  # A branching vector with less of the other's length is noise.
    closed_gap: float = 2e-5
    # A solution that a fresh search finds this much lower is followed, up to so many in all.
    lower_solution: float = 1e-4
    attempts: int = 3


ROUNDING = _Rounding()
TRUST_REGION = _TrustRegion()
SUBPROBLEM = _Subproblem()
DENSE = _Dense()
KRYLOV = KrylovParameters()
DAVIDSON = DavidsonParameters()
QUASI_NEWTON = _QuasiNewton()
RESPONSE = _Response()
SEAM = _Seam()
