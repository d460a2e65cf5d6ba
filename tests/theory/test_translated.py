"""tPBE, tPBE0 and tBLYP: MC-PDFT where ΔNO is CASSCF, and the invariants of the rest."""

import numpy as np
import psi4
import pytest
from scipy.spatial.transform import Rotation
from systems import FIXED, METHYLENE, WATER, chain, energy, wavefunction

METHODS = ("dno-tpbe", "dno-tpbe0", "dno-tblyp")


# From PySCF's mcpdft in cc-pVDZ, with exact integrals and its grid of level 6.
@pytest.mark.parametrize(
    ("geometry", "pairs", "expected"),
    [
        (chain(2, 0.74), 1, (-1.1643753, -1.1600001, -1.1659982)),
        (chain(2, 2.5), 1, (-1.0011382, -1.0015780, -0.9969251)),
        ("F\nH 1 1.5", 1, (-100.2215441, -100.1509872, -100.3079219)),
        ("H", 0, (-0.4986111, -0.4987779, -0.4963966)),
        ("0 4\nN", 0, (-54.5159151, -54.4840399, -54.5757157)),
        (WATER, 0, (-76.3292672, -76.2536434, -76.3926109)),
        (METHYLENE, 0, (-39.0720567, -39.0327438, -39.1102012)),
    ],
    ids=["H2", "stretched H2", "HF", "H", "N", "water", "CH2"],
)
def test_one_pair_or_none_is_mc_pdft(geometry, pairs, expected):
    psi4.set_options({"basis": "cc-pvdz", "scf_type": "pk", "dno_pairs": pairs, "dno_starts": 1})
    assert [energy(method, geometry) for method in METHODS] == pytest.approx(expected, abs=1e-5)


def test_the_hybrid_is_a_quarter_dno_and_the_variables_add_up():
    pure, hybrid = (wavefunction(f"{method}/6-31g", METHYLENE) for method in METHODS[:2])
    plain = pure.variable("DNO TOTAL ENERGY")
    assert hybrid.energy() == pytest.approx(0.75 * pure.energy() + 0.25 * plain, abs=1e-8)
    classical = plain - pure.variable("DNO EXCHANGE-CORRELATION ENERGY")
    on_top = pure.variable("DNO-TPBE ON-TOP ENERGY")
    assert pure.variable("DNO-TPBE TOTAL ENERGY") == pytest.approx(classical + on_top, abs=1e-10)


@pytest.mark.parametrize(("molecule", "atom"), [(chain(2, 8), "H"), ("N\nN 1 10", "0 4\nN")])
def test_a_singlet_falls_apart_into_its_atoms(molecule, atom):
    apart = 2 * energy("dno-tpbe/6-31g", atom)
    assert energy("dno-tpbe/6-31g", molecule) == pytest.approx(apart, abs=1e-5)


def test_orientation_does_not_matter():
    psi4.set_options({"basis": "6-31g", "dno_starts": 1})
    atoms = [line.split() for line in WATER.splitlines()]
    turned = Rotation.random(random_state=0).apply([[float(x) for x in a[1:]] for a in atoms])
    lines = [f"{atom[0]} {x} {y} {z}" for atom, (x, y, z) in zip(atoms, turned, strict=True)]
    expected = energy("dno-tblyp", WATER)
    assert energy("dno-tblyp", "\n".join(lines) + FIXED) == pytest.approx(expected, abs=5e-6)


def test_forces_add_to_zero_on_the_coarsest_grid():
    psi4.set_options({"dft_radial_points": 20, "dft_spherical_points": 26, "dno_starts": 1})
    gradient = psi4.gradient("dno-tpbe/6-31g", molecule=psi4.geometry(METHYLENE + FIXED))
    assert np.array(gradient).sum(axis=0) == pytest.approx(0, abs=1e-9)
