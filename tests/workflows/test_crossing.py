"""Conical intersections, and the crossings of two spins."""

import numpy as np
import psi4
import pytest
from systems import needs_modern_psi4, singlets

import dno_psi4
from dno_psi4._numerics.seam import TwoSurfaces
from dno_psi4._psi4.basis import overlap
from dno_psi4._psi4.wavefunction import state_of

METHOD = "dno-bhandhlyp/sto-3g"
CARBENE = "C\nH 1 1.1\nH 1 1.1 2 105"
PYRAMIDAL = "C 0 0 0\nC 0 0 1.39\nH .92 0 -.6\nH -.92 0 -.6\nH .75 .7 1.8\nH .65 -.9 1.1"


def moved(found, step):
    molecule = found.molecule.clone()
    molecule.set_geometry(psi4.core.Matrix.from_array(molecule.geometry().np + step))
    return molecule


def overlap_of_states(one, other):
    """That of the two-electron functions. The closed shells' is a square, and so positive."""
    states = state_of(one), state_of(other)
    pairs = [(state.orbitals[:, -2:], state.density.pair_coefficients[-2:]) for state in states]
    first, second = (orbitals * coefficients @ orbitals.T for orbitals, coefficients in pairs)
    metric = overlap(*(state.shells for state in states))
    return np.vdot(first, metric @ second @ metric.T)


@needs_modern_psi4
def test_the_cone_of_ethylene(output):
    psi4.set_options({"dft_radial_points": 30, "dft_spherical_points": 110})
    found = dno_psi4.crossing(METHOD, PYRAMIDAL, progress=False)
    assert np.ptp(found.energies) < 2e-5
    assert "DNO Crossing" in output()
    vectors = found.branching_vectors.reshape(2, -1)
    lengths = np.linalg.norm(vectors, axis=1)
    assert vectors @ vectors.T == pytest.approx(np.diag(lengths**2), abs=1e-10)
    g, h = found.branching_vectors / lengths[:, None, None]
    along_seam = found.gradient - sum(np.vdot(found.gradient, v) * v for v in (g, h))
    assert abs(along_seam).max() < 5e-4

    def state_at(step):
        keywords = {"dno_state": "s1", "dno_guess": found.wavefunctions[0], "return_wfn": True}
        return psi4.energy(METHOD, molecule=moved(found, step), **keywords)[1]

    # The gap grows linearly in the plane of the two vectors, and not across it.
    loop = []
    for index, angle in enumerate(np.arange(6) * np.pi / 3):
        x = (0.01, 0.02)[index % 2] * np.array([np.cos(angle), np.sin(angle)])
        loop.append(state_at(x[0] * g + x[1] * h))
        assert np.ptp(singlets()) == pytest.approx(2 * np.linalg.norm(lengths * x), rel=0.05)
    across = np.random.default_rng(0).standard_normal(g.shape)
    across -= sum(np.vdot(across, v) * v for v in (g, h))
    state_at(0.02 * across / np.linalg.norm(across))
    assert np.ptp(singlets()) < 0.05 * 2 * 0.02 * lengths[1]

    # Whatever each state's phase, the product of the overlaps has Berry's sign.
    overlaps = list(map(overlap_of_states, loop, [*loop[1:], loop[0]]))
    assert min(map(abs, overlaps)) > 0.5
    assert np.prod(overlaps) < 0


def test_two_spins_cross_with_any_method():
    molecule = psi4.geometry(CARBENE)
    before = np.array(molecule.geometry())
    found = dno_psi4.crossing("dno/6-31g", molecule, multiplicities=[3, 1], progress=False)
    assert np.array_equal(molecule.geometry().np, before)
    energies, gradients = [], []
    for multiplicity in (3, 1):
        found.molecule.set_multiplicity(multiplicity)
        gradients.append(psi4.gradient("dno/6-31g", molecule=found.molecule).np)
        energies.append(psi4.variable("CURRENT ENERGY"))
    assert energies == pytest.approx(found.energies, abs=1e-7)
    assert np.ptp(energies) < 2e-5
    (g,) = found.branching_vectors
    assert g == pytest.approx((gradients[1] - gradients[0]) / 2, abs=1e-5)
    # At the seam's minimum, either state's gradient is normal to it.
    assert gradients[0] == pytest.approx(g * np.vdot(g, gradients[0]) / np.vdot(g, g), abs=5e-4)


def test_a_search_that_runs_out_keeps_its_geometry():
    with pytest.raises(psi4.ConvergenceError, match="Raise geom_maxiter") as error:
        dno_psi4.crossing("dno/sto-3g", CARBENE, multiplicities=(1, 3), geom_maxiter=2)
    assert error.value.wfn.molecule().natom() == 3


def test_states_that_never_meet_are_an_error():
    with pytest.raises(psi4.ConvergenceError, match=r"The states stay .* eV apart"):
        dno_psi4.crossing("dno/sto-3g", "Be\nHe 1 3", multiplicities=(1, 5), dno_starts=1)


@needs_modern_psi4
def test_an_avoided_crossing_is_an_error():
    with pytest.raises(psi4.ConvergenceError, match=r"The states stay .* eV apart"):
        dno_psi4.crossing("dno-hf/sto-3g", "Li\nH 1 3.4", dft_radial_points=20, geom_maxiter=60)


def test_the_penalty_has_its_gradient():
    slopes = np.random.default_rng(0).standard_normal((2, 6))
    for offset in (0.01, -0.03):
        ahead, here, behind = (
            TwoSurfaces(np.array([0, offset]) + x * slopes[:, 0], slopes, None).penalized(3.5)
            for x in (1e-6, 0, -1e-6)
        )
        assert here[1][0] == pytest.approx((ahead[0] - behind[0]) / 2e-6)


@needs_modern_psi4
@pytest.mark.parametrize(
    ("method", "molecule", "keywords", "message"),
    [
        *(
            (METHOD, CARBENE, {"multiplicities": given}, r"such as \(1, 3\)")
            for given in (3, (1, 1), (1, 2), (1, 3, 5), (-1, 1), "13", (1.5, 3))
        ),
        (METHOD, "Be", {}, "An atom"),
        (METHOD, f"0 3\n{CARBENE}", {}, "is a singlet"),
        ("dno-cs/6-31g", CARBENE, {}, "needs a self-consistent functional"),
        (METHOD, CARBENE, {"dno_state": "open-singlet"}, "Unset dno_state"),
        (METHOD, CARBENE, {"dno_checkpoint": "x"}, "no checkpoint"),
        (METHOD, CARBENE, {"docc": [3, 0, 0, 1]}, "Unset docc"),
        (METHOD, CARBENE, {"scf_type": "cd"}, "needs analytic gradients"),
    ],
)
def test_what_is_refused(method, molecule, keywords, message):
    with pytest.raises(psi4.ValidationError, match=message):
        dno_psi4.crossing(method, molecule, **keywords)
