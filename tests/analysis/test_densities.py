"""The two-electron densities in space, their cube files, and the pictures."""

import subprocess
import sys

import iodata
import numpy as np
import psi4
import pytest
from matplotlib.figure import Figure

import dno_psi4
from dno_psi4._analysis.pair_orbitals import _plane_of_orbital
from dno_psi4._basis.shells import orbital_values
from dno_psi4._psi4.wavefunction import state_of

# Without symmetry, so that swapped axes or spins cannot go unseen.
RADICAL = "0 2\nH 0 0 0\nH 0.2 0.1 1.3\nH 1.3 0.6 2.1\nsymmetry c1"
FUNCTIONS = ("rdm", "pqg", "on_top_density", "two_electron_density", "plot_pairs")


def solve(geometry, basis="cc-pvdz", **options):
    psi4.set_options({"basis": basis, "scf_type": "pk"})
    molecule = psi4.geometry(geometry)
    return psi4.energy("dno", molecule=molecule, return_wfn=True, dno_starts=1, **options)[1]


def read_cube(path):
    """The points (x, y, z, 3) and their values (x, y, z), by an outside reader."""
    cube = iodata.load_one(str(path)).cube
    return cube.origin + np.moveaxis(np.indices(cube.shape), 0, -1) @ cube.axes, cube.data


def spin_densities(wfn):
    """Points, and ρα and ρβ on them to six digits, as Psi4 itself evaluates them."""
    psi4.set_options({"cubeprop_tasks": ["density"], "cubic_grid_spacing": [0.5] * 3})
    psi4.cubeprop(wfn)
    (points, alpha), (_, beta) = read_cube("Da.cube"), read_cube("Db.cube")
    return points, alpha, beta


def quadrature(wfn):
    """The points (count, 3) and weights of a DFT grid."""
    psi4.set_options({"dft_radial_points": 50, "dft_spherical_points": 302})
    grid = psi4.core.DFTGrid.build(wfn.molecule(), wfn.basisset())  # It must outlive its blocks.
    table = np.hstack([[np.array(part()) for part in (b.x, b.y, b.z, b.w)] for b in grid.blocks()])
    return table[:3].T, table[3]


def test_on_top_density_of_a_determinant_is_the_product_of_the_spin_densities():
    wfn = solve(RADICAL, dno_pairs=0)
    points, alpha, beta = spin_densities(wfn)
    on_top = dno_psi4.on_top_density(wfn).at(points)
    np.testing.assert_allclose(on_top, alpha * beta, rtol=3e-5, atol=1e-12)


def test_a_test_electron_sees_each_of_the_others_once():
    wfn = solve(RADICAL)
    points, alpha, beta = spin_densities(wfn)
    peak = np.unravel_index(beta.argmax(), beta.shape)
    grid, weights = quadrature(wfn)
    # Two α electrons and one β.
    expected = {"aa": alpha[peak], "ab": alpha[peak], "ba": 2 * beta[peak], "bb": 0}
    for spin, others in expected.items():
        density = dno_psi4.two_electron_density(wfn, points[peak], spin)
        assert weights @ density.at(grid) == pytest.approx(others / 2, rel=2e-5, abs=1e-14)


def test_two_electrons_at_one_place_and_swapped():
    wfn = solve(RADICAL)
    here, there = np.array([0.3, -0.2, 0.5]), wfn.molecule().geometry().np[2]

    def density(spin, first, second):
        return dno_psi4.two_electron_density(wfn, first, spin).at(second)

    assert density("aa", here, here) == pytest.approx(0, abs=1e-16)  # Pauli
    assert density("aa", here, there) > 1e-5
    assert density("ab", here, there) == pytest.approx(density("ba", 2, here), rel=1e-12)
    assert density("ab", here, there) != pytest.approx(density("ba", here, there), rel=1e-2)
    on_top = dno_psi4.on_top_density(wfn).at(here)
    assert on_top == pytest.approx(density("ab", here, here) + density("ba", here, here), rel=1e-12)


