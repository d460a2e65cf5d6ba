"""What serves large molecules: packed and streamed integrals, JK objects, and modelled exchange."""

import re
import shutil
import tracemalloc
from dataclasses import replace

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ortho_group
from systems import BENZENE, FIXED, SMALL_GRID, WATER, energy, needs_modern_psi4

from dno_psi4._basis.populations import Populations
from dno_psi4._driver import calculation, self_consistent
from dno_psi4._driver.options import Options
from dno_psi4._integrals import store, tiles
from dno_psi4._integrals.charges import ApproximateExchange
from dno_psi4._integrals.hybrid import ExchangeOperator, FittedHybrid, _confined
from dno_psi4._integrals.plan import make_plan
from dno_psi4._optimize import kohn_sham_parameters
from dno_psi4._psi4.system import System
from dno_psi4._search import slopes

pytestmark = needs_modern_psi4
# Three waters in a row, of which the last has a broken bond.
WATERS = "\n".join(
    f"O {x} 0 0\nH {x} 0.76 0.59\nH {x + 0.1} {-0.76 * stretch} {0.59 * stretch}"
    for x, stretch in ((0, 1), (4, 1), (8, 2.3))
)
BROKEN_WATER = "O 0 0 0\nH 0 0.76 0.59\nH 0 -1.8 1.4"
OXYGEN = "O\nO 1 1.21"


def approximate_exchange(monkeypatch):
    monkeypatch.setattr(
        self_consistent, "APPROXIMATION", replace(kohn_sham_parameters.APPROXIMATION, least_work=1)
    )


@pytest.mark.parametrize(("method", "resident"), [("dno-b3lyp", 0), ("dno-wb97x", 110)])
def test_packed_integrals_on_the_disk_give_the_same_gradient(method, resident, output, monkeypatch):
    psi4.set_options({"basis": "6-31g", "dno_starts": 1, **SMALL_GRID})
    molecule = psi4.geometry(WATERS + FIXED)
    monkeypatch.setattr(tiles, "_WORTH_PACKING", 0)
    expected, wfn = psi4.gradient(method, molecule=molecule, return_wfn=True)
    assert "from disk" not in output()
    monkeypatch.undo()

    def streamed(*arguments):
        plan = make_plan(*arguments)
        assert plan.tiles.size < 0.75 * plan.tiles.tiled_size
        return replace(
            plan, block_rows=48, three_index_on_disk=True, resident_rows=resident, threads=2
        )

    monkeypatch.setattr(calculation, "make_plan", streamed)
    monkeypatch.setattr(store, "_WORTH_THREADS", 20_000)
    found, other = psi4.gradient(method, molecule=molecule, return_wfn=True, dno_guess=wfn)
    assert "from disk" in output()
    assert psi4.variable("DNO PAIRS") == 1
    assert other.energy() == pytest.approx(wfn.energy(), abs=2e-8)
    assert_allclose(found.np, expected.np, atol=1e-6)


def test_memory_that_is_left_over_holds_some_of_the_integrals():
    psi4.set_options({"basis": "cc-pvtz"})
    system = System({"molecule": psi4.geometry(BENZENE)})

    def plan(available):
        demand = calculation.Calculation("dno-wb97x", system, Options()).method.demand(0, 0)
        return make_plan(demand, system.fitting_shells.functions, available, 1)

    whole = plan(10**9)
    assert (whole.three_index_on_disk, whole.resident_rows) == (False, 0)
    row = 2 * whole.tiles.size
    available = whole.memory - 250 * row
    part = plan(available)
    assert part.three_index_on_disk
    assert part.resident_rows > 0
    assert available - row < part.memory <= available


def test_the_least_memory_that_is_asked_for_is_enough_and_needs_a_disk(output, monkeypatch):
    psi4.set_options({"basis": "6-31g*", **SMALL_GRID})
    psi4.core.set_memory_bytes(20 * 2**20, True)
    with pytest.raises(psi4.ValidationError) as refusal:
        energy("dno-pbe0", BENZENE)
    needed = int(re.search(r"at least (\d+) MiB", str(refusal.value))[1]) * 2**20
    psi4.core.set_memory_bytes(needed, True)
    tracemalloc.start()
    try:
        energy("dno-pbe0", BENZENE)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "from disk" in output()
    assert 0.2 * needed < peak < needed
    full = shutil.disk_usage(".")._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    with pytest.raises(psi4.ValidationError, match=r"PSI_SCRATCH.*dfdirj\+link"):
        energy("dno-pbe0", BENZENE)


