"""Polarizabilities, multipoles and Raman activities, beside Psi4's DFT and finite fields."""

import re

import numpy as np
import psi4
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from systems import (
    BENT_WATER,
    FIXED,
    METHYLENE,
    SMALL_GRID,
    WATER,
    dipole,
    energy,
    field,
    in_ddx,
    needs_ddx,
    needs_modern_psi4,
)

import dno_psi4


def polarizability(method, geometry, *others):
    wanted = ["dipole_polarizabilities", *others]
    psi4.properties(method, molecule=psi4.geometry(geometry + FIXED), properties=wanted)
    return np.array(
        [[psi4.variable(f"DIPOLE POLARIZABILITY {a}{b}") for b in "XYZ"] for a in "XYZ"]
    )


@needs_modern_psi4
@pytest.mark.parametrize("in_solvent", [False, pytest.param(True, marks=needs_ddx)])
def test_a_closed_shell_has_the_properties_of_psi4s_dft(in_solvent):
    psi4.set_options({"basis": "6-31g*", "solver_convergence": 1e-7})
    if in_solvent:
        in_ddx()

    def found(method):
        tensor = polarizability(method, BENT_WATER, "quadrupole", "mulliken_charges")
        quadrupole = psi4.variable(f"{method.upper()} QUADRUPOLE")
        return np.hstack([np.ravel(each) for each in (tensor, quadrupole)])

    assert_allclose(found("dno-b3lyp"), found("b3lyp"), atol=2e-4)


@pytest.mark.parametrize(
    ("method", "geometry", "options"),
    [
        ("dno", BENT_WATER, {}),
        ("dno", "Li 0 0 0\nH 0 0.3 2", {"dno_state": "open-singlet"}),
        pytest.param("dno-b3lyp", "H 0 0 0\nF 0 0.5 2.2", {}, marks=needs_modern_psi4),
        pytest.param("dno-pbe", METHYLENE, {}, marks=needs_modern_psi4),
    ],
    ids=["plain", "open singlet", "open pair", "triplet"],
)
def test_it_is_the_slope_of_the_dipole_in_a_field(method, geometry, options):
    psi4.set_options({"basis": "6-31g", "dno_convergence": 1e-8, **SMALL_GRID, **options})
    psi4.set_options({"dno_starts": 1})
    tensor, direction, dipoles = polarizability(method, geometry), np.array([0.6, 0, 0.8]), []
    for strength in (1e-4, -1e-4):
        psi4.set_options(field(strength * direction))
        energy(method, geometry + FIXED)
        dipoles.append(dipole("DNO"))
    assert_allclose(tensor @ direction, (dipoles[1] - dipoles[0]) / 2e-4, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("method", "wanted", "words"),
    [
        ("dno-cs", "dipole_polarizabilities", "dno-b3lyp"),
        ("dno", "quadrupole_polarizabilities", "only dipole_polarizabilities"),
    ],
)
def test_what_cannot_be_given_is_refused_at_once(method, wanted, words, output):
    with pytest.raises(psi4.ValidationError, match=words):
        psi4.properties(f"{method}/sto-3g", molecule=psi4.geometry(WATER), properties=[wanted])
    assert "iter" not in output()


