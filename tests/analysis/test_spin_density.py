"""Spin densities, populations and hyperfine couplings."""

import numpy as np
import psi4
import pytest
from systems import SMALL_GRID, needs_modern_psi4, wavefunction

import dno_psi4

pytestmark = needs_modern_psi4
AMIDOGEN = "0 2\nN 0 0 0\nH 0 0.8 0.63\nH 0 -0.8 0.63\nsymmetry c1"


@pytest.fixture(autouse=True)
def small():
    psi4.set_options({"basis": "6-31g", "dno_starts": 1, **SMALL_GRID})


def properties(geometry, method="dno-b3lyp"):
    """The wavefunction, the populations and the couplings."""
    molecule = psi4.geometry(geometry)
    _, wfn = psi4.properties(
        method, molecule=molecule, properties=["spin_density"], return_wfn=True
    )
    names = "DNO SPIN POPULATIONS", "DNO HYPERFINE COUPLINGS"
    return wfn, *(np.array(psi4.variable(name))[:, 0] for name in names)


def test_a_pi_radical_is_polarised_as_in_psi4s_unrestricted_solution():
    wfn, populations, couplings = properties(AMIDOGEN)
    plain = wavefunction("dno-b3lyp", AMIDOGEN)
    assert wfn.energy() == pytest.approx(plain.energy(), abs=1e-9)
    psi4.set_options({"reference": "uks"})
    parent = wavefunction("b3lyp", AMIDOGEN)
    matrix, basis = parent.Da().np - parent.Db().np, parent.basisset()
    atoms = [basis.function_to_center(mu) for mu in range(basis.nbf())]
    expected = np.bincount(atoms, np.diag(matrix @ parent.S().np))
    assert populations == pytest.approx(expected, abs=2e-3)
    nuclei = parent.molecule().geometry().np
    values = np.array([basis.compute_phi(*nucleus) for nucleus in nuclei])
    contact = np.einsum("am,mn,an->a", values, matrix, values)
    assert couplings == pytest.approx(contact * [323.13, 4469.9, 4469.9], rel=0.03)
    psi4.core.clean_options()  # A later call keeps the energy's basis set and grid.
    psi4.set_options({"dft_spherical_points": 6})
    assert dno_psi4.spin_density(plain).at(nuclei) == pytest.approx(contact, rel=0.03)


def test_unequal_spins_have_the_pure_states_populations():
    """A broken-symmetry determinant has 3 and −1 for these atoms, far apart in a triplet."""
    _, populations, couplings = properties("0 3\nN 0 0 0\nH 0 0 3.2")
    assert populations == pytest.approx([2.5, -0.5], abs=0.03)
    assert couplings[1] == pytest.approx(-properties("H")[2][0] / 4, rel=0.05)


def test_isotopes_ecps_and_singlets(output):
    (light,), (heavy,) = (properties(atom)[2] for atom in ("H", "2H"))
    assert heavy / light == pytest.approx(0.15351, abs=1e-5)
    assert np.isnan(properties("Rb", "dno-pbe/lanl2dz")[2]).all()
    assert "none, with an ECP" in output()
    assert not np.any(properties("H\nH 1 3")[1:])


def test_other_methods_are_refused():
    with pytest.raises(psi4.ValidationError, match="needs a self-consistent functional"):
        properties(AMIDOGEN, "dno")
    with pytest.raises(psi4.ValidationError, match="needs a self-consistent functional"):
        dno_psi4.spin_density(wavefunction("dno", "H"))
