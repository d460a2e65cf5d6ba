"""ΔNO's density matrices as functions of the amplitudes, after Elayan, Gupta and Hollett.

The variables are the amplitudes √Δ, (pairs, vacants). They fix each orbital's coefficient c in its
pair, which fixes a few factors for each orbital. Every block of the 2-RDM is a sum of products of
two factors, listed in `_terms`; all derivatives follow from that list.
"""

from enum import IntEnum
from functools import cached_property

import numpy as np

from .._arrays import Array, symmetric_part
from .pair_model import Densities, HighSpin, PairModel


class Block(IntEnum):
    """The (n, n) coefficient matrices of the 2-RDM, as docs/theory.md defines them."""

    AA = 0
    BB = 1
    AB_J = 2
    AB_K = 3


class _Factor(IntEnum):
    ONE = 0
    OPEN = 1  # η
    COEFFICIENT = 2  # c
    ALPHA = 3  # n
    BETA = 4  # m
    PHI = 5  # Φ


class _Range(IntEnum):
    BETWEEN_GROUPS = 0
    WITHIN_PAIR = 1  # but not on the diagonal
    DIAGONAL = 2


def _terms(high_spin: HighSpin) -> Array:
    """(block, range, factor, factor): the 2-RDM's coefficients, Eqs. (34)–(36) of the paper."""
    terms = np.zeros((len(Block), len(_Range), len(_Factor), len(_Factor)))
    terms[Block.AA, _Range.BETWEEN_GROUPS, _Factor.ALPHA, _Factor.ALPHA] = 1
    terms[Block.BB, _Range.BETWEEN_GROUPS, _Factor.BETA, _Factor.BETA] = 1
    terms[Block.AB_J, _Range.BETWEEN_GROUPS, _Factor.ALPHA, _Factor.BETA] = 1
    terms[Block.AB_J, _Range.DIAGONAL, _Factor.ONE, _Factor.BETA] = 1
    terms[Block.AB_K, _Range.WITHIN_PAIR, _Factor.COEFFICIENT, _Factor.COEFFICIENT] = 1
    if high_spin is not HighSpin.NONE:  # −κ, Eq. (26) of the paper
        with_open_shell = np.sqrt(0.5) if high_spin is HighSpin.PAPER else 1.0
        terms[Block.AB_K, _Range.BETWEEN_GROUPS, _Factor.PHI, _Factor.PHI] = -1
        terms[Block.AB_K, _Range.BETWEEN_GROUPS, _Factor.OPEN, _Factor.PHI] = -with_open_shell
    return symmetric_part(terms)


# A and B, the weights of (pp|qq) and (pq|pq) in the energy, from the four blocks.
_COUPLING_OF_BLOCKS = np.array([[0.5, 0.5, 1.0, 0.0], [-0.5, -0.5, 0.0, 1.0]])


class DeltaNO(PairModel):
    """The paper's pair model, in which every pair is correlated."""

    self_consistent = False

    def at(self, amplitudes: Array, correlations: Array | None = None) -> "DensityMatrices":
        assert correlations is None
        return DensityMatrices(self, amplitudes)

    @cached_property
    def ranges(self) -> Array:
        """(range, n, n): ones on each range of the two orbitals."""
        same_group, identity = self.layout.same_group, np.eye(self.layout.occupied)
        return np.stack([1.0 - same_group, same_group - identity, identity])

    @cached_property
    def block_terms(self) -> Array:
        return _terms(self.high_spin)

    @cached_property
    def coupling_terms(self) -> Array:
        return np.tensordot(_COUPLING_OF_BLOCKS, self.block_terms, 1)

    @cached_property
    def partners(self) -> Array:
        """(n, n): ones between a strongly occupied orbital and each of its vacants."""
        members, partners = self.layout.members, np.zeros((self.layout.occupied,) * 2)
        partners[members[:, :1], members[:, 1:]] = 1
        return partners + partners.T