def test_raman_activities_come_from_the_polarizability_along_each_mode():
    """The reference moves along the normal modes themselves, which include some rotation."""
    psi4.set_options({"basis": "6-31g", "dno_starts": 1})
    wfn = dno_psi4.vibrations("dno", BENT_WATER + FIXED, progress=False, raman=True)
    analysis, centre = wfn.frequency_analysis, np.array(wfn.molecule().geometry())

    def at(geometry):
        atoms = (f"{name} {x} {y} {z}" for name, (x, y, z) in zip("OHH", geometry, strict=True))
        return polarizability("dno", "\n".join([*atoms, "units bohr"]))

    for index in (-1, -3):
        mode = 0.005 * analysis["w"].data[:, index].reshape(3, 3)
        slope = (at(centre + mode) - at(centre - mode)) / 0.01 * psi4.constants.bohr2angstroms**2
        a, b, c = np.linalg.eigvalsh(slope)
        mean, anisotropy = (a + b + c) / 3, ((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2) / 2
        activity, ratio = (analysis[n].data[index] for n in ("Raman_activity", "depolarization"))
        assert activity == pytest.approx(45 * mean**2 + 7 * anisotropy, rel=1e-3)
        assert ratio == pytest.approx(3 * anisotropy / (45 * mean**2 + 4 * anisotropy), rel=1e-3)


def test_saved_vibrations_gain_their_polarizabilities_and_keep_them(output):
    def run(**raman):
        before = output().count("@DNO Final Energy")
        wfn = dno_psi4.vibrations("dno/6-31g", "H\nH 1 0.75", dno_checkpoint="saved", **raman)
        return wfn.frequency_analysis, output().count("@DNO Final Energy") - before - 1

    assert "Raman_activity" not in run()[0]
    (first, computed), (_, plain), (again, repeated) = run(raman=True), run(), run(raman=True)
    assert (computed, plain, repeated) == (2, 0, 0)
    assert first["Raman_activity"].data[-1] > 50
    assert_allclose(again["Raman_activity"].data, first["Raman_activity"].data, atol=1e-4)
    with pytest.raises(psi4.ValidationError, match="no polarizability"):
        dno_psi4.vibrations("dno-cs/6-31g", "H\nH 1 0.75", raman=True)


@pytest.mark.filterwarnings("error::dno_psi4.DNOWarning")
def test_a_soft_mode_keeps_its_share():
    """The electron of a stretched H2+ has two levels, which the field mixes."""
    psi4.set_options({"basis": "6-31g", "scf_type": "pk", "dno_convergence": 1e-10})
    found = polarizability("dno", "1 2\nH 0 0 0\nH 0 0 6")[2, 2]
    mints = psi4.core.MintsHelper(psi4.core.BasisSet.build(psi4.core.get_active_molecule()))
    core = mints.ao_kinetic().np + mints.ao_potential().np
    levels, states = scipy.linalg.eigh(core, np.array(mints.ao_overlap()))
    moments = states[:, 0] @ np.array(mints.ao_dipole()[2]) @ states[:, 1:]
    assert found == pytest.approx(2 * np.sum(moments**2 / (levels[1:] - levels[0])), rel=1e-3)


def test_a_mode_that_is_too_soft_is_warned_of():
    psi4.set_options({"basis": "cc-pvdz", "dno_convergence": 1e-10})
    with pytest.warns(dno_psi4.DNOWarning, match="polarizability is not reliable"):
        polarizability("dno", "1 2\nH 0 0 0\nH 0 0 8")


@pytest.mark.parametrize(
    ("method", "geometry", "quantities"),
    [
        ("dno", "Be 1 2 3", ["polarizability", "second moment"]),
        ("dno", "B 0 0 0\nH 0.7 0.7 0.7", ["polarizability", "second moment"]),
        ("dno", "N 0 0 0\nN 0.6 0.6 0.7", []),
        ("dno", BENT_WATER, []),
        pytest.param(
            "dno-hf", "-1 1\nLi 0 0 0", ["polarizability", "second moment"], marks=needs_modern_psi4
        ),
        pytest.param("dno-b3lyp", "0 3\nO 0 0 0", [], marks=needs_modern_psi4),
    ],
)
def test_a_direction_that_the_nuclei_lack_is_warned_of(method, geometry, quantities, recwarn):
    psi4.set_options({"basis": "6-31g", "dno_pairs": 3 if "N" in geometry else 1, **SMALL_GRID})
    polarizability(method, geometry, "quadrupole")
    found = [re.match("The (.*) lacks the symmetry", str(each.message)) for each in recwarn]
    assert [match[1] for match in found if match] == quantities
