"""dno-ot26: its invariants, its choice of state, and all that the other methods can do."""

import numpy as np
import psi4
import pytest
from scipy.spatial.transform import Rotation
from systems import (
    FIXED,
    KJ_PER_MOL,
    METHYLENE,
    SMALL_GRID,
    WATER,
    chain,
    dipole,
    energy,
    field,
    wavefunction,
)

import dno_psi4
from dno_psi4._theory import ot26
from dno_psi4._theory.natural_exchange import NaturalExchange

BERYLLIUM_OXIDE = "Be\nO 1 1.38"
OXYGEN, NITROGEN = "0 3\nO", "0 4\nN"


def largest_delta():
    return np.max(np.array(psi4.variable("DNO DELTAS")))


@pytest.mark.parametrize(
    ("geometry", "expected"), [(WATER, -76.338187), (METHYLENE, -39.101462)], ids=["water", "CH2"]
)
def test_the_released_numbers_stay(geometry, expected):
    assert energy("dno-ot26/def2-svp", geometry) == pytest.approx(expected, abs=2e-6)


def test_the_variables_add_up_and_every_valence_pair_is_correlated():
    wfn = wavefunction("dno-ot26/6-31g", WATER)
    total = wfn.variable("DNO TOTAL ENERGY")
    total += (ot26.HYBRID_FRACTION - 1) * wfn.variable("DNO EXCHANGE-CORRELATION ENERGY")
    total += sum(wfn.variable(f"DNO-OT26 {x} ENERGY") for x in ("ON-TOP", "EXCHANGE", "DISPERSION"))
    assert wfn.variable("DNO-OT26 TOTAL ENERGY") == pytest.approx(total, abs=1e-10)
    assert wfn.variable("DNO PAIRS") == 4
    assert wavefunction("dno-ot26/6-31g", WATER, dno_pairs="bonds").variable("DNO PAIRS") == 2


@pytest.mark.parametrize(
    ("molecule", "parts"),
    [
        (chain(2, 10), ["H", "H"]),
        ("0 2\nO\nH 1 10", [OXYGEN, "H"]),
        ("0 2\nN\nO 1 10", [NITROGEN, OXYGEN]),
        ("N\nN 1 10", [NITROGEN, NITROGEN]),
        ("He 0 0 50\nLi 0 0 0\nLi 0 0 2.7", ["He", "Li\nLi 1 2.7"]),
    ],
    ids=["H2", "OH", "NO", "N2", "He and Li2"],
)
def test_distant_parts_add(molecule, parts):
    psi4.set_options(SMALL_GRID)
    apart = sum(energy("dno-ot26/6-31g", part) for part in parts)
    assert energy("dno-ot26/6-31g", molecule) == pytest.approx(apart, abs=0.2 / KJ_PER_MOL)


def test_spin_does_not_matter_to_distant_atoms():
    singlet, triplet = (energy("dno-ot26/6-31g", f"0 {spin}\n{chain(2, 10)}") for spin in (1, 3))
    assert singlet == pytest.approx(triplet, abs=1e-7)


def test_orientation_does_not_matter():
    atoms = [line.split() for line in WATER.splitlines()]
    turned = Rotation.random(random_state=0).apply([[float(x) for x in a[1:]] for a in atoms])
    lines = [f"{atom[0]} {x} {y} {z}" for atom, (x, y, z) in zip(atoms, turned, strict=True)]
    expected = energy("dno-ot26/6-31g", WATER)
    assert energy("dno-ot26/6-31g", "\n".join(lines) + FIXED) == pytest.approx(expected, abs=1e-5)


def test_dispersion_ends_as_c6_and_ghosts_have_none():
    def dispersion(geometry):
        return wavefunction("dno-ot26/6-31g", geometry).variable("DNO-OT26 DISPERSION ENERGY")

    helium = dispersion("He\nHe 1 20\nunits bohr")
    assert -helium * 20**6 == pytest.approx(1.46, rel=0.1)  # the measured C6
    assert dispersion("He\n@He 1 3") == 0


def test_counterpoise():
    dimer = "He 0 0 0\n--\nH 0 0 3\nH 0 0 3.74"
    found = energy("dno-ot26/6-31g", dimer, bsse_type="cp")
    parts = ("He 0 0 0\n@H 0 0 3\n@H 0 0 3.74", "@He 0 0 0\nH 0 0 3\nH 0 0 3.74")
    expected = energy("dno-ot26/6-31g", dimer) - sum(energy("dno-ot26/6-31g", p) for p in parts)
    assert found == pytest.approx(expected, abs=1e-8)


