"""Vibrations from our own displacements, against Psi4's `frequency`."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psi4
import pytest
from numpy.testing import assert_allclose
from systems import DATA, FIXED, SMALL_GRID, chain, field, set_option

import dno_psi4
from dno_psi4._workflows import execution
from dno_psi4._workflows.stencil import Sample, Stencil
from dno_psi4._workflows.tasks import Failure

WATER = "O\nH 1 0.97\nH 1 0.97 2 108"
HYDRIDE = "Li 0 0 0\nH 0 0 1.6"
QUICK = {"dno_starts": 1, "scf_type": "pk"}


def frequencies(wfn):
    return np.array(wfn.frequencies())


def vibrations(method="dno/sto-3g", molecule=WATER, **options):
    return dno_psi4.vibrations(method, molecule, **{**QUICK, **options})


@pytest.mark.parametrize(
    ("method", "geometry"),
    [
        ("dno-tpbe/6-31g", WATER),
        ("dno/6-31g", "0 3\nN\nH 1 1.06"),
    ],
)
def test_it_matches_frequency(method, geometry):
    psi4.set_options({"dno_starts": 1, "t": 400, "dft_radial_points": 50})
    _, expected = psi4.frequency(method, molecule=psi4.geometry(geometry), return_wfn=True)
    thermal = [psi4.variable(name) for name in ("ZPVE", "GIBBS FREE ENERGY")]
    psi4.core.clean_variables()
    wfn = dno_psi4.vibrations(method, psi4.geometry(geometry), normal_modes_write=True)
    assert_allclose(frequencies(wfn), frequencies(expected), atol=1)
    assert_allclose([psi4.variable("ZPVE"), psi4.variable("GIBBS FREE ENERGY")], thermal, atol=1e-5)
    assert wfn.frequency_analysis["gamma"].data[-1] == ("A1" if "N" in geometry else "B2")
    (modes,) = Path.cwd().glob("*.molden_normal_modes")
    assert "[FR-NORM-COORD]" in modes.read_text()


def test_the_dipole_derivative_is_the_force_in_a_field():
    """For an ion, whose dipole depends on where it is."""
    geometry = "1 2\nO 1 0 0.1\nH 1 0.2 1.1\nH 2 0.1 -0.3" + FIXED
    wfn = vibrations("dno-ot26/6-31g", geometry)
    by_dipole = np.array(wfn.variable("CURRENT DIPOLE GRADIENT"))
    assert max(wfn.frequency_analysis["IR_intensity"].data) > 10
    direction, gradients = np.array([0.6, 0, 0.8]), []
    for strength in (1e-3, -1e-3):
        psi4.set_options({**QUICK, **field(strength * direction)})
        found = psi4.gradient("dno-ot26/6-31g", molecule=psi4.geometry(geometry), dno_guess=wfn)
        gradients.append(np.ravel(np.array(found)))
    assert_allclose(by_dipole @ direction, np.subtract(*gradients) / 2e-3, atol=2e-3)


@pytest.mark.parametrize("points", [3, 5])
@pytest.mark.parametrize(("shape", "count"), [([1, 1, 1], 6), ([0, 0, 1], 7), ([1e-4, 0, 1], 7)])
def test_rigid_motions_need_no_gradients(shape, count, points):
    """Four charged atoms on springs, away from their minimum."""
    geometry = 3 + 2 * np.random.default_rng(1).standard_normal((4, 3)) * shape
    charges = np.array([1, -0.5, 0.2, 0.3])

    def sample(positions):
        arms = positions[:, None] - positions
        stretches = np.sum(arms**2, axis=2) - 2
        gradient = 0.08 * np.einsum("ab,abx->ax", stretches, arms)
        return Sample(0.01 * np.sum(stretches**2), gradient.ravel(), charges @ positions)

    def derivatives(stencil):
        samples = [sample(geometry + step.reshape(4, 3)) for step in stencil.steps]
        assert stencil.largest_jump(sample(geometry), samples) < 1e-8
        return stencil.derivatives(sample(geometry), samples, charges.sum())

    short, whole = (Stencil.about(geometry, alone, 1e-3, points) for alone in (True, False))
    assert len(short.steps) == (points - 1) * count
    hessian, by_dipole = derivatives(short)
    assert_allclose(hessian, derivatives(whole)[0], atol=1e-6)
    assert_allclose(by_dipole, np.kron(charges[:, None], np.eye(3)), atol=1e-10)


def test_a_solution_that_breaks_the_point_group(output):
    diamond = "H 1.2 0 0\nH 0 1.2 0\nH -1.2 0 0\nH 0 -1.2 0"
    wfn = vibrations("dno/6-31g", diamond, dno_hsc=False, print=2)
    assert output().count("Start 1 of 1: the given wavefunction") == 12
    psi4.set_options({**QUICK, "dno_hsc": False})
    _, expected = psi4.frequency(
        "dno/6-31g", molecule=psi4.geometry(diamond + "\nsymmetry c1"), return_wfn=True
    )
    assert_allclose(frequencies(wfn), frequencies(expected), atol=1)
    assert "do not trust" not in output()


def test_a_faint_field_leaves_the_free_energy_alone():
    alone = frequencies(vibrations(molecule="Li 0 0 0\nH 0 0 1.53" + FIXED))
    expected = psi4.variable("GIBBS FREE ENERGY")
    wfn = vibrations(molecule="Li 0 0 0\nH 0 0 1.53" + FIXED, **field([0, 0, 1e-6]))
    assert_allclose(frequencies(wfn), alone, atol=0.5)
    assert psi4.variable("GIBBS FREE ENERGY") == pytest.approx(expected, abs=1e-5)


def test_a_jump_to_another_solution_is_reported(monkeypatch, output):
    run = execution.run

    def lowered(task):
        result = run(task)
        result.variables["CURRENT ENERGY"] -= 1e-4
        return result

    monkeypatch.setattr(execution, "run", lowered)
    vibrations(molecule=chain(2, 0.73))
    assert "do not trust these frequencies" in output()


def test_workers_give_the_same():
    psi4.set_options(SMALL_GRID)
    expected = frequencies(vibrations("dno-tpbe/sto-3g", HYDRIDE))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = vibrations("dno-tpbe/sto-3g", HYDRIDE, executor=pool)
    assert_allclose(frequencies(found), expected, atol=1e-3)


@pytest.mark.parametrize("ending", [KeyboardInterrupt, RuntimeError])
def test_it_resumes(ending, monkeypatch, capsys):
    expected, run, calls = frequencies(vibrations()), execution.run, []

    def interrupted(task):
        calls.append(task)
        if len(calls) == 3 and ending is KeyboardInterrupt:
            raise ending
        return Failure("lost") if len(calls) == 3 else run(task)

    monkeypatch.setattr(execution, "run", interrupted)
    with pytest.raises(ending):
        vibrations(dno_checkpoint="saved")
    assert_allclose(frequencies(vibrations(dno_checkpoint="saved", t=500)), expected, atol=0.01)
    assert len(calls) == 7
    assert "of them saved" in capsys.readouterr().err


def test_a_file_of_format_1_opens(capsys):
    Path("saved").mkdir()
    Path("saved/vibrations.npz").write_bytes((DATA / "lih_format_1.vibrations").read_bytes())
    wfn = vibrations(molecule=HYDRIDE + FIXED, dno_checkpoint="saved")
    assert "2 displacements, 2 of them saved" in capsys.readouterr().err
    assert_allclose(frequencies(wfn), frequencies(vibrations(molecule=HYDRIDE + FIXED)), atol=0.1)


def test_other_work_is_left_alone():
    vibrations(molecule=HYDRIDE, dno_checkpoint="saved")
    path = Path("saved/vibrations.npz")
    saved = path.read_bytes()
    for changes, difference in [
        ({"method": "dno-cs/sto-3g"}, "method"),
        ({"molecule": "Li 0 0 0\nH 0 0 1.7"}, "the geometry"),
        ({"molecule": WATER}, "molecule"),
        ({"disp_size": 0.01}, "disp_size"),
    ]:
        with pytest.raises(psi4.ValidationError, match=f"differs from this one in {difference}"):
            vibrations(**{"molecule": HYDRIDE, "dno_checkpoint": "saved", **changes})
    assert path.read_bytes() == saved
    path.write_bytes(saved[:500])
    with pytest.raises(psi4.ValidationError, match="damaged"):
        vibrations(molecule=HYDRIDE, dno_checkpoint="saved")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "b3lyp/6-31g"}, "vibrations takes the method"),
        ({"molecule": [WATER]}, "takes a Psi4 molecule"),
        ({"executor": 2}, "must be a concurrent.futures"),
        ({"workers": 2}, "no keyword workers"),
        ({"points": 4}, "3 or 5 points"),
        ({"disp_size": 0.0}, "positive length"),
        ({"dno_checkpoint": "output.dat"}, "not a directory"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, output):
    with pytest.raises(psi4.ValidationError, match=message):
        vibrations(**arguments)
    assert "iter" not in output()


def test_threads_are_refused():
    with ThreadPoolExecutor(1) as pool, pytest.raises(psi4.ValidationError, match="thread-safe"):
        vibrations(molecule=HYDRIDE, executor=pool)


def test_docc_counts_by_the_irreps_of_the_point_group():
    hydrogen, in_d2h = chain(2, 0.74), [1, 0, 0, 0, 0, 0, 0, 0]
    assert_allclose(
        frequencies(vibrations(molecule=hydrogen, docc=in_d2h, dno_checkpoint="work")),
        frequencies(vibrations(molecule=hydrogen)),
        atol=0.1,
    )
    with pytest.raises(Exception, match="DOCC"):
        vibrations(molecule=hydrogen, docc=[1, 0])


@pytest.mark.parametrize("options", [{"relativistic": "x2c"}, {"scf_type": "cd"}])
def test_gradients_from_energies(options):
    found, plain = (
        frequencies(vibrations("dno/6-31g", chain(2, 0.75), **own)) for own in (options, {})
    )
    assert 1e-3 < abs(found - plain).max() < 2


def test_a_step_that_is_too_short_is_refused():
    with pytest.raises(psi4.ValidationError, match=r"at least 0\.0001 bohr"):
        vibrations(disp_size=1e-8)
    set_option("findif__disp_size", 1e-6)
    for call in (psi4.frequency, partial(psi4.gradient, dertype=0)):
        with pytest.raises(Exception, match=r"at least 0\.0001 bohr"):
            call("dno/sto-3g", molecule=psi4.geometry(HYDRIDE))


def test_workers_get_the_options_of_finite_differences():
    set_option("findif__disp_size", 0.1)
    set_option("scf__relativistic", "x2c")
    here = frequencies(vibrations("dno/6-31g", chain(2, 0.75)))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = frequencies(vibrations("dno/6-31g", chain(2, 0.75), executor=pool))
    assert_allclose(there, here, atol=0.01)


def test_saved_dipoles_that_were_unrelaxed_are_warned_of():
    run = partial(vibrations, "dno-cs/6-31g", chain(2, 0.75), scf_type="cd", dno_checkpoint="work")
    first = frequencies(run())
    with np.load("work/vibrations.npz") as file:
        arrays = {name: file[name] for name in file if name != "relaxed_dipoles"}
    np.savez("work/vibrations.npz", **arrays)
    with pytest.warns(dno_psi4.DNOWarning, match="intensities are wrong"):
        assert_allclose(frequencies(run()), first)
