"""What conda-forge's builds of Psi4 do differently, as far as any build can test it."""

import numpy as np
import psi4
import pytest
from systems import WATER, energy
from threadpoolctl import ThreadpoolController

from dno_psi4 import _core
from dno_psi4._psi4 import molecules, threads
from dno_psi4._psi4.caller import Caller
from dno_psi4._psi4.compat import MODERN
from dno_psi4._psi4.libint import has_first_derivatives

# The components of conda-forge's Libint, in the notation of 2.7 and in that of later versions.
NUMBERED = (
    "eri_c4_d0_l5;eri_c3_d0_l6;eri_c2_d0_l6;onebody_d0_l6;"
    "eri_c4_d1_l4;eri_c3_d1_l5;eri_c2_d1_l5;onebody_d1_l5;eri_c4_d2_l3;onebody_d2_l4"
)
LETTERED = (
    "multipole_nn_d0;onebody_ii_d0;onebody_hh_d1;onebody_gg_d2;eri_hhhh_d0;eri_gggg_d1;"
    "eri_ffff_d2;eri_iiI_d0;eri_iii_d0;eri_hhH_d1;eri_hhh_d1;eri_II_d0;eri_HH_d1;eri_hh_d1"
)
TYPED = [[1.0, 2.0, 3.1], [1.0, 3.5, 2.0], [2.2, 1.0, 2.4]]  # bohr


@pytest.mark.parametrize("configuration", [NUMBERED, LETTERED])
@pytest.mark.parametrize(
    ("momentum", "two_electron", "expected"),
    [(2, False, True), (5, False, True), (4, True, True), (6, False, False), (5, True, False)],
)
def test_libints_derivatives_are_recognised(configuration, momentum, two_electron, expected):
    assert has_first_derivatives(configuration, momentum, two_electron) is expected


@pytest.mark.parametrize(
    "configuration", ["(nyi)", "", LETTERED.replace("onebody_hh_d1;", ""), "eri_hhhh_d0"]
)
def test_a_libint_without_derivatives_is_recognised(configuration):
    assert not has_first_derivatives(configuration, 1, two_electron=False)


def typed_water(extra=""):
    lines = [f"{symbol} {x} {y} {z}" for symbol, (x, y, z) in zip("OHH", TYPED, strict=True)]
    molecule = psi4.geometry("\n".join([*lines, "units bohr", extra]))
    if not MODERN:  # What the modern parser keeps.
        molecule._initial_cartesian = psi4.core.Matrix.from_array(np.array(TYPED))
    return molecule


def test_potentials_meet_the_molecule_where_it_was_typed():
    molecule = typed_water()
    assert not np.allclose(np.array(molecule.geometry()), TYPED, atol=0.1)
    placed = molecules.in_input_frame(molecule, Caller())
    assert np.array(placed.geometry()) == pytest.approx(np.array(TYPED))
    with pytest.raises(psi4.ValidationError, match="Z-matrix"):
        molecules.in_input_frame(psi4.geometry("H\nH 1 0.7"), Caller())


@pytest.mark.skipif(not MODERN, reason="Psi4 1.3 has no external_potentials")
def test_external_potentials_act_as_in_psi4s_scf():
    psi4.set_options({"basis": "6-31g", "d_convergence": 8})
    charges = {"external_potentials": [[-0.8, [1, 2, 8]], [0.4, [2, 3, 9]], [0.4, [0, 1, 9]]]}
    expected = psi4.energy("scf", molecule=typed_water(), **charges)
    ours = psi4.energy("dno", molecule=typed_water(), dno_pairs=0, **charges)
    assert ours == pytest.approx(expected, abs=1e-8)


@pytest.mark.skipif(not MODERN, reason="Psi4 1.3 has no screening by density")
def test_density_screening_is_set_aside():
    psi4.set_options({"basis": "6-31g", "scf_type": "direct", "dno_starts": 1})
    expected = energy("dno", WATER)
    psi4.set_options({"screening": "density"})
    assert energy("dno", WATER) == pytest.approx(expected, abs=1e-8)
    assert psi4.core.get_global_option("SCREENING") == "DENSITY"


def test_a_blas_with_its_own_threads_is_held_only_inside_the_kernels(monkeypatch):
    """Whichever BLAS is loaded stands in for a pthread one."""
    pools = ThreadpoolController().select(user_api="blas")
    asked, limit = [], pools.limit
    monkeypatch.setattr(pools, "limit", lambda limits: asked.append(limits) or limit(limits=limits))
    monkeypatch.setattr(threads, "_private_pools", lambda: pools)
    with threads.threads(2):
        assert asked == [2]
        _core.solve_blocks(np.eye(2)[None], np.ones((1, 2)))
        assert asked == [2, 1]
        assert {pool["num_threads"] for pool in pools.info()} == {2}