def test_the_relaxed_dipole_is_the_slope_in_a_field():
    radical = "0 2\nO 0 0 0\nH 0 0 1.3" + FIXED
    psi4.set_options({"basis": "6-31g", "dno_starts": 1})
    psi4.properties("dno-ot26", molecule=psi4.geometry(radical), properties=["dipole"])
    relaxed, in_field = dipole("DNO-OT26")[2], []
    for strength in (1e-4, -1e-4):
        psi4.set_options(field([0, 0, strength]))
        in_field.append(energy("dno-ot26", radical))
    assert relaxed == pytest.approx((in_field[0] - in_field[1]) / 2e-4, abs=2e-5)


def test_frequencies_have_no_grid_noise():
    psi4.set_options({"basis": "6-31g", "dno_starts": 1})
    found = []
    for radial, spherical in ((75, 302), (90, 434)):
        psi4.set_options({"dft_radial_points": radial, "dft_spherical_points": spherical})
        _, wfn = psi4.frequency("dno-ot26", molecule=psi4.geometry(WATER), return_wfn=True)
        found.append(np.sort(np.array(wfn.frequencies())))
    assert found[0] == pytest.approx(found[1], abs=1)


def test_a_nearly_linear_molecule_feels_only_its_bend():
    """Its lone pairs turn all but freely about the axis, and must not magnify the grid's noise."""
    steps, found = np.outer([1e-4, 1e-3, 5e-3], [0.8, 0.6]), []
    for x, y in steps:
        molecule = psi4.geometry(f"O 0 0 0\nC {x} {y} 1.12\nO 0 0 2.4" + FIXED)
        gradient = psi4.gradient("dno-ot26/6-31g", molecule=molecule, dno_starts=1)
        found.append(np.array(gradient)[1, :2])
    assert np.array(found) == pytest.approx(steps * found[-1][0] / steps[-1, 0], abs=1e-6)


def test_the_exchange_term_has_slopes_and_ignores_closed_shells():
    term, rng = NaturalExchange(ot26.EXCHANGE), np.random.default_rng(0)
    occupations, step = np.array([2, 1.97, 1.3, 1, 0.7, 0.03]), 1e-6 * rng.standard_normal(6)
    step[0] = 0
    integrals = np.cov(rng.standard_normal((6, 9)))
    up, down = (np.vdot(term.weights(occupations + x), integrals) for x in (step, -step))
    slope = term.by_occupation(occupations, integrals) @ step
    assert slope == pytest.approx((up - down) / 2, rel=1e-6)
    assert not term.weights(np.array([2.0, 2.0, 0.0])).any()


def test_the_functional_chooses_the_state_and_a_checkpoint_keeps_it(output):
    """ΔNO's own lowest BeO is a diradical, and the true one a closed shell."""
    psi4.set_options(SMALL_GRID)
    psi4.set_options({"basis": "def2-svp"})
    lowest = energy("dno", BERYLLIUM_OXIDE, dno_pairs="valence")
    assert largest_delta() > 0.4
    chosen = energy("dno-ot26", BERYLLIUM_OXIDE, dno_checkpoint="run.chk")
    assert largest_delta() < 0.1
    assert psi4.variable("DNO TOTAL ENERGY") > lowest + 1e-4
    assert "Competing States" in output()
    resumed = energy("dno-ot26", BERYLLIUM_OXIDE, dno_checkpoint="run.chk")
    assert (resumed, psi4.variable("DNO ITERATIONS")) == pytest.approx((chosen, 0), abs=1e-8)


def test_a_scan_keeps_the_chosen_state_when_a_neighbour_offers_a_lower_dno_energy():
    psi4.set_options(SMALL_GRID)
    near, far = dno_psi4.scan("dno-ot26/def2-svp", [BERYLLIUM_OXIDE, "Be\nO 1 2.2"])
    assert np.max(far.variables["DNO DELTAS"]) > 0.4
    assert near.energy == pytest.approx(energy("dno-ot26/def2-svp", BERYLLIUM_OXIDE), abs=1e-6)
    assert near.changes_character