def test_the_density_is_the_full_2rdm_at_two_points():
    wfn = solve(RADICAL, "6-31g")
    rdm = dno_psi4.rdm(wfn)
    nuclei = wfn.molecule().geometry().np
    basis = wfn.basisset()
    # All functions are s Gaussians, which are simple to evaluate by hand.
    functions = np.zeros((len(nuclei), basis.nbf()))
    for mu in range(basis.nshell()):
        shell = basis.shell(mu)
        squares = ((nuclei - nuclei[basis.shell_to_center(mu)]) ** 2).sum(axis=1)
        for k in range(shell.nprimitive):
            functions[:, mu] += shell.coef(k) * np.exp(-shell.exp(k) * squares)
    f = functions @ rdm.orbitals
    for spin in ("aa", "ab", "ba"):
        expected = np.einsum("pqrs,p,gq,r,gs->g", rdm.two_body(spin), f[0], f, f[0], f)
        found = dno_psi4.two_electron_density(wfn, 0, spin).at(nuclei)
        np.testing.assert_allclose(found, expected, atol=1e-14)


def test_the_electrons_of_a_broken_bond_keep_apart():
    wfn = solve("H\nH 1 5.0")
    same_atom, other_atom = dno_psi4.two_electron_density(wfn, 0).at(wfn.molecule().geometry().np)
    assert abs(same_atom) < 1e-5 * other_atom


def test_points_keep_their_shape():
    density = dno_psi4.on_top_density(solve("He"))
    points = np.random.default_rng(1).normal(size=(3, 15_000, 2)).T  # neither contiguous nor few
    values = density.at(points)
    assert values.shape == (2, 15_000)
    assert values[1, -1] == pytest.approx(density.at(list(points[1, -1])), rel=1e-12)
    assert density.at(np.empty((0, 3))).shape == (0,)


def test_cube_file(tmp_path):
    wfn = solve(RADICAL.replace("symmetry", "@He 2 2 2\nsymmetry"))
    density = dno_psi4.two_electron_density(wfn, 1, "ba")
    density.cube(tmp_path / "hole.cube", spacing=0.5, margin=3)

    points, values = read_cube(tmp_path / "hole.cube")
    np.testing.assert_allclose(values, density.at(points), rtol=2e-5, atol=1e-9)
    nuclei = wfn.molecule().geometry().np
    read = iodata.load_one(str(tmp_path / "hole.cube"))
    np.testing.assert_allclose(read.atcoords, nuclei, atol=1e-6)
    assert list(read.atnums) == [1, 1, 1, 2]
    assert np.all(points[0, 0, 0] <= nuclei.min(axis=0) - 3)
    assert np.all(points[-1, -1, -1] >= nuclei.max(axis=0) + 3)


def highest_contour(ax):
    """The middle of the top filled contour, in the coordinates of the picture."""
    # Before matplotlib 3.8 each level is a collection; since then one collection holds them all.
    filled = [part for part in ax.collections if not len(getattr(part, "get_sizes", list)())]
    paths = [path for part in filled for path in part.get_paths() if len(path.vertices)]
    return paths[-1].vertices.mean(axis=0)


@pytest.mark.parametrize(
    ("plane", "expected"),
    [(None, (2, 0)), ("YZ", (0, 2)), ([1, 0, (1.0, 0, 0)], (0, 0)), ([0, (1, 0, -2), 1], (0, 4))],
)
def test_the_picture_has_the_partner_on_the_far_atom(plane, expected):
    wfn = solve("units bohr\nH 0 0 -2\nH 0 0 2\nno_reorient", "6-31g")
    ax = Figure().subplots()
    assert dno_psi4.two_electron_density(wfn, 0).plot(plane=plane, ax=ax) is ax.figure
    np.testing.assert_allclose(highest_contour(ax), expected, atol=0.1)


def test_a_density_that_vanishes_can_be_drawn(tmp_path):
    figure = dno_psi4.on_top_density(solve("0 2\nH")).plot()
    figure.savefig(tmp_path / "nothing.png", dpi=30)
    assert figure.axes[0].get_title() == "On-top density"


def test_each_pair_gets_a_row():
    wfn = solve("N\nN 1 1.3", "6-31g")
    figure = dno_psi4.plot_pairs(wfn)
    assert len(figure.axes) == 6
    occupations = 2 * wfn.variable("DNO DELTAS").np[:, 0]
    for ax, occupation in zip(figure.axes[1::2], occupations, strict=True):
        assert f"vacant: {occupation:.3f} e" in ax.get_title()


