"""Scans in one process: the curve, its flags, failures, the saved points and the results."""

import csv
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psi4
import pytest
from systems import DATA

import dno_psi4
from dno_psi4._theory import valence
from dno_psi4._workflows import recipe, request, scan_sites
from dno_psi4._workflows.neighbours import neighbours

ANGLES = [70, 80, 88, 92, 100, 110]
BONDS = [0.6, 1.1, 3.0]
QUICK = {"scf_type": "pk", "guess": "core", "dno_starts": 1}  # No further basis sets to read.


def h2(bond):
    return f"H\nH 1 {bond}"


def rectangle(radius, degrees):
    x, y = radius * np.cos(np.radians(degrees / 2)), radius * np.sin(np.radians(degrees / 2))
    return f"H {x} {y} 0\nH {x} {-y} 0\nH {-x} {-y} 0\nH {-x} {y} 0"


def energies(points):
    return np.array([point.energy for point in points])


def scan(molecules, method="dno/6-31g", **options):
    return dno_psi4.scan(method, molecules, **{**QUICK, **options})


def test_the_rectangle_is_symmetric_and_flagged_at_its_kinks_in_any_order():
    shuffled = [92, 70, 100, 88, 110, 80]
    points = dict(zip(shuffled, scan(rectangle(1.7, angle) for angle in shuffled), strict=True))
    curve = energies(points[angle] for angle in ANGLES)
    assert curve == pytest.approx(curve[::-1], abs=1e-8)
    assert curve[0] < curve[1] < curve[2]
    assert [angle for angle in ANGLES if points[angle].changes_character] == [80, 88, 92, 100]


def test_a_neighbour_mends_a_start_that_ends_too_high():
    """The square's solution lives on as a higher minimum at 85°, and is gone at 60°."""
    molecules = [rectangle(0.8, angle) for angle in (60, 85)]
    (square,) = scan([rectangle(0.8, 90)], dno_starts=12)
    (trapped,) = scan(molecules[1:], dno_guess=square.guess)
    assert scan(molecules, dno_guess=square.guess)[1].energy < trapped.energy - 1e-3


def test_a_smooth_curve_matches_single_points_and_has_no_flags():
    points = scan(map(h2, BONDS), "dno-cs/6-31g")
    assert not any(point.changes_character or point.error for point in points)
    psi4.set_options({"scf_type": "pk"})
    psi4.geometry(h2(BONDS[1]))
    energy, wfn = psi4.energy("dno-cs/6-31g", return_wfn=True)
    assert points[1].energy == pytest.approx(energy, abs=1e-7)
    variables = points[1].variables
    assert variables["DNO DELTAS"] == pytest.approx(wfn.variable("DNO DELTAS").np, abs=1e-6)
    assert variables["DNO-OF TOTAL ENERGY"] == pytest.approx(
        wfn.variable("DNO-OF TOTAL ENERGY"), abs=1e-7
    )
    again = psi4.energy("dno-cs/6-31g", dno_guess=points[1].guess)
    assert again == pytest.approx(energy, abs=1e-7)
    assert psi4.variable("DNO ITERATIONS") == 0


def test_the_caller_is_left_as_it_was():
    active = psi4.geometry("He")
    psi4.set_options({"basis": "sto-3g"})
    psi4.core.set_variable("MINE", 1.5)
    scan([h2(0.7)])
    assert psi4.core.get_active_molecule() is active
    assert psi4.core.variables() == {"MINE": 1.5}
    assert psi4.core.get_global_option("BASIS") == "STO-3G"
    assert not psi4.core.has_global_option_changed("SCF_TYPE")
    assert not psi4.core.has_global_option_changed("DNO_STARTS")


def test_one_molecule_may_be_changed_between_points(capsys):
    molecule = psi4.geometry("H\nH 1 R\nR = 1")

    def stretched():
        for bond in (0.7, 1.5, 0.7):
            molecule.set_variable("R", bond)
            yield molecule

    first, second, repeated = energies(scan(stretched()))
    assert first == repeated < second - 0.01
    assert "afresh, 2/2" in capsys.readouterr().err


