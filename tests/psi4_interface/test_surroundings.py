"""Analytic gradients among point charges and in fields."""

import re

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import BENT_WATER, FIXED, METHYLENE, field, wavefunction

import dno_psi4
from dno_psi4._integrals import point_charges
from dno_psi4._psi4.compat import MODERN
from dno_psi4._psi4.surroundings import _point_charges

CHARGES = np.array([[-0.8, 1, 2, 5], [0.4, -3, 1, 0], [0.5, 0.5, -4, 1.0]])
needs_keyword = pytest.mark.skipif(not MODERN, reason="Psi4 1.3 has no external_potentials")


def keyword(charges):
    return {"external_potentials": charges.tolist()} if len(charges) else {}


@pytest.mark.parametrize(
    ("method", "geometry", "options", "charges"),
    [
        ("dno/6-31g*", METHYLENE, field([0.01, -0.02, 0.015]), 0),
        ("dno-ot26/cc-pvdz", BENT_WATER, field([0.01, -0.02, 0.015]), 0),
        pytest.param("dno/6-31g*", METHYLENE, {"scf_type": "pk"}, 3, marks=needs_keyword),
        pytest.param("dno-ot26/cc-pvtz", f"{BENT_WATER}\n@H 1 1 1", {}, 3, marks=needs_keyword),
        pytest.param("dno-tpbe/6-31g", BENT_WATER, field([0, 0.01, 0]), 1, marks=needs_keyword),
    ],
)
def test_against_finite_differences(method, geometry, options, charges, output, monkeypatch):
    monkeypatch.setattr(point_charges, "CHARGES_AT_ONCE", 2)
    psi4.set_options({"dno_starts": 1, **options})
    molecule, charges = psi4.geometry(geometry + FIXED), CHARGES[:charges]
    gradient, wfn = psi4.gradient(method, molecule=molecule, return_wfn=True, **keyword(charges))
    assert "finite difference" not in output()
    on_charges = wfn.variable("DNO POINT CHARGE GRADIENT").np if len(charges) else np.zeros((0, 3))
    gradient, origin = np.vstack([gradient.np, on_charges]), np.array(molecule.geometry())
    direction = np.random.default_rng(0).standard_normal(gradient.shape)
    direction /= np.linalg.norm(direction)
    energies = []
    for step in (1e-3 * direction, -1e-3 * direction):
        molecule.set_geometry(psi4.core.Matrix.from_array(origin + step[: len(origin)]))
        moved = charges + np.pad(step[len(origin) :], ((0, 0), (1, 0)))
        energies.append(psi4.energy(method, molecule=molecule, dno_guess=wfn, **keyword(moved)))
    assert np.vdot(gradient, direction) == pytest.approx(np.subtract(*energies) / 2e-3, abs=3e-6)
    assert_allclose(gradient.sum(axis=0), 0, atol=1e-7)


@needs_keyword
def test_without_pairs_it_is_psi4s_scf_gradient():
    psi4.set_options({"basis": "cc-pvdz", "d_convergence": 10})
    ours, theirs = (
        psi4.gradient(method, molecule=psi4.geometry(BENT_WATER + FIXED), **keyword(CHARGES), **own)
        for method, own in (("dno", {"dno_pairs": 0}), ("hf", {}))
    )
    assert_allclose(ours.np, theirs.np, atol=1e-7)


def test_only_point_charges_are_taken_for_them():
    nested = [[row[0], list(row[1:])] for row in CHARGES]
    for given in (CHARGES, CHARGES.tolist(), nested, {"points": nested}):
        assert_allclose(_point_charges(given), CHARGES)
    diffuse = [[1.0, 0, 0, 3, 0.5]]
    for given in ({"diffuse": diffuse}, [nested, diffuse], [None, diffuse], [nested * 4]):
        assert _point_charges(given) is None


@needs_keyword
def test_the_constant_that_psi4s_ci_lacks_is_stated(output):
    psi4.set_options({"basis": "6-31g", "scf_type": "pk"})
    wfn = wavefunction("dno", "Li 0 0 0\nH 0 0 2.6" + FIXED, **keyword(CHARGES[1:]))
    found = psi4.energy("fci", ref_wfn=dno_psi4.active_space(wfn).wfn)
    (missing,) = re.findall(r"Add (\S+) Eh", output())
    assert found + float(missing) == pytest.approx(wfn.energy(), abs=1e-7)


@needs_keyword
def test_a_charge_on_a_nucleus_is_refused():
    with pytest.raises(psi4.ValidationError, match="on a nucleus"):
        wavefunction("dno/sto-3g", "H 0 0 0\nH 0 0 1" + FIXED, external_potentials=[[1, 0, 0, 0]])
