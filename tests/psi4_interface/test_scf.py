"""Our SCF of closed shells gives Psi4's energy, and leaves the doubtful cases to it."""

import psi4
import pytest
from systems import WATER, chain, energy, wavefunction


@pytest.mark.parametrize(
    ("geometry", "options", "is_ours"),
    [
        (WATER, {}, True),
        (WATER, {"basis": "6-31g*"}, True),  # Cartesian
        ("-1 1\nCl\n@Ne 1 2.5", {}, True),
        ("Ca\nH 1 2.0\nH 1 2.0 2 170", {}, True),
        ("Zn", {}, True),
        (chain(4, 0.9), {"basis": "aug-cc-pvdz", "s_tolerance": 1e-3}, True),
        ("0 1\nO\nO 1 1.2", {}, False),  # Its highest level is degenerate and half filled.
        ("Cu\nH 1 1.46", {}, False),
        (WATER, {"guess": "gwh"}, False),
        (WATER, {"damping_percentage": 20}, False),
    ],
)
def test_the_scf_energy_is_psi4s(geometry, options, is_ours, output):
    psi4.set_options({"basis": "def2-svp", **options})
    geometry += "\nsymmetry c1"
    energy("dno", geometry, dno_pairs=0)
    ours = psi4.variable("SCF TOTAL ENERGY")
    assert ("@DF-RHF iter" not in output()) == is_ours
    psi4.set_options({"scf_type": "df", "e_convergence": 10, "d_convergence": 7})
    assert ours == pytest.approx(energy("scf", geometry), abs=5e-9)


def test_later_methods_and_variables_cannot_tell_whose_scf_it_was():
    def results():
        wfn = wavefunction("dno", WATER + "\nsymmetry c1", dno_starts=1)
        terms = [psi4.variable(f"{kind}-ELECTRON ENERGY") for kind in ("ONE", "TWO")]
        return [*terms, wfn.frzcpi()[0], psi4.energy("detci", ref_wfn=wfn)]

    psi4.set_options({"basis": "6-31g", "freeze_core": True, "qc_module": "detci"})
    ours = results()
    psi4.set_options({"guess": "sad"})
    theirs = results()
    assert ours[:2] == pytest.approx(theirs[:2], abs=2e-4)  # The parts are not stationary.
    assert ours[2:] == pytest.approx(theirs[2:], abs=1e-6)
    assert ours[2] == 1
