"""A Kohn–Sham functional minimised over the orbitals, the pairs' angles θ and the spin function.

Orbitals lie in the order closed, open, strongly occupied, vacant, empty.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize
from pyscf import df, dft

from .spins import SpinSpace, cumulant

_FITTING, GRID_LEVEL = "def2-universal-jkfit", 5
_STARTS = 4


def _semilocal(xc: str, total: np.ndarray, spin: np.ndarray, pi: np.ndarray) -> tuple[Any, ...]:
    """The energy per volume and its slopes, from (ρ, ∇ρ, τ) (5, G), the same of m, and Π."""
    numint, kind = dft.numint.NumInt(), dft.libxc.xc_type(xc)
    used = {"GGA": 4, "MGGA": 5}[kind]

    def parent(m: np.ndarray) -> tuple[np.ndarray, ...]:
        slopes, spins = np.zeros((2, 5, len(pi))), np.array([total + m, total - m]) / 2
        e, slopes[:, :used] = numint.eval_xc_eff(xc, spins[:, :used], 1, xctype=kind, spin=1)[:2]
        return e * total[0], (slopes[0] + slopes[1]) / 2, (slopes[0] - slopes[1]) / 2

    e, by_total, by_spin = parent(spin)
    (bare, by_bare, _), (full, *by_full) = parent(0 * total), parent(total * (1 - 1e-9))
    rho, y = total[0], (pi - spin[0] ** 2) / total[0] ** 2
    bound = (1 + (y / 2) ** 4) ** -0.25
    by_pi = (full - bare) * bound**5 / rho**2
    by_total += y * bound * (sum(by_full) - by_bare)
    by_total[0] -= 2 * by_pi * y * rho
    by_spin[0] -= 2 * by_pi * spin[0]
    return e + y * bound * (full - bare), by_total, by_spin, by_pi


class Energy:
    """The functional on one molecule's integrals, and on a grid of PySCF's level."""

    def __init__(self, molecule: Any, xc: str, level: int) -> None:
        self.molecule, self.xc = molecule, xc
        self.core = molecule.intor("int1e_kin") + molecule.intor("int1e_nuc")
        grid = dft.Grids(molecule).set(level=level).build()
        self.volumes = grid.weights
        self.chi = np.ascontiguousarray(molecule.eval_gto("GTOval_sph_deriv1", grid.coords))
        omega, far, near = dft.numint.NumInt().rsh_and_hybrid_coeff(xc)
        # Each operator's fitted factors, and its shares of exact exchange and the Coulomb energy.
        self.operators = [(self._factors(0.0), near, 1.0)]
        if omega:
            self.operators.append((self._factors(omega), far - near, 0.0))

    def _factors(self, omega: float) -> np.ndarray:
        fitting = df.addons.make_auxmol(self.molecule, _FITTING)
        with self.molecule.with_range_coulomb(omega), fitting.with_range_coulomb(omega):
            values, vectors = np.linalg.eigh(fitting.intor("int2c2e"))
            three = df.incore.aux_e2(self.molecule, fitting).T
        kept = values > 1e-8
        return np.tensordot((vectors[:, kept] / np.sqrt(values[kept])).T, three, 1)

    def __call__(self, c: np.ndarray, angles: np.ndarray, spins: np.ndarray) -> tuple[Any, ...]:
        """The energy, and its slopes by the orbitals c (K, n), the angles and C (N, N)."""
        (active, weights), n = cumulant(angles, spins), len(spins)
        closed = c.shape[1] - n
        w = np.r_[2 * np.ones(closed), active]
        by_w, by_c = np.sum(c * (self.core @ c), 0), 2 * self.core @ c * w
        energy, by_weight = self.molecule.energy_nuc() + by_w @ w, np.zeros_like(weights)
        for factors, share, classical in self.operators:
            half = factors @ c
            mixed = c.T @ half
            own, block = np.einsum("qpp->qp", mixed), mixed[:, closed:, closed:].reshape(-1, n * n)
            pulled = classical * np.multiply.outer(own @ w, np.diag(w)) / 2
            pulled -= share * np.outer(w, w) * mixed / 4
            pulled[:, closed:, closed:] += share * (block @ weights).reshape(-1, n, n)
            energy += np.vdot(pulled, mixed)
            by_c += 4 * (half @ pulled).sum(0)
            by_w += classical * own.T @ (own @ w) - share * (mixed**2).sum(0) @ w / 2
            by_weight += share * block.T @ block

        phi = self.chi @ c
        tau = np.sum(phi[1:] ** 2, 0, keepdims=True) / 2
        each = np.concatenate([phi[:1] ** 2, 2 * phi[0] * phi[1:], tau])
        kept = each[0] @ w > 1e-9
        phi, each, volumes = phi[:, kept], each[:, kept], self.volumes[kept]
        values, spin = phi[0, :, closed:], w**2 * (2 - w)
        products = (values[:, :, None] * values[:, None]).reshape(-1, n * n)
        pulled = -4 * products @ weights
        e, *slopes = _semilocal(self.xc, each @ w, each @ spin, np.sum(pulled * products, 1))
        by_total, by_magnet, by_pi = (volumes * slope for slope in slopes)
        by_each = by_total[..., None] * w + by_magnet[..., None] * spin
        by_value = 2 * np.sum(by_each[:4] * phi, 0, keepdims=True)
        by_value[0, :, closed:] += 4 * np.einsum(
            "g,gpq,gq->gp", by_pi, pulled.reshape(-1, n, n), values
        )
        by_phi = np.concatenate([by_value, 2 * by_each[1:4] * phi[0] + by_each[4] * phi[1:]])
        by_c += np.tensordot(self.chi[:, kept], by_phi, ((0, 1), (0, 1)))
        by_weight -= 4 * products.T @ (by_pi[:, None] * products)
        by_w += np.tensordot(by_total, each) + np.tensordot(by_magnet, each) * w * (4 - 3 * w)

        def slope(*moved: np.ndarray) -> float:
            return sum(map(np.vdot, (by_w[closed:], by_weight), cumulant(*moved))).imag * 1e20

        by_angle = [slope(angles + 1e-20j * unit, spins) for unit in np.eye(len(angles))]
        by_spins = [slope(angles, spins + 1e-20j * unit.reshape(n, n)) for unit in np.eye(n * n)]
        return energy + volumes @ e, by_c, np.array(by_angle), np.reshape(by_spins, (n, n))


class Point(NamedTuple):
    """All that is minimised."""

    orbitals: np.ndarray
    angles: np.ndarray
    vector: np.ndarray  # the spin function


def minimize(
    energy: Energy, space: SpinSpace, start: Point, levels: np.ndarray, tolerance: float = 2e-5
) -> tuple[float, Point]:
    """By SciPy's BFGS over C exp(Y), with Y scaled by the gaps between rough levels (M,)."""
    size, n = len(levels), (energy.molecule.nelectron + len(space.operators)) // 2
    a, p = (index[np.tril_indices(size, -1)[1] < n] for index in np.tril_indices(size, -1))
    others = np.full(len(start.angles) + len(start.vector), 2.0)
    scale = np.r_[(4 * abs(levels[a] - levels[p]) + 0.3) ** -0.5, others]

    def unpacked(steps: np.ndarray) -> tuple[np.ndarray, ...]:
        rotations, turns, change = np.split(scale * steps, [len(a), len(a) + len(start.angles)])
        generator = np.zeros((size, size))
        generator[a, p] = rotations
        return generator - generator.T, start.angles + turns, start.vector + change

    def evaluate(steps: np.ndarray) -> tuple[float, np.ndarray]:
        generator, angles, vector = unpacked(steps)
        applied = space.operators @ vector / (vector @ vector)
        occupied = start.orbitals @ scipy.linalg.expm(generator)[:, :n]
        value, by_c, by_angle, by_spins = energy(occupied, angles, applied @ vector)
        by_rotation = np.pad(start.orbitals.T @ by_c, ((0, 0), (0, size - n)))
        by_y = scipy.linalg.expm_frechet(generator.T, by_rotation, compute_expm=False)
        by_vector = 2 * np.tensordot(by_spins, applied)
        by_vector -= vector * (vector @ by_vector) / (vector @ vector)
        return value, scale * np.r_[by_y[a, p] - by_y[p, a], by_angle, by_vector]

    found = scipy.optimize.minimize(evaluate, 0 * scale, jac=True, method="BFGS", tol=tolerance)
    generator, angles, vector = unpacked(found.x)
    orbitals = start.orbitals @ scipy.linalg.expm(generator)
    return float(found.fun), Point(orbitals, angles, vector / np.linalg.norm(vector))