class DensityMatrices(Densities):
    """ΔNO's 1-RDM and 2-RDM, and their derivatives by the k amplitudes."""

    def __init__(self, model: DeltaNO, amplitudes: Array) -> None:
        super().__init__(model.layout, amplitudes)
        self._model, members, is_open = model, model.layout.members, model.layout.is_open
        c = np.ones(model.layout.occupied, amplitudes.dtype)
        c[members[:, 0]] = np.sqrt(1 - (amplitudes**2).sum(axis=1))
        c[members[:, 1:]] = -amplitudes
        self.pair_coefficients = c  # (n,): Eqs. (4)–(6) of the paper
        self.alpha = c**2  # (n,)
        self.beta = self.alpha * ~is_open
        self.occupations = self.alpha + self.beta
        phi = -c * (model.partners @ c)
        self._factors = np.stack([np.ones_like(c), is_open, c, self.alpha, self.beta, phi])

    @cached_property
    def blocks(self) -> Array:
        """(Block, n, n): the 2-RDM's coefficients."""
        return self._combine(self._model.block_terms, self._factors)

    @cached_property
    def coupling(self) -> Array:
        """(2, n, n): A and B in E = Σ w_p h_pp + Σ A_pq (pp|qq) + Σ B_pq (pq|pq)."""
        return self._combine(self._model.coupling_terms, self._factors)

    @property
    def high_spin_weights(self) -> Array:
        """(n, n): −κ, the high-spin correction's weights of (pq|pq) in Eq. (25) of the paper."""
        return self.blocks[Block.AB_K] * ~self.layout.same_group

    @cached_property
    def occupation_jacobian(self) -> Array:
        """(n, k): the derivatives of the occupations by the amplitudes."""
        members, amplitudes = self.layout.members, self.amplitudes
        variable = np.arange(amplitudes.size).reshape(amplitudes.shape)
        jacobian = np.zeros((self.layout.occupied, amplitudes.size))
        jacobian[members[:, 1:], variable] = 4 * amplitudes
        jacobian[members[:, :1], variable] = -4 * amplitudes
        return jacobian

    def occupation_curvatures(self, weights: Array) -> Array:
        """(k,): the Hessian of Σ weights (n,) × occupations, which is diagonal."""
        members = self.layout.members
        return 4 * (weights[members[:, 1:]] - weights[members[:, :1]]).ravel()

    def pull_back_occupations(self, weights: Array) -> Array:
        return weights @ self.occupation_jacobian

    def occupation_change(self, step: Array) -> Array:
        return self.occupation_jacobian @ step

    def occupation_response(self, weights: Array, step: Array) -> Array:
        return self.occupation_curvatures(weights) * step

    def change(self, step: Array) -> tuple[Array, Array]:
        """The first-order change of the occupations (n,) and the coupling for a step (k,)."""
        factors = self._factor_jacobian @ step
        coupling = 2 * symmetric_part(self._combine(self._model.coupling_terms, factors))
        return factors[_Factor.ALPHA] + factors[_Factor.BETA], coupling

    def coupling_gradient(self, repulsions: Array) -> Array:
        """(k,): the two-electron energy's gradient, from (pp|qq) and (pq|pq) as (2, n, n)."""
        adjoint = self._factor_adjoint(self._model.coupling_terms, repulsions)
        return np.tensordot(adjoint, self._factor_jacobian)

    def pull_back(self, by_occupation: Array, by_coefficient: Array, by_block: Array) -> Array:
        """The gradient (k,) of any function, from its derivatives by w, c and the blocks."""
        adjoint = self._factor_adjoint(self._model.block_terms, symmetric_part(by_block))
        adjoint[[_Factor.ALPHA, _Factor.BETA]] += by_occupation
        adjoint[_Factor.COEFFICIENT] += by_coefficient
        return np.tensordot(adjoint, self._factor_jacobian)

    def coupling_hessian(self, repulsions: Array) -> Array:
        """(k, k): the two-electron energy's Hessian, from (pp|qq) and (pq|pq) as (2, n, n)."""
        model, layout = self._model, self.layout
        jacobian = self._factor_jacobian
        hessian = np.zeros((self.amplitudes.size, self.amplitudes.size))
        for part, where, i, j in np.argwhere(model.coupling_terms):
            weights = model.coupling_terms[part, where, i, j] * model.ranges[where]
            hessian += 2 * jacobian[i].T @ (weights * repulsions[part]) @ jacobian[j]

        # The factors are quadratic in c ...
        adjoint = self._factor_adjoint(model.coupling_terms, repulsions)
        curvature = np.diag(2 * (adjoint[_Factor.ALPHA] + adjoint[_Factor.BETA] * ~layout.is_open))
        curvature -= np.add.outer(adjoint[_Factor.PHI], adjoint[_Factor.PHI]) * model.partners
        by_amplitude = jacobian[_Factor.COEFFICIENT]
        hessian += by_amplitude.T @ curvature @ by_amplitude

        # ... and a strongly occupied orbital's c is curved in its pair's amplitudes.
        strong = layout.members[:, 0]
        weight = (
            np.tensordot(adjoint, self._factors_by_coefficient)[strong]
            / self.pair_coefficients[strong]
        )
        hessian -= by_amplitude[strong].T @ (weight[:, None] * by_amplitude[strong])
        return hessian - np.diag(np.repeat(weight, layout.vacants))

    def _combine(self, terms: Array, left: Array) -> Array:
        return np.sum((left.T @ terms @ self._factors) * self._model.ranges, axis=1)

    def _factor_adjoint(self, terms: Array, by_matrix: Array) -> Array:
        """(factor, n): the derivative of by_matrix · the terms' matrices."""
        weights = by_matrix[:, None] * self._model.ranges
        return 2 * np.sum(terms @ self._factors @ weights, axis=(0, 1))

    @cached_property
    def _factors_by_coefficient(self) -> Array:
        """(factor, n, n): the derivatives of the factors by the coefficients c."""
        c, partners = self.pair_coefficients, self._model.partners
        result = np.zeros((len(_Factor), c.size, c.size))
        result[_Factor.COEFFICIENT] = np.eye(c.size)
        result[_Factor.ALPHA] = np.diag(2 * c)
        result[_Factor.BETA] = np.diag(2 * c * ~self.layout.is_open)
        result[_Factor.PHI] = -np.diag(partners @ c) - c[:, None] * partners
        return result

    @cached_property
    def _factor_jacobian(self) -> Array:
        """(factor, n, k): the derivatives of the factors by the amplitudes."""
        members = self.layout.members
        variable = np.arange(self.amplitudes.size).reshape(self.amplitudes.shape)
        by_amplitude = np.zeros((self.pair_coefficients.size, self.amplitudes.size))
        by_amplitude[members[:, 1:], variable] = -1
        by_amplitude[members[:, :1], variable] = (
            -self.amplitudes / self.pair_coefficients[members[:, :1]]
        )
        return self._factors_by_coefficient @ by_amplitude
