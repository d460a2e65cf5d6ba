"""Every term's derivatives, response and nuclear gradient, against finite differences."""

from dataclasses import replace
from functools import partial

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import FIXED, in_ddx, needs_ddx, needs_modern_psi4

from dno_psi4._arrays import symmetric_part
from dno_psi4._driver.delta_no import functional_of
from dno_psi4._driver.options import Options
from dno_psi4._integrals.exact import BuiltOperators
from dno_psi4._integrals.hybrid import BuiltHybrid, ExchangeOperator
from dno_psi4._psi4 import grid
from dno_psi4._psi4.parent import parent_of
from dno_psi4._psi4.system import System
from dno_psi4._theory.cumulant import SelfConsistentModel
from dno_psi4._theory.delta_no import DeltaNO
from dno_psi4._theory.dispersion import DispersionTerm
from dno_psi4._theory.exchange_correlation import NaturalOrbitalExchange, ScaledExchangeCorrelation
from dno_psi4._theory.grid_integral import GridIntegral
from dno_psi4._theory.hybrid import HybridRepulsion
from dno_psi4._theory.layout import Layout
from dno_psi4._theory.one_electron import OneElectron
from dno_psi4._theory.semilocal import SemilocalIntegral
from dno_psi4._theory.trial import Change, Trial
from dno_psi4._theory.two_electron import TwoElectron
from dno_psi4._theory.vv10 import VV10, NonlocalCorrelation

GEOMETRY = np.array([[0, 0, 0.1], [0, 0.3, 2.9], [2.4, 0.2, -0.8]])  # LiH2, in bohr
STEP = 5e-4


def ot26():
    return functional_of("dno-ot26", Options())


def on_a_grid(name):
    def make(system):
        return GridIntegral(functional_of(name, Options()).integrands, partial(grid.moving, system))

    return make


TERMS = {
    "one-electron": lambda system: OneElectron(),
    "two-electron": lambda system: TwoElectron(),
    "scaled exchange-correlation": lambda system: ScaledExchangeCorrelation(-0.8),
    "natural-orbital exchange": lambda system: NaturalOrbitalExchange("X", ot26().exchange),
    "dispersion": lambda system: DispersionTerm("D", ot26().dispersion),
    "grid, OT26": on_a_grid("dno-ot26"),
    "grid, CS": on_a_grid("dno-cs"),
}


def hybrid(system):
    """With exact integrals, and a global hybrid's operator."""
    eri = np.array(psi4.core.MintsHelper(system.basis).ao_eri())

    def build(sets, with_exchange):
        densities = np.array([orbitals @ orbitals.T for orbitals in sets])
        coulomb, exchange = (
            np.einsum(f, eri, densities) for f in ("abmn,xab->xmn", "ambn,xab->xmn")
        )
        return np.array([coulomb, 0.3 * with_exchange * exchange])

    return HybridRepulsion(BuiltHybrid(ExchangeOperator(0.3), build))


def overlap_of(system):
    return np.array(psi4.core.MintsHelper(system.basis).ao_overlap())


def semilocal(name):
    def make(system):
        parent, cells = parent_of(name, system).semilocal, list(grid.pruned(system))
        return SemilocalIntegral(parent, system.shells, cells)

    return make


def vv10(system):
    return NonlocalCorrelation(
        VV10(2.0, 0.01, 1e-8), system.shells, list(grid.of_size(system, 12, 14))
    )


SELF_CONSISTENT_TERMS = {
    "one-electron": TERMS["one-electron"],
    "hybrid": hybrid,
    "LDA": semilocal("dno-svwn"),
    "GGA": semilocal("dno-b3lyp"),
    "meta-GGA": semilocal("dno-wb97m-d3bj"),
    "VV10": vv10,
}


class Setting:
    """A term at one geometry, on whole arrays of Psi4's integrals."""

    def __init__(self, make, geometry, model):
        self.model = model
        atoms = zip(("Li", "H", "H"), geometry, strict=True)
        text = "\n".join(f"{name} {x:.12f} {y:.12f} {z:.12f}" for name, (x, y, z) in atoms)
        system = System({"molecule": psi4.geometry(text + "\nunits bohr" + FIXED)})
        mints = psi4.core.MintsHelper(system.basis)
        self.term, self.shells = make(system), system.shells
        self.overlap, self.eri = np.array(mints.ao_overlap()), np.array(mints.ao_eri())
        self.core = np.array(mints.ao_kinetic()) + np.array(mints.ao_potential())

    def trial(self, orbitals, amplitudes, correlations):
        def build(left, right):
            forms = ("abmn,ax,bx->xmn", "ambn,ax,bx->xmn")
            return np.array([np.einsum(form, self.eri, left, right) for form in forms])

        source = BuiltOperators(build)
        return Trial(self.shells, self.core, source, self.model, orbitals, amplitudes, correlations)


