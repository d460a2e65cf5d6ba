"""Nuclear gradients, and what is built on them."""

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import (
    BENT_WATER,
    FINE_GRID,
    FIXED,
    METHYLENE,
    SMALL_GRID,
    WATER,
    chain,
    energy,
    field,
    needs_modern_psi4,
    rectangle,
    slope_of,
)

import dno_psi4
from dno_psi4._psi4 import compat, derivatives

AMMONIA = "N 0 0 0.1\nH 0.95 0.1 -0.3\nH -0.5 0.85 -0.25\nH -0.45 -0.8 -0.35"


@pytest.mark.parametrize(
    ("method", "geometry", "scf_type", "vacants", "tolerance"),
    [
        ("dno/cc-pvdz", AMMONIA, "df", 1, 1e-6),
        ("dno/6-31g*", METHYLENE, "pk", 2, 1e-6),
        ("dno/6-31g", f"{BENT_WATER}\n@H 1 1 1", "direct", 1, 1e-6),
        ("dno-cs/cc-pvdz", BENT_WATER, "pk", 1, 1e-5),
        ("dno-cs/6-31g*", METHYLENE, "df", 2, 1e-5),
        ("dno-of/6-31g", AMMONIA, "df", 1, 1e-5),
        ("dno-of/6-31g", METHYLENE, "pk", 1, 1e-5),
        ("dno-cs/cc-pvdz", "N 0 0 0\nN 0.3 0.5 1.1", "df", 1, 1e-5),
        ("dno-cs/cc-pvdz", "H 0 0 0\nH 1 2 3.3", "df", 4, 1e-5),
        ("dno-tpbe/cc-pvdz", BENT_WATER, "df", 1, 3e-6),
        ("dno-tpbe0/6-31g", f"{METHYLENE}\n@H 1 1 1", "pk", 2, 3e-6),
        ("dno-tblyp/6-31g", "0 2\nO 0 0 0\nH 0.5 1 1.2", "direct", 1, 3e-6),
        ("dno-ot26/cc-pvdz", f"{BENT_WATER}\n@H 1 1 1", "df", 1, 3e-6),
        ("dno-ot26/6-31g", "0 2\nO 0 0 0\nH 0.5 1 1.2", "pk", 1, 3e-6),
    ],
)
def test_against_finite_differences(method, geometry, scf_type, vacants, tolerance, output):
    psi4.set_options({"scf_type": scf_type, "dno_vacants": vacants, "dno_starts": 1, **FINE_GRID})
    molecule = psi4.geometry(geometry + FIXED)
    gradient, wfn = psi4.gradient(method, molecule=molecule, return_wfn=True)
    assert "finite difference" not in output()
    gradient, origin = np.array(gradient), np.array(molecule.geometry())
    direction = np.random.default_rng(0).standard_normal(origin.shape)
    direction /= np.linalg.norm(direction)
    energies = []
    for step in (1e-3, -1e-3):
        molecule.set_geometry(psi4.core.Matrix.from_array(origin + step * direction))
        energies.append(psi4.energy(method, molecule=molecule, dno_guess=wfn))
    slope = (energies[0] - energies[1]) / 2e-3
    assert np.vdot(gradient, direction) == pytest.approx(slope, abs=tolerance)
    assert_allclose(gradient.sum(axis=0), 0, atol=tolerance)


@needs_modern_psi4
@pytest.mark.parametrize(
    ("method", "geometry", "options"),
    [
        ("dno/def2-svp", "I 0 0 0\nH 0.3 0.2 1.6\n@I 3 0 0", field([0.001, 0, 0.002])),
        ("dno-ot26/def2-svp", "Te 0 0 0\nH 0.1 0.3 1.7\nI 2.7 0 0", {"dno_pairs": 2}),
        ("dno-cs/lanl2dz", "0 2\nCd 0 0 0\nH 0.4 0.3 1.7", FINE_GRID),
        ("dno-b3lyp/def2-tzvp", "Au 0 0 0\nH 1 1.5 3", SMALL_GRID),
    ],
    ids=["a field and a ghost", "two ECPs", "a radical", "f functions and an open pair"],
)
def test_ecps_have_analytic_gradients(method, geometry, options, output):
    psi4.set_options({"dno_starts": 1, **options})
    analytic, numerical = slope_of(method, geometry + FIXED)
    assert analytic == pytest.approx(numerical, abs=5e-6)
    assert "finite difference" not in output()


def test_psi4s_finite_differences_keep_our_options_and_branch(output):
    psi4.set_options({"basis": "6-31g", "dno_pairs": 1, "points": 5, "print": 2})
    molecule = psi4.geometry("Li\nH 1 1.8")
    analytic = np.array(psi4.gradient("dno", molecule=molecule, dno_vacants=3, dno_starts=2))
    numeric = np.array(
        psi4.gradient("dno", molecule=molecule, dno_vacants=3, dno_starts=2, dertype=0)
    )
    assert_allclose(numeric, analytic, atol=1e-7)
    assert output().count("Start 1 of 2: localized") == 2
    assert output().count("Start 1 of 1: the solution at the nearest geometry") == 4


@pytest.mark.parametrize(("method", "length"), [("dno", 0.755), ("dno-cs", 0.739)])
def test_optimize_h2(method, length, output):
    psi4.set_options({"g_convergence": "gau_tight"})
    molecule = psi4.geometry(chain(2, 0.76))
    psi4.optimize(f"{method}/cc-pvtz", molecule=molecule)
    bohr = np.linalg.norm(np.subtract(*np.array(molecule.geometry())))
    assert bohr * psi4.constants.bohr2angstroms == pytest.approx(length, abs=6e-4)
    assert output().count("localized orbitals") == 1
    energy(f"{method}/cc-pvtz", chain(2, 0.74))
    assert output().count("localized orbitals") == 2  # A later call remembers nothing.