@pytest.mark.parametrize(
    ("method", "geometry", "scf_type", "pairs"),
    [
        ("dno-b3lyp", WATER, "df", 0),
        ("dno-b3lyp", WATERS, "df", 1),
        ("dno-wb97x", "0 2\nN 0 0 0\nH 0.3 1.2 1.7\nH 0 -0.8 0.63", "df", 1),
        ("dno-pbe0", OXYGEN, "df", 1),
        ("dno-cam-b3lyp", BROKEN_WATER, "direct", 1),
    ],
)
def test_modelled_exchange_spares_passes_and_changes_no_result(
    method, geometry, scf_type, pairs, monkeypatch
):
    def results():
        total = energy(method, geometry)
        names = "PAIRS", "LOWEST HESSIAN EIGENVALUE", "INTEGRAL TRANSFORMATIONS"
        return total, *(psi4.variable(f"DNO {name}") for name in names)

    psi4.set_options({"basis": "6-31g", "scf_type": scf_type, "dno_starts": 1, **SMALL_GRID})
    if geometry == OXYGEN:  # Its pair turns freely, and the small grid tells the angles apart.
        psi4.set_options({"dft_spherical_points": 302})
    plain = results()
    approximate_exchange(monkeypatch)
    modelled = results()
    assert modelled[0] == pytest.approx(plain[0], abs=1e-7)
    assert modelled[1] == plain[1] == pairs
    assert modelled[2] == pytest.approx(plain[2], rel=0.15, abs=1e-3)
    assert modelled[3] < plain[3]


@pytest.mark.parametrize(
    ("geometry", "basis"),
    [
        ("Zn", "assign def2-svp"),
        ("Zn", "assign 6-31g*"),
        ("Ne1 0 0 0\nNe2 0 0 9\nNe3 0 0 18", "assign 6-31g\nassign Ne2 3-21g"),
    ],
)
def test_the_model_has_the_true_exchange_of_lone_atoms(geometry, basis):
    molecule = psi4.geometry(geometry)
    psi4.basis_helper(basis)
    system = System({"molecule": molecule})
    mints = psi4.core.MintsHelper(system.basis)
    root = Populations(system.shells, np.array(mints.ao_overlap())).root
    model = ApproximateExchange(system.shells, system.fitting_shells, root, ExchangeOperator(0.2))
    orbitals = np.array(psi4.energy("scf", return_wfn=True)[1].Ca_subset("AO", "OCC"))
    true = 0.2 * np.einsum("mlns,ls->mn", np.array(mints.ao_eri()), orbitals @ orbitals.T)
    assert_allclose(model.exchange(orbitals) @ orbitals, true @ orbitals, atol=2e-3)


def test_confined_orbitals_keep_the_density_and_find_its_blocks():
    blocks = np.kron(np.eye(3), np.random.default_rng(0).standard_normal((10, 2)))
    local = _confined(blocks @ ortho_group.rvs(6, random_state=0))
    assert_allclose(local @ local.T, blocks @ blocks.T, atol=1e-12)
    assert np.array_equal(local.reshape(3, 10, 6).any(axis=1), np.eye(3).repeat(2, axis=1))


def test_the_model_keeps_an_open_singlet_and_leaves_a_saddle(monkeypatch):
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})
    carbene = "C 0 0 0\nH 0.86 0.1 0.69\nH -0.9 0 0.65"
    singlet = energy("dno-b3lyp", carbene, dno_state="open-singlet")
    ground = energy("dno-b3lyp", WATER)
    approximate_exchange(monkeypatch)
    found = energy("dno-b3lyp", carbene, dno_state="open-singlet")
    assert found == pytest.approx(singlet, abs=1e-7)
    psi4.set_options({"docc": [4, 0, 0, 1]})  # Symmetry makes this excited state stationary.
    assert energy("dno-b3lyp", WATER, dno_pairs=0, dno_starts=1) == pytest.approx(ground, abs=1e-7)