def derivative(function):
    """At zero, from five points."""
    far_back, back, ahead, far_ahead = (function(k * STEP) for k in (-2, -1, 1, 2))
    return (8 * (ahead - back) - (far_ahead - far_back)) / (12 * STEP)


def check_term(make, model):
    """Along one random change of the orbitals and amplitudes, and one random motion."""
    psi4.set_options({"basis": "6-31g", "dft_radial_points": 30, "dft_spherical_points": 50})
    random, here = np.random.default_rng(0), Setting(make, GEOMETRY, model)
    layout = model.layout
    values, vectors = np.linalg.eigh(here.overlap)
    frame = vectors / np.sqrt(values)
    frame = frame @ np.linalg.eigh(frame.T @ here.core @ frame)[1]
    orbitals, change = frame @ random.normal(0, 0.05, (2, len(frame), layout.occupied))
    variables, correlations = np.array([0.3, -0.2]), None
    if model.self_consistent:
        correlations, more = symmetric_part(random.uniform(-1, 1, (2, *[layout.active] * 2)))
        variables = np.r_[variables, 0.3 * more.ravel()]
    amplitudes = np.reshape([0.4, 0.2], (layout.pairs, -1))
    term, trial = (
        here.term,
        here.trial(orbitals + frame[:, : layout.occupied], amplitudes, correlations),
    )
    change, motion = Change(change, variables), random.normal(0, 0.5, GEOMETRY.shape)
    moved = {k * STEP: Setting(make, GEOMETRY + k * STEP * motion, model) for k in (-2, -1, 1, 2)}

    def slope(derivatives):
        return sum(map(np.vdot, derivatives, change))

    def flat(derivatives):
        return np.concatenate([part.ravel() for part in derivatives])

    def displaced(step):
        return term.evaluate(trial.displaced(change, step), electronic=True)

    def carried(step):
        """The same coefficients at the moved geometry."""
        return moved[step].trial(trial.orbitals, trial.amplitudes, trial.correlations)

    def repulsions(at):
        return at.source.among(
            at.density.with_halves(at.orbitals) if model.self_consistent else at.orbitals
        )

    def along_motion(gradient):
        """Contracts a nuclear gradient with differences of the integrals."""

        def weighted(step):
            there = carried(step)
            changes = derivative(lambda t: repulsions(there.displaced(change, t)))
            return (
                np.sum(gradient.explicit * step * motion)
                + np.sum(gradient.core * there.core_hamiltonian)
                + np.sum(gradient.repulsions * repulsions(there))
                + np.sum(gradient.repulsion_changes * changes)
            )

        return derivative(weighted)

    def at_moved(step):
        return moved[step].term.evaluate(carried(step), electronic=True)

    found = term.evaluate(trial, electronic=True, nuclear=True)
    close = partial(assert_allclose, rtol=0, atol=1e-7)
    assert abs(found.energy) > 1e-5
    close(term.evaluate(replace(trial)).energy, found.energy)
    close(slope(found.derivatives), derivative(lambda t: displaced(t).energy))
    response = derivative(lambda t: flat(displaced(t).derivatives))
    close(flat(term.response(trial, [change])[0]), response)
    rough = flat(term.response(trial, [change], rough=True)[0])
    close(rough, response, atol=1e-7 + 1e-4 * abs(response).max())
    close(along_motion(found.nuclear_gradient), derivative(lambda t: at_moved(t).energy))
    close(
        along_motion(term.nuclear_response(trial, change)),
        derivative(lambda t: slope(at_moved(t).derivatives)),
    )
    if (hessian := term.nuclear_hessian(trial)) is not None:

        def all_derivatives(step):
            there = moved[step].term.evaluate(carried(step), electronic=True, nuclear=True)
            return flat([there.nuclear_gradient.explicit, *there.derivatives])

        along = flat([np.tensordot(motion.ravel(), part, 1) for part in hessian])
        assert_allclose(along, derivative(all_derivatives), rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", TERMS)
def test_against_finite_differences(name):
    check_term(TERMS[name], DeltaNO(Layout(closed=1, pairs=1, open=1, vacants=2)))


@needs_modern_psi4
@pytest.mark.parametrize("name", SELF_CONSISTENT_TERMS)
def test_self_consistent_terms_against_finite_differences(name):
    check_term(
        SELF_CONSISTENT_TERMS[name],
        SelfConsistentModel(Layout(closed=1, pairs=2, open=1, vacants=1)),
    )


@needs_ddx
def test_the_solvent_against_finite_differences():
    # The cavity's edges are smoothed, so that these steps are short beside them.
    in_ddx(
        ddx_lmax=4, ddx_n_lebedev=50, ddx_eta=1.0, ddx_solvation_convergence=1e-11, ddx_fmm=False
    )
    model = DeltaNO(Layout(closed=1, pairs=1, open=1, vacants=2))
    check_term(lambda system: system.solvation(overlap_of(system)), model)
