"""`make accuracy` on a small database of the tests' own."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from systems import energy, needs_modern_psi4, pyscf_energy

from accuracy import fit, gscdb, porphyrins, splittings
from accuracy.__main__ import main
from accuracy.compute import FITTED, RECOMMENDED, SEARCHES, Results, _solve
from accuracy.sets import KCAL_PER_MOL, PEER, DataSet, Row, Species

MOLECULES = {
    "h": (0, 2, ["H 0 0 0"]),
    "h2": (0, 1, ["H 0 0 0", "H 0 0 0.74"]),
    "hydride": (-1, 1, ["H 0 0 0"]),
    "he": (0, 1, ["HE 0 0 3"]),
    "complex": (0, 1, ["H 0 0 0", "H 0 0 0.74", "HE 0 0 3"]),
    "too_heavy": (0, 1, ["Xe 0 0 0"]),
}
REACTIONS = [  # the set, the stoichiometry, the reference and B3LYP's value
    ("TMD10", "2,h,-1,h2", 100.0, 103.0),
    ("TMD10", "1,too_heavy", 0.0, 50.0),
    ("DBH22", "1,h,-1,hydride", 17.0, 20.0),
    ("A24", "1,complex,-1,h2,-1,he", 0.0, 0.0),
]


def write_sheet(path, name, rows):
    path.parent.mkdir()
    book = openpyxl.Workbook()
    sheet = book.create_sheet(name)
    for row in rows:
        sheet.append(row)
    book.save(path)


@pytest.fixture
def clone(tmp_path):
    folder = tmp_path / "GSCDB"
    (folder / "xyz_files").mkdir(parents=True)
    for name, (charge, multiplicity, atoms) in MOLECULES.items():
        lines = [str(len(atoms)), f"charge={charge}, multiplicity={multiplicity}, other=1", *atoms]
        (folder / "xyz_files" / f"{name}.xyz").write_text("\n".join(lines))
    definitions = [(i, *reaction[:2]) for i, reaction in enumerate(REACTIONS)]
    values = [(i, *reaction[2:]) for i, reaction in enumerate(REACTIONS)]
    header = ("Reaction", "Dataset", "Stoichiometry")
    write_sheet(folder / "Info/DatasetEval.xlsx", "new", [header, *definitions])
    header = ("Reaction", "Reference", "B3LYP")
    write_sheet(folder / "Analysis/Results.xlsx", "values", [header, *values])
    return folder


def test_anions_get_diffuse_functions_and_monomers_get_ghosts(clone):
    barriers = gscdb.read(clone, "def2-tzvp", names=("DBH22",))
    assert [species.basis for species in barriers.species] == ["def2-tzvpd"] * 2
    complexes = gscdb.read(clone, "def2-tzvp", names=("A24",), counterpoise=True)
    assert [species.geometry.count("@") for species in complexes.species] == [0, 1, 2]


@needs_modern_psi4
def test_errors_are_those_of_energy_and_a_run_resumes(clone, capsys):
    arguments = ["metals", "--clones", ".", "--basis", "6-31G", "--workers", "1"]
    main(arguments)
    first = capsys.readouterr()
    assert "too_heavy: failed" in first.err
    lines = first.out.splitlines()[-3:]
    header, _, row = ([cell.strip("` ") for cell in line.split("|")] for line in lines)
    found = dict(zip(header, row, strict=True))
    assert (found["values"], found[PEER]) == ("1 of 2", "3.1")  # 0.1 is dispersion.
    for method in ("dno-of", "dno-tpbe0", "dno-ot26"):
        bond = 2 * energy(f"{method}/6-31g", "H") - energy(f"{method}/6-31g", "H\nH 1 0.74")
        assert float(found[method]) == pytest.approx(abs(bond * KCAL_PER_MOL - 100), abs=0.051)

    main(arguments)
    second = capsys.readouterr()
    assert second.out.splitlines()[-3:] == lines
    assert "3/3 dno, too_heavy" in second.err
    assert len(list(Path("build/accuracy").iterdir())) == 2


def test_the_ingredients_give_the_energy_and_can_be_stored(tmp_path, monkeypatch):
    species = Species("OH", "0 2\nO 0 0 0\nH 0 0 1.5", "6-31g")
    results = Results(tmp_path / "results", {})
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        results.complete([species], SEARCHES[FITTED], pool, 10**9)
    reference = KCAL_PER_MOL * energy("dno-ot26/6-31g", species.geometry)
    sets = {"atoms": DataSet([Row([(1, species)], reference)])}
    with pytest.raises(SystemExit, match="Add --refresh"):
        fit.problem(sets)
    monkeypatch.setattr(fit, "INGREDIENTS", tmp_path / "ingredients.csv")
    fit.store(sets, results)
    assert fit.problem(sets).errors([*fit.RELEASED.values()]) == pytest.approx(0, abs=1e-4)


def test_a_fit_resists_an_outlier_and_predicts_from_other_folds():
    rng = np.random.default_rng(0)
    design, truth = 100 * rng.standard_normal((80, 3)), np.array([0.2, 0.8, -1.0])
    design[1:, 2] = 0  # Only the first row knows of the last coefficient.
    target = design @ truth
    target[5] += 1000
    problem = fit.Problem(design, target, np.ones(80), np.arange(80) % 8)
    assert problem.solve() == pytest.approx(truth, abs=0.01)
    assert problem.predicted_errors()[0] == pytest.approx(design[0, 2], abs=1)


@needs_modern_psi4
def test_the_parent_breaks_every_bond_that_is_broken():
    """From its usual guess, an SCF of stretched water stays far above its atoms."""
    geometries = ["0 1\nO 0 0 0\nH 0 0 5\nH 0 5 0", "0 3\nO 0 0 0", "0 2\nH 0 0 0"]
    water, oxygen, hydrogen = (
        _solve(Species("any", geometry, "6-31g"), RECOMMENDED, {}, 10**9)[PEER]
        for geometry in geometries
    )
    assert water == pytest.approx(oxygen + 2 * hydrogen, abs=2e-4)


@needs_modern_psi4
def test_the_parent_is_pyscfs_unrestricted_solution():
    atoms = "N 0 0 0\nH 0 0.8 0.63\nH 0 -0.8 0.63"
    expected = pyscf_energy("UKS", atoms, "pbe0", fitted=True)
    found = _solve(Species("NH2", f"0 2\n{atoms}", "def2-svp"), "dno-pbe0", {}, 10**9)
    assert found["PBE0"] == pytest.approx(expected, abs=1e-5)
    assert found["PBE0"] < found["dno-pbe0"] - 1e-3


def test_the_porphyrins_gaps_are_read_with_their_spins(tmp_path):
    table = tmp_path / "Databases/MetalsEE/Por21/DatasetEval_kcal.csv"
    table.parent.mkdir(parents=True)
    row = ",-1,PorSS11_{0}_5A,1,PorSS11_{0}_3E,7.00\n"
    table.write_text("".join(a + row.format(b) for a in ("Por21_1", "PorSS11_1") for b in "XY"))
    (tmp_path / "Geometries").mkdir()
    for name in ("5A", "3E"):
        (tmp_path / f"Geometries/PorSS11_X_{name}.xyz").write_text(f"1\n0, {name[0]}\nFe 0 0 0\n\n")
    (gap,) = porphyrins.read(tmp_path, "def2-svp", complexes=("X",)).rows
    assert gap.reference == 7
    found = [(weight, species.geometry) for weight, species in gap.weights]
    assert found == [(-1, "0 5\nFe 0 0 0"), (1, "0 3\nFe 0 0 0")]


def test_a_splitting_counts_only_in_the_references_state(tmp_path):
    data = tmp_path / "dfa_recommender/data"
    (data / "optgeos/VSS-452").mkdir(parents=True)
    rows = ["name,metal,ox,spin,charge,b3lyp-ls-ss,dlpno-CCSD_T.vertsse", "pure,fe,2,5,2,0,-50"]
    rows += ["mixed,co,2,4,2,1,-9", "d4,mn,3,5,3,0,-70"]
    (data / "VSS-452.csv").write_text("\n".join(rows))
    (data / "optgeos/VSS-452/pure.xyz").write_text("1\nany comment\nFe 0 0 0\n")
    found = splittings.read(tmp_path, "def2-svp", name="VSS-452", count=3)
    (row,) = found.rows
    states = [(weight, species.geometry) for weight, species in row.weights]
    assert (states, row.reference) == ([(1, "2 5\nFe 0 0 0"), (-1, "2 1\nFe 0 0 0")], -50)
    for delta, expected in ((0.1, [row]), (0.4, [])):
        energies = {species: {"dno-pbe delta": delta} for species in found.species}
        assert found.reached_by("dno-pbe", energies).rows == expected