def test_a_pi_orbital_spread_over_a_ring_is_not_cut_along_its_node():
    corners = "\n".join(f"He {x} {y} 0" for x in (-1.5, 1.5) for y in (-1, 1))
    shells = state_of(solve(corners + "\nno_reorient\nsymmetry c1")).shells
    orbital = np.zeros((4, 5))  # Each atom has the functions s, s, pz, px, py.
    orbital[:, 2] = 1
    orbital = orbital.reshape(-1, 1)
    on_the_ring = orbital_values(shells, orbital, shells.geometry + np.array([0.3, 0.2, 0]))
    np.testing.assert_allclose(on_the_ring, 0, atol=1e-14)

    plane = _plane_of_orbital(shells, orbital)
    np.testing.assert_allclose(abs(plane.axes[0]), [1, 0, 0], atol=1e-6)
    assert (
        abs(orbital_values(shells, orbital, plane.mesh(shells.geometry, 2).reshape(-1, 3))).max()
        > 0.1
    )


def test_chosen_pairs_on_given_axes():
    wfn = solve("H\nH 1 0.8\nH 2 2 1 90\nH 3 1.5 2 90 1 0", "6-31g")
    axes = Figure().subplots(2)
    assert dno_psi4.plot_pairs(wfn, [1], plane="xy", axes=axes) is axes[0].figure
    assert [ax.get_title().split(":")[0] for ax in axes] == ["pair 1, strong", "pair 1, vacant"]


def test_without_matplotlib_only_pictures_fail(monkeypatch):
    wfn = solve("H\nH 1 0.8", "6-31g")
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    density = dno_psi4.on_top_density(wfn)
    assert density.at([0, 0, 0]) > 0
    for draw in (density.plot, lambda: dno_psi4.plot_pairs(wfn)):
        with pytest.raises(ImportError, match=r"dno-psi4\[plot\]"):
            draw()


def test_importing_the_plugin_does_not_import_matplotlib():
    code = "import sys, dno_psi4; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_other_wavefunctions_are_refused():
    psi4.geometry("He")
    energy, scf = psi4.energy("scf/6-31g", return_wfn=True)
    for name in FUNCTIONS:
        rest = [0] if name == "two_electron_density" else []
        for wrong in (scf, energy, (energy, scf), None):
            with pytest.raises(psi4.ValidationError, match="not a ΔNO wavefunction"):
                getattr(dno_psi4, name)(wrong, *rest)


def test_bad_arguments_are_refused(tmp_path):
    wfn = solve("H\nH 1 0.8", "6-31g")
    density, cube = dno_psi4.on_top_density(wfn), tmp_path / "never.cube"
    around = dno_psi4.two_electron_density
    calls = [
        (lambda: around(wfn, 2), "from 0 to 1"),
        (lambda: around(wfn, -1), "from 0 to 1"),
        (lambda: around(wfn, True), "from 0 to 1"),
        (lambda: around(wfn, "H1"), "atom's index or a point"),
        (lambda: around(wfn, [[0, 0, 0]] * 2), "single point"),
        (lambda: around(wfn, 0, "up"), "spin must be"),
        (lambda: density.at([0, 0]), "shape"),
        (lambda: density.at([[0, 0, 0], [0, 0]]), "three coordinates"),
        (lambda: density.at([0, np.nan, 0]), "finite real"),
        (lambda: density.at([0, 1j, 0]), "finite real"),
        (lambda: density.at(None), "finite real"),
        (lambda: density.cube(cube, spacing=0), "positive length"),
        (lambda: density.cube(cube, margin=np.inf), "positive length"),
        (lambda: density.cube(cube, spacing=1e-4), "Widen the spacing"),
        (lambda: density.cube(None), "name of a file"),
        (lambda: density.plot(plane="ab"), "three atoms or points"),
        (lambda: density.plot(plane=[0, 1, 1]), "on one line"),
        (lambda: density.plot(ax=Figure()), "matplotlib Axes"),
        (lambda: dno_psi4.plot_pairs(wfn, [1]), "from 0 to 0"),
        (lambda: dno_psi4.plot_pairs(wfn, 0), "at least one pair"),
        (lambda: dno_psi4.plot_pairs(wfn, axes=Figure().subplots(3)), "1 × 2"),
        (lambda: dno_psi4.plot_pairs(solve("He")), "no pairs"),
    ]
    for call, message in calls:
        with pytest.raises(psi4.ValidationError, match=message):
            call()
    assert not cube.exists()


def test_the_names_survive_the_input_file_parser():
    lines = [f"dno_psi4.{name}" for name in FUNCTIONS]
    assert set(lines) <= set(psi4.process_input("\n".join(lines) + "\n").splitlines())