@pytest.mark.parametrize(
    ("method", "geometry"),
    [
        ("dno-b3lyp/aug-cc-pvdz", "C\nO 1 1.13"),
        ("dno-bhhlyp/def2-svp", "F\nF 1 1.45"),
        ("dno-wb97x/def2-svp", "N\nN 1 1.2"),
        ("dno-pbe0/def2-svp", "0 2\nCu\nO 1 1.73"),
    ],
)
def test_the_models_slopes_rule_out_no_pair_that_is_near_opening(method, geometry, monkeypatch):
    errors = []

    def compared(problem, vectors, margin):
        true, lowest = slopes._minimize(problem, vectors, np.inf)
        errors.extend((problem.evaluate(lowest, bounding=True)[0] - true)[true < 0.6])
        return lowest

    approximate_exchange(monkeypatch)
    monkeypatch.setattr(slopes, "_not_ruled_out", compared)
    psi4.set_options(SMALL_GRID)
    energy(method, geometry, dno_starts=1)
    assert errors
    assert max(errors) < kohn_sham_parameters.OPENING.margin


def test_rough_localisation_finds_the_same_pair(monkeypatch):
    psi4.set_options({"basis": "6-31g", "dno_starts": 1, **SMALL_GRID})
    expected = energy("dno-pbe", WATERS)
    monkeypatch.setattr(
        slopes, "OPENING", replace(slopes.OPENING, most_well_localized=0, frontier=0)
    )
    assert energy("dno-pbe", WATERS) == pytest.approx(expected, abs=1e-7)
    assert psi4.variable("DNO PAIRS") == 1


@pytest.mark.parametrize("scf_type", ["dfdirj+link", "dfdirj+cosx"])
def test_composite_jk_objects(scf_type, monkeypatch):
    psi4.set_options({"basis": "6-31g", "dft_pruning_scheme": "robust"})
    fitted = energy("dno-b3lyp", "H\nH 1 2")
    psi4.set_options({"scf_type": scf_type, "cosx_maxiter_final": -1})
    if scf_type == "dfdirj+link" and psi4.__version__.startswith("1.9"):
        with pytest.raises(psi4.ValidationError, match="Update Psi4"):
            energy("dno-b3lyp", WATER)
        return
    expected = energy("b3lyp", "F\nH 1 0.92")
    assert energy("dno-b3lyp", "F\nH 1 0.92") == pytest.approx(expected, abs=2e-6)
    approximate_exchange(monkeypatch)
    assert energy("dno-b3lyp", "H\nH 1 2") == pytest.approx(fitted, abs=1e-4)
    assert psi4.variable("DNO PAIRS") == 1


@pytest.mark.parametrize(
    ("scf_type", "driver", "method", "message"),
    [
        (
            "dfdirj+link",
            "gradient",
            "dno-b3lyp",
            r"no analytic gradient with scf_type DFDIRJ\+LINK",
        ),
        ("dfdirj+cosx", "energy", "dno-wb97x", r"range-separated.*DFDIRJ\+COSX"),
        ("dfdirj+cosx", "energy", "dno-cs", r"DFDIRJ\+COSX, which only the self-consistent"),
        ("out_of_core", "energy", "dno-b3lyp", "does not support scf_type OUT_OF_CORE"),
    ],
)
def test_what_a_jk_object_cannot_do_is_refused_by_name(scf_type, driver, method, message, output):
    psi4.set_options({"basis": "6-31g", "scf_type": scf_type})
    with pytest.raises(psi4.ValidationError, match=message):
        getattr(psi4, driver)(method, molecule=psi4.geometry(WATER))
    assert "@DNO" not in output()


def test_a_metals_search_starts_near_and_keeps_its_state_with_compressed_integrals(
    monkeypatch, output
):
    psi4.set_options({"basis": "6-31g", **SMALL_GRID})
    chloride = "0 5\nFe 0 0 0\nCl 0 0.5 2.1\nCl 0 0.5 -2.1"
    expected = energy("dno-b3lyp", chloride, dno_starts=1)
    first = float(re.search(r"iter +0: +(\S+)", output())[1])
    assert first - expected < 2  # A full or an empty d shell would lie far higher.
    approximate_exchange(monkeypatch)
    compress, counts = FittedHybrid.compressed, []
    monkeypatch.setattr(
        FittedHybrid, "compressed", lambda *given: counts.append(given[2]) or compress(*given)
    )
    assert energy("dno-b3lyp", chloride) < expected + 1e-6
    assert len(counts) == 1
