"""Saved work is compared by the values that its calculations get."""

import json
from pathlib import Path

import numpy as np
import psi4
import pytest
from systems import SMALL_GRID, chain, in_ddx, needs_ddx, needs_modern_psi4, set_option

import dno_psi4
from dno_psi4._psi4.options import psi4s_defaults
from dno_psi4._workflows import portable, recipe
from dno_psi4._workflows.request import Request


def present(method):
    return json.dumps(Request.parse("scan", method, {}).recipe(portable.Settings.current()))


def differences(method, options):
    """Between the present options, and those with these set too, in both directions."""
    before = present(method)
    for name, value in options.items():
        set_option(name, value)
    found = recipe.differences(before, present(method), True)
    assert len(found) == len(recipe.differences(present(method), before, True))
    return [difference.split()[0] for difference in found]


def test_each_of_psi4s_options_may_be_set_to_its_default():
    differing = []
    for name, value in psi4s_defaults().items():
        saved, wanted = {"method": "dno"}, {"method": "dno", name: value}
        if "dno_" not in name and recipe.differences(*map(json.dumps, (saved, wanted)), True):
            differing.append(name)
    # Setting these does change the calculation.
    assert sorted(differing) == ["dft_alpha", "dft_omega", "dft_vv10_b", "scf_type"]


@needs_modern_psi4
@pytest.mark.parametrize(
    ("method", "options", "expected"),
    [
        ("dno-b3lyp", {"ddx": False, "ddx_solvent": "water", "perturb_dipole": [0, 0, 1]}, []),
        ("dno-b3lyp", {"scf_type": "df", "scf__dft_radial_points": 75, "puream": True}, []),
        ("dno-b3lyp", {"dft_pruning_scheme": "robust", "reference": "uks", "dno_hsc": True}, []),
        ("dno-cs", {"dft_pruning_scheme": "none", "scf_type": "pk", "scf__scf_type": "df"}, []),
        ("dno-b3lyp", {"dft_pruning_scheme": "none"}, ["dft_pruning_scheme"]),
        ("dno-b3lyp", {"scf_type": "pk", "dft_alpha": 0.0}, ["dft_alpha", "scf_type"]),
        (
            "dno-cs",
            {"scf__dft_radial_points": 76, "puream": False},
            ["dft_radial_points", "puream"],
        ),
    ],
)
def test_only_a_value_in_effect_is_a_difference(method, options, expected):
    assert differences(method, options) == expected


@needs_ddx
def test_defaults_that_follow_other_options():
    in_ddx(ddx_radii_set="bondi", ddx_lmax=6)
    assert differences("dno", {"ddx_radii_scaling": 1.2, "ddx_fmm_multipole_lmax": 6}) == []
    assert differences("dno", {"ddx_radii_scaling": 1.1}) == ["ddx_radii_scaling"]


def test_finding_the_defaults_leaves_the_options_alone():
    psi4.set_options({"dft_radial_points": 40, "dno_pairs": 1, "docc": [1]})
    set_option("optking__geom_maxiter", 7)
    assert psi4s_defaults.__wrapped__()["dft_radial_points"] == 75
    assert psi4.core.get_option("SCF", "DFT_RADIAL_POINTS") == 40
    assert psi4.core.get_option("OPTKING", "GEOM_MAXITER") == 7
    assert psi4.core.get_global_option("DNO_PAIRS") == "1"
    assert not psi4.core.has_global_option_changed("DFT_SPHERICAL_POINTS")


def test_a_scan_and_vibrations_resume_with_options_at_their_defaults(output):
    def study():
        keywords = {"progress": False, "dno_starts": 1}
        (point,) = dno_psi4.scan("dno/sto-3g", [chain(2, 0.7)], dno_checkpoint="a", **keywords)
        wfn = dno_psi4.vibrations("dno/sto-3g", chain(2, 0.7), dno_checkpoint="b", **keywords)
        return point.energy, wfn.frequencies().np[0]

    saved = study()
    psi4.set_options({"pcm": False, "scf_type": "df", "dft_spherical_points": 302, "points": 3})
    assert study() == pytest.approx(saved)
    assert "1 of them from a" in output()
    assert "2 of them saved" in output()


@needs_modern_psi4
@pytest.mark.parametrize(("method", "warns"), [("dno-hf3c", True), ("dno-pbe/sto-3g", False)])
def test_saved_points_whose_energy_has_been_corrected_are_warned_of(method, warns, recwarn):
    def scan():
        return dno_psi4.scan(method, [chain(2, 0.7)], dno_checkpoint="saved", **SMALL_GRID)

    scan()
    scan()
    assert not recwarn
    (path,) = Path("saved").iterdir()
    with np.load(path) as saved:
        arrays = {name: saved[name] for name in saved if name != "revision"}
    np.savez(path, **arrays)
    scan()
    assert any("energy was wrong" in str(each.message) for each in recwarn) == warns