def lowest(molecule: Any, xc: str, pairs: int, open_shells: int) -> tuple[float, np.ndarray]:
    """The energy in Eh, and the vacants' occupations in falling order.

    Each start mixes at random the unpaired orbitals of the determinant with every pair broken, and
    has a random spin function.
    """
    high_spin = molecule.copy().set(spin=open_shells + 2 * pairs).build()
    scf, space = high_spin.ROHF().run(), SpinSpace(high_spin.spin, molecule.spin)
    order = np.argsort(-scf.mo_occ, kind="stable")
    levels, window = scf.mo_energy[order], slice(*high_spin.nelec[::-1])
    rough, random, found = Energy(molecule, xc, 0), np.random.default_rng(0), []
    for _ in range(_STARTS):
        orbitals = scf.mo_coeff[:, order]
        mixing = np.linalg.qr(random.standard_normal((high_spin.spin,) * 2))[0]
        orbitals[:, window] = orbitals[:, window] @ mixing
        vector = random.standard_normal(space.operators.shape[-1])
        start = Point(orbitals, np.full(pairs, 1.3), vector / np.linalg.norm(vector))
        found.append(minimize(rough, space, start, levels))
    best = min(found, key=lambda each: each[0])[1]
    value, (_, angles, vector) = minimize(Energy(molecule, xc, GRID_LEVEL), space, best, levels)
    occupations = cumulant(angles, space.operators @ vector @ vector)[0][open_shells:]
    return value, np.sort(occupations)[:pairs][::-1]