def test_bad_points_are_reported_and_the_others_kept(capsys):
    """H converges at once, and H2 cannot in one iteration."""
    molecules = ["H", h2(0.0), h2(0.7), "0 1\nH", "Rn"]
    points = scan(molecules, dno_maxiter=1)
    assert points[0].error is None
    assert points[0].energy == pytest.approx(-0.498233, abs=1e-6)
    assert all(math.isnan(point.energy) and point.error for point in points[1:])
    assert "Could not converge" in points[2].error
    assert "BasisSetNotFound" in points[4].error
    progress = capsys.readouterr().err
    assert progress.index("point 5 is left out") < progress.index("afresh")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "b3lyp/6-31g"}, "takes the method"),
        ({"method": "dno"}, "No basis set"),
        ({"molecules": h2(0.7)}, "takes a list"),
        ({"molecules": [h2(0.7), 0.8]}, "Point 2 is 0.8"),
        ({"executor": 2}, "must be a concurrent.futures"),
        ({"dno_pair": 1}, "Did you mean dno_pairs"),
        ({"dno_pairs": 5}, "pairs"),
        ({"workers": 2}, "no keyword workers"),
        ({"dno_checkpoint": "missing/scan"}, "cannot be written"),
        ({"dno_checkpoint": "output.dat"}, "not a directory"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, output):
    with pytest.raises(psi4.ValidationError, match=message):
        scan(**{"molecules": [h2(0.7)], **arguments})
    assert "iter" not in output()


def test_an_interrupted_scan_resumes(monkeypatch, capsys):
    molecules = [h2(bond) for bond in BONDS[:2]]
    record = scan_sites.Site.record

    def interrupt_at_the_second(site, start, result):
        if site.number == 2:
            raise KeyboardInterrupt
        return record(site, start, result)

    with monkeypatch.context() as patch:
        patch.setattr(scan_sites.Site, "record", interrupt_at_the_second)
        with pytest.raises(KeyboardInterrupt):
            scan(molecules, dno_checkpoint="saved")
    capsys.readouterr()
    resumed = scan(molecules, dno_checkpoint="saved", dno_maxiter=99)
    progress = capsys.readouterr().err
    assert "afresh, 1/1: point 2" in progress
    assert "Warning" not in progress

    backwards = scan(molecules[::-1], dno_checkpoint="saved")
    assert " Eh" not in capsys.readouterr().err
    assert energies(backwards).tolist() == energies(resumed)[::-1].tolist()
    np.testing.assert_equal(backwards[0].variables, resumed[1].variables)


def test_a_foreign_damaged_or_newer_store_is_refused_and_kept():
    def refused(message, **changes):
        before = path.read_bytes()
        with pytest.raises(psi4.ValidationError, match=message):
            scan([h2(0.7), h2(0.9)], dno_checkpoint="saved", **changes)
        assert list(Path("saved").iterdir()) == [path]
        assert path.read_bytes() == before

    scan([h2(0.7)], dno_checkpoint="saved")
    (path,) = Path("saved").iterdir()
    refused("method", method="dno-cs/6-31g")
    refused("basis", method="dno/sto-3g")
    refused("dno_vacants", dno_vacants=2)
    refused("scf_type", scf_type="direct")
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **{**arrays, "format_version": 99})
    refused("newer format")
    np.savez(path, **{**arrays, "shares": np.zeros(7)})
    refused("damaged")
    path.write_bytes(path.read_bytes()[:500])
    refused("damaged")


def test_a_store_knows_a_basis_block_by_its_content(capsys):
    for _ in range(2):
        capsys.readouterr()
        psi4.basis_helper("assign 6-31g")  # under a new random name
        scan([h2(0.7)], "dno", dno_checkpoint="saved")
    assert "1 of them from saved" in capsys.readouterr().err
    psi4.basis_helper("assign 3-21g")
    with pytest.raises(psi4.ValidationError, match="basis"):
        scan([h2(0.7)], "dno", dno_checkpoint="saved")


