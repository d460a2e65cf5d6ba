"""The pairs that are nearest to opening.

A pair that begins to open, with the closed orbital i and the virtual one a, changes the energy by Δ
times its slope

    2 (F_aa − F_ii) + 8 M_ii + (ii|ii)' + (aa|aa)' − 4 (ii|aa)' − 4 (ia|ia)'
        − 4 ∫ v (φ_i⁴ + φ_a⁴ − 8 φ_i² φ_a²),

where F is the Kohn–Sham matrix, M the derivative by the spin density, and v that by Π. The slope
has a minimum for each bond, so it is minimised from many candidates, side by side.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._arrays import Array, Indices, Mask, lowest_modes
from .._basis.populations import Populations
from .._integrals.hybrid import Variables
from .._numerics.extrapolation import lbfgs_step
from .._optimize.fields import FieldBuilder
from .._optimize.kohn_sham_parameters import APPROXIMATION, OPENING
from .._optimize.surface import SurfacePoint
from .randomness import Randomness

_CUMULANT = np.array([[[1.0, -2.0], [-2.0, 1.0]], [[0.0, -2.0], [-2.0, 0.0]]])  # a and b, over Δ


@dataclass(frozen=True)
class Candidates:
    """Distinct pairs that are still closed, with the lowest slope first."""

    slopes: Array  # (c,), in Eh
    strong: Array  # (K, c), among the closed orbitals
    vacants: Array  # (K, c), among the virtual orbitals

    @property
    def lowest(self) -> float:
        return float(self.slopes.min(initial=np.inf))


def lowest_slopes(
    point: SurfacePoint,
    fields: FieldBuilder,
    valence: int,
    populations: Populations,
    margin: float,
    known: Array | None = None,
) -> Candidates:
    """Candidate pairs of the `valence` top closed orbitals, converged only below the margin.

    If the lowest pairs are `known`, as their two orbitals (2, K, c), only those are followed.
    """
    if valence == 0 or point.orbitals.shape[1] == point.occupied.shape[1]:
        return Candidates(np.zeros(0), point.orbitals[:, :0], point.orbitals[:, :0])
    problem = PairSlope(point, fields, valence)
    if known is not None:
        vectors = problem.nearest(point.surface.overlap @ known)
    else:
        vectors = problem.candidates(populations)
        if fields.approximation is not None:
            vectors = _not_ruled_out(problem, vectors, margin)
    slopes, vectors = _minimize(problem, vectors, margin)
    order = _distinct(problem, slopes, vectors)
    return Candidates(slopes[order], *problem.orbitals(vectors[order]))


def _not_ruled_out(problem: "PairSlope", vectors: Array, margin: float) -> Array:
    """The candidates whose slope an estimate from below leaves under the margin, and the lowest."""
    bounds, vectors = _minimize(problem, vectors, margin, bounding=True)
    order = _distinct(problem, bounds, vectors)
    count = max(int(np.sum(bounds[order] < margin)), APPROXIMATION.fewest_candidates)
    return vectors[order[:count]]


class PairSlope:
    """A candidate is one row: i over the canonical valence orbitals, then a over the virtuals."""

    def __init__(self, point: SurfacePoint, fields: FieldBuilder, valence: int) -> None:
        self._trial, self._fields = point.trial, fields
        self._fock, potentials, _ = self._fields.at(point.trial)
        layout = point.surface.model.layout
        closed, virtuals = point.orbitals[:, : layout.closed], point.orbitals[:, layout.occupied :]
        levels, vectors = np.linalg.eigh(closed.T @ self._fock @ closed)
        self._filled_levels, self._filled = levels[-valence:], closed @ vectors[:, -valence:]
        self._virtual_levels, vectors = np.linalg.eigh(virtuals.T @ self._fock @ virtuals)
        self._virtuals = virtuals @ vectors
        self._spin = self._filled.T @ potentials.by_spin @ self._filled
        thin = OPENING.thin_density**2 / (OPENING.thin_density**2 + potentials.density**2)
        self._by_pi = potentials.by_pi * (1 - thin * (potentials.by_pi > 0))
        self._parts = slice(valence), slice(valence, None)
        # More would need more memory than a step.
        self._at_once = self._fields.hybrid.most_pairs or max(layout.occupied, 32) // 2

    def orbitals(self, vectors: Array) -> tuple[Array, Array]:
        """The candidates' strongly occupied and vacant orbitals, each (K, c)."""
        strong, vacants = (vectors[:, part].T for part in self._parts)
        return self._filled @ strong, self._virtuals @ vacants

    def nearest(self, duals: Array) -> Array:
        """The candidates that are most like some pairs' orbitals, times the overlap (2, K, c)."""
        return self.normalized(np.hstack([duals[0].T @ self._filled, duals[1].T @ self._virtuals]))

    def normalized(self, vectors: Array) -> Array:
        parts = [vectors[:, part] for part in self._parts]
        return np.hstack([part / np.linalg.norm(part, axis=1, keepdims=True) for part in parts])

    def tangent(self, vectors: Array, changes: Array) -> Array:
        """The part of the changes that keeps both norms."""
        pairs = ((vectors[:, part], changes[:, part]) for part in self._parts)
        return np.hstack([dx - x * np.sum(x * dx, axis=1, keepdims=True) for x, dx in pairs])

    def overlaps(self, vectors: Array) -> Array:
        """(c, c): the product of the two orbitals' overlaps."""
        strong, vacants = (vectors[:, part] for part in self._parts)
        return np.abs(strong @ strong.T * (vacants @ vacants.T))

    def curvatures(self, vectors: Array) -> Array:
        """A diagonal approximation to each candidate's Hessian."""
        strong, vacants = (vectors[:, part] ** 2 for part in self._parts)
        below = (strong @ self._filled_levels)[:, None] - self._filled_levels
        above = self._virtual_levels - (vacants @ self._virtual_levels)[:, None]
        return 4 * np.hstack([below, above]).clip(0) + OPENING.curvature

    def evaluate(self, vectors: Array, bounding: bool = False) -> tuple[Array, Array]:
        """The slopes (c,), or their estimates from below, and the gradients on the two spheres."""
        strong, vacants = (vectors[:, part] for part in self._parts)
        quadratic = np.hstack(
            [
                8 * strong @ self._spin - 2 * strong * self._filled_levels,
                2 * vacants * self._virtual_levels,
            ]
        )
        groups = np.array_split(vectors, -(-len(vectors) // self._at_once))
        quartic = np.vstack([self._quartic_gradient(group, bounding) for group in groups])
        slopes = np.sum(vectors * (quadratic + quartic / 4), axis=1)
        return slopes, self.tangent(vectors, 2 * quadratic + quartic)

    def _quartic_gradient(self, vectors: Array, bounding: bool) -> Array:
        count, orbitals = len(vectors), np.hstack(self.orbitals(vectors))
        cumulant = np.kron(_CUMULANT, np.eye(count))
        semilocal, hybrid = self._fields.semilocal, self._fields.hybrid
        pi = -4 * cumulant.sum(axis=0)
        by_orbital = semilocal.pull_back_pi(orbitals, pi, self._by_pi)
        if bounding:
            assert self._fields.approximation is not None
            by_orbital = by_orbital + self._fields.approximation.pair_gradient(
                orbitals, APPROXIMATION.attraction
            )
        elif not hybrid.operator.is_zero:
            partners = np.arange(2 * count).reshape(2, count).T
            unoccupied = Variables(orbitals, np.zeros(2 * count), cumulant)
            single = semilocal.single_precision
            by_orbital = by_orbital + hybrid.derivatives(unoccupied, partners, single).orbitals
        strong, vacants = np.hsplit(by_orbital, 2)
        return np.hstack([strong.T @ self._filled, vacants.T @ self._virtuals])

    def candidates(self, populations: Populations) -> Array:
        """Bonds with antibonds, lone pairs with their atoms' low orbitals, and frontier pairs."""
        random = Randomness(self._trial.shells, 0)
        filled, virtuals = self._filled, self._virtuals
        frame = random.frame(filled)
        if filled.shape[1] > OPENING.most_well_localized:
            local = frame @ populations.roughly_localizing_rotation(filled @ frame)
        else:
            local = frame @ populations.localizing_rotation(filled @ frame, self._fock)
        pairs = []
        for strong, shares in zip(local.T, populations.by_atom(filled @ local).T, strict=True):
            atom = int(shares.argmax())
            own, low = (populations.on_atom(space, atom) for space in (filled, virtuals))
            if shares[atom] < OPENING.one_centre:
                pairs.append(np.r_[strong, low.T @ own @ strong])
            else:
                well = np.diag(self._virtual_levels) - OPENING.attraction * low.T @ low
                pairs += [np.r_[strong, a] for a in lowest_modes(well, OPENING.local_vacants)[1].T]
        gaps = self._virtual_levels - self._filled_levels[:, None]
        smallest = np.argsort(gaps, None)[: OPENING.frontier]
        for i, a in zip(*np.unravel_index(smallest, gaps.shape), strict=True):
            pairs.append(np.zeros(sum(gaps.shape)))
            pairs[-1][[i, len(gaps) + a]] = 1
        vectors = self.normalized(np.array(pairs) + 1e-12)  # An orbital may have no antibond.
        noise = random.generator.standard_normal(vectors.shape) / self.curvatures(vectors) ** 2
        return self.normalized(vectors + OPENING.noise * self.normalized(noise))


def _minimize(
    problem: PairSlope, vectors: Array, margin: float, bounding: bool = False
) -> tuple[Array, Array]:
    """Minimises each slope by its own L-BFGS, in shared passes over the integrals and grid."""
    slopes, gradients = problem.evaluate(vectors, bounding)
    history: list[tuple[Array, Array]] = []
    reach = np.full(len(slopes), OPENING.longest_step)
    for _ in range(OPENING.most_passes):
        precondition = partial(np.multiply, 1 / problem.curvatures(vectors))
        steps = problem.tangent(vectors, lbfgs_step(history, gradients, precondition))
        gains = -np.sum(steps * gradients, axis=1)
        live: Mask = np.zeros(len(slopes), bool)
        live[_distinct(problem, slopes, vectors)] = True
        live &= (gains > OPENING.settled) & (slopes - OPENING.optimism * gains < margin)
        if not live.any():
            break
        lengths = np.linalg.norm(steps, axis=1)
        steps *= (live * reach / np.maximum(lengths, reach))[:, None]
        trials = problem.normalized(vectors + steps)
        new_slopes, new_gradients = slopes.copy(), gradients.copy()
        new_slopes[live], new_gradients[live] = problem.evaluate(trials[live], bounding)
        changes = new_gradients - gradients
        curvatures = np.sum(steps * changes, axis=1, keepdims=True)
        scale = 1 / np.sqrt(np.where(curvatures > 1e-12, curvatures, np.inf))
        history.append((scale * steps, scale * changes))
        fell = new_slopes < slopes
        reach[live & ~fell] = np.minimum(lengths, reach)[live & ~fell] / 2
        for old, new in ((vectors, trials), (slopes, new_slopes), (gradients, new_gradients)):
            old[fell] = new[fell]
    return slopes, vectors


def _distinct(problem: PairSlope, slopes: Array, vectors: Array) -> Indices:
    """The candidates that repeat no lower one, lowest first."""
    order = np.argsort(slopes, kind="stable")
    repeats = np.tril(problem.overlaps(vectors[order]) > OPENING.same_pair, -1).any(axis=1)
    return order[~repeats]