def test_frequency_is_the_curvature_of_the_energy():
    psi4.set_options({"basis": "6-31g", "dno_starts": 1})
    lengths = np.array([1.39, 1.40, 1.41])
    curve = [energy("dno-of", f"H\nH 1 {length}\nunits bohr") for length in lengths]
    _, wfn = psi4.frequency(
        "dno-of", molecule=psi4.geometry("H\nH 1 1.4\nunits bohr"), return_wfn=True
    )
    assert np.array(wfn.hessian())[2, 2] == pytest.approx(
        2 * np.polyfit(lengths, curve, 2)[0], rel=1e-3
    )


@pytest.mark.parametrize(
    ("geometry", "options", "reason"),
    [
        ("H\nRb 1 2.0", {"basis": "def2-svp"}, "an ECP"),
        (chain(2, 1.0), {"basis": "6-31g", "scf_type": "pk"}, "this little memory"),
    ],
)
def test_falls_back_to_finite_differences(geometry, options, reason, output, monkeypatch):
    psi4.set_options({"dno_starts": 1, **options})
    if "memory" in reason:  # Modern finite differences refuse a setting as low as H2 would need.
        monkeypatch.setattr(derivatives, "_BLOCK", psi4.core.get_memory())
    monkeypatch.setattr(compat, "has_ecp_derivatives", lambda basis: False)
    gradient = np.array(psi4.gradient("dno", molecule=psi4.geometry(geometry)))
    assert f"no analytic gradient with {reason}" in output()
    assert abs(gradient[0, 2]) > 0.01
    assert gradient[0, 2] == pytest.approx(-gradient[1, 2], abs=1e-5)


def test_symmetric_molecule_has_a_symmetric_gradient():
    gradient = np.array(psi4.gradient("dno-cs/6-31g", molecule=psi4.geometry(WATER), dno_starts=1))
    assert_allclose(gradient[1], gradient[2] * [-1, -1, 1], atol=1e-14)


def test_broken_symmetry_is_not_hidden(output):
    """Two sides of this square are paired, which pulls it into a rectangle."""
    psi4.set_options({"basis": "6-31g", "dno_starts": 1, "dno_hsc": False})
    diamond = "H 1.2 0 0\nH 0 1.2 0\nH -1.2 0 0\nH 0 -1.2 0"
    gradient = np.array(psi4.gradient("dno", molecule=psi4.geometry(diamond)))
    free = np.array(psi4.gradient("dno", molecule=psi4.geometry(rectangle(1.2) + FIXED)))
    assert np.linalg.norm(gradient) == pytest.approx(np.linalg.norm(free), abs=1e-6)
    assert "breaks the molecule's d2h symmetry" in output()
    # Modern finite differences wrap the error in one of their own.
    with pytest.raises(Exception, match="finite differences rely on"):
        psi4.frequency("dno", molecule=psi4.geometry(diamond))
    with pytest.raises(Exception, match="finite differences rely on"):
        psi4.gradient("dno", molecule=psi4.geometry(diamond), dertype=0)
    psi4.core.print_out("The output file is still open.")
    assert output().endswith("still open.")


def test_frequency_without_an_analytic_gradient(monkeypatch):
    def highest():
        _, wfn = psi4.frequency(
            "dno/6-31g", molecule=psi4.geometry(chain(2, 0.753)), return_wfn=True
        )
        return max(np.array(wfn.frequencies()))

    psi4.set_options({"dno_starts": 1})
    expected = highest()
    monkeypatch.setattr(derivatives, "_has_integrals", lambda _: False)
    assert highest() == pytest.approx(expected, abs=2)


def test_a_field_across_the_point_group_keeps_its_forces():
    psi4.set_options({"basis": "sto-3g", "dno_starts": 1, **field([0.02, 0.01, 0])})
    fixed = "Li 0 0 0\nH 0 0 1.6\nno_com\nno_reorient"
    free = np.array(psi4.gradient("dno", molecule=psi4.geometry(fixed + "\nsymmetry c1")))
    assert abs(free[0, 0]) > 1e-3
    assert_allclose(np.array(psi4.gradient("dno", molecule=psi4.geometry(fixed))), free, atol=1e-6)


@pytest.mark.filterwarnings("error::dno_psi4.DNOWarning")
def test_a_step_that_ends_at_the_edge_of_the_point_group():
    """Psi4 leaves such a molecule in one frame, and turns its copies into another."""
    molecule = psi4.geometry("O 0 0 0\nH 0 0.8 0.6\nH 0 -0.8 0.6")
    geometry = np.array(molecule.geometry())
    geometry[1, 1] += 1e-8
    molecule.set_geometry(psi4.core.Matrix.from_array(geometry))
    molecule.update_geometry()
    if np.allclose(molecule.clone().geometry().np, molecule.geometry().np):
        pytest.skip("This Psi4 keeps the frame.")
    psi4.set_options({"basis": "sto-3g", "dno_pairs": 0})
    fixed = "".join(
        f"{e} {x} {y} {z}\n" for e, (x, y, z) in zip("OHH", molecule.geometry().np, strict=True)
    )
    fixed = psi4.geometry(f"{fixed}units bohr{FIXED}")
    ours = psi4.gradient("dno", molecule=molecule).np
    assert_allclose(ours, psi4.gradient("hf", molecule=fixed).np, atol=1e-5)
    found = dno_psi4.vibrations("dno", molecule, progress=False).frequencies().np
    expected = psi4.frequency("hf", molecule=fixed, return_wfn=True)[1].frequencies().np
    assert_allclose(found, expected, atol=3)
