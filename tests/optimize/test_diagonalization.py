"""The older optimiser, against the trust-region solvers."""

import re

import numpy as np
import psi4
import pytest

WATER = "O\nH 1 0.96\nH 1 0.96 2 104.5"
METHYLENE = "0 3\nC\nH 1 1.08\nH 1 1.08 2 134"


def chain(atoms, spacing=1.2):
    return "\n".join(f"H 0 0 {spacing * atom}" for atom in range(atoms))


def rectangle(radius, degrees):
    x, y = radius * np.cos(np.radians(degrees / 2)), radius * np.sin(np.radians(degrees / 2))
    return f"H {x} {y} 0\nH {x} {-y} 0\nH {-x} {-y} 0\nH {-x} {y} 0"


def run(basis, algorithm, **options):
    options = {"dno_starts": 1, "dno_algorithm": algorithm, **options}
    return psi4.energy(f"dno/{basis}", return_wfn=True, **options)


@pytest.mark.parametrize(
    ("geometry", "basis", "options"),
    [
        pytest.param(chain(2), "cc-pvtz", {}, id="H2"),
        pytest.param(chain(3), "cc-pvtz", {}, id="H3"),
        pytest.param(chain(4), "cc-pvtz", {}, id="linear H4"),
        pytest.param(rectangle(1.2, 90), "cc-pvtz", {}, id="square H4"),
        pytest.param(WATER, "cc-pvdz", {}, id="water"),
        pytest.param(METHYLENE, "6-31g", {}, id="triplet"),
        pytest.param(chain(4), "cc-pvdz", {"dno_vacants": 2}, id="two vacants"),
    ],
)
def test_reaches_the_trust_region_energy(geometry, basis, options):
    psi4.geometry(geometry)
    expected, newton = run(basis, "iterative", **options)
    energy, wfn = run(basis, "diagonalization", **options)
    assert energy == pytest.approx(expected, abs=1e-8)
    assert wfn.variable("DNO LOWEST HESSIAN EIGENVALUE") > -1e-6
    count = wfn.variable("DNO INTEGRAL TRANSFORMATIONS")
    assert count > wfn.variable("DNO ITERATIONS") > newton.variable("DNO ITERATIONS")


def test_leaves_a_saddle(output):
    """With σu doubly occupied, symmetry holds H2 at a stationary point far above its minimum."""
    psi4.geometry(chain(2, 0.75))
    ground = psi4.energy("scf/6-31g")
    psi4.core.clean()
    psi4.set_options({"docc": [0, 0, 0, 0, 0, 1, 0, 0]})
    excited, saddle = psi4.energy("scf/6-31g", return_wfn=True)
    assert excited > ground + 0.5
    psi4.core.clean_options()
    energy, _ = run("6-31g", "diagonalization", dno_pairs=0, dno_guess=saddle)
    assert "saddle (-" in output()
    assert energy == pytest.approx(ground, abs=1e-8)


def test_the_energy_never_rises(output):
    psi4.geometry(rectangle(1.2, 90))
    run("6-31g", "diagonalization")
    energies = [float(value) for value in re.findall(r"@DNO iter +\d+: +(\S+)", output())]
    assert "rejected" in output()
    assert np.diff(energies).max() < 2e-12  # the last printed digit


def test_too_few_iterations_raise_and_the_last_state_resumes():
    psi4.geometry(chain(4))
    expected, _ = run("6-31g", "dense")
    with pytest.raises(psi4.ConvergenceError, match="in 3 iterations") as caught:
        run("6-31g", "diagonalization", dno_maxiter=3)
    energy, _ = run("6-31g", "diagonalization", dno_guess=caught.value.wfn)
    assert energy == pytest.approx(expected, abs=1e-8)