def test_csv_and_plot(capsys):
    angles = [88, 0, 80]
    points = scan([rectangle(1.7, angle) for angle in angles], "dno/sto-3g", progress=False)
    assert capsys.readouterr().err == ""
    points.to_csv("curve.csv", angles, "θ")
    with Path("curve.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["θ"] for row in rows] == ["88", "0", "80"]
    assert float(rows[0]["energy"]) == points[0].energy
    assert float(rows[2]["DELTA 2 1"]) == points[2].variables["DNO DELTAS"][1, 0]
    assert [row["changes_character"] for row in rows] == ["1", "0", "1"]
    assert rows[1]["error"] == points[1].error

    (ax,) = points.plot(angles, "θ").axes
    drawn = [[0, np.nan], [80, points[2].energy], [88, points[0].energy]]
    np.testing.assert_equal(ax.lines[0].get_xydata(), drawn)
    assert sorted(ax.collections[0].get_offsets()[:, 0]) == [80, 88]
    with pytest.raises(psi4.ValidationError, match="3 numbers"):
        points.plot([1, 2])


def test_neighbours_close_a_torsion_into_a_ring():
    """Mirror images have the same interatomic distances, and are not neighbours for that."""
    turns = np.radians(np.arange(0, 360, 30))
    geometries = [[[1, 0, -1], [0, 0, -1], [0, 0, 1], [np.cos(t), np.sin(t), 1]] for t in turns]
    count = len(turns)
    ring = [sorted([(i - 1) % count, (i + 1) % count]) for i in range(count)]
    assert neighbours(np.array(geometries)) == ring


def test_in_an_input_file():
    text = """
import dno_psi4
basis {
assign sto-3g
}
points = dno_psi4.scan("dno", ["H\\nH 1 0.7"], dno_checkpoint="saved")
assert isinstance(points, dno_psi4.Scan) and isinstance(points[0], dno_psi4.ScanPoint)
print(points[0].energy)
"""
    script = "import psi4, sys; psi4.core.be_quiet(); exec(psi4.process_input(sys.argv[1]))"
    done = subprocess.run(
        [sys.executable, "-c", script, text], capture_output=True, text=True, check=True
    )
    assert float(done.stdout) == pytest.approx(-1.1362, abs=1e-4)


def test_saved_points_keep_their_number_of_pairs(capsys):
    """As when the rule for ions was another."""
    molecules = [f"1 1\nLi\nHe 1 {bond}" for bond in (1.9, 2.1)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(valence.Electrons, "count", lambda *_: 1)
        scan(molecules[:1], dno_checkpoint="saved")
    assert scan(molecules[:1])[0].variables["DNO PAIRS"] == 0
    resumed = scan(molecules, dno_checkpoint="saved")
    assert [point.variables["DNO PAIRS"] for point in resumed] == [1, 1]
    assert "The saved points have 1 pairs" in capsys.readouterr().err


@pytest.mark.parametrize("new_options", [{}, {"dno_future": "its default"}])
def test_format_version_1_opens(new_options, monkeypatch, capsys):
    keywords = recipe.keywords_of
    for module in (recipe, request):
        monkeypatch.setattr(module, "keywords_of", lambda options: keywords(options) | new_options)
    shutil.copytree(DATA / "lih_format_1.scan", "saved")
    molecules = [f"Li 0 0 0\nH 0 0 {bond}\nunits bohr\nno_com\nno_reorient" for bond in (3.0, 4.0)]
    points = dno_psi4.scan("dno-cs/6-31g", molecules, dno_checkpoint="saved")
    progress = capsys.readouterr().err
    assert " Eh" not in progress
    assert "often missed the state" in progress
    assert energies(points).tolist() == [-8.066806378181584, -8.049441315427183]
    assert "DNO-OF TOTAL ENERGY" in points[1].variables
    psi4.geometry(molecules[1])
    again = psi4.energy("dno-cs/6-31g", dno_guess=points[1].guess)
    assert again == pytest.approx(points[1].energy, abs=1e-6)
