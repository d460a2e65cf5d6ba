"""Keywords and arguments that would be passed over, or fail inside Psi4."""

import warnings

import psi4
import pytest
from systems import chain, energy, needs_modern_psi4, wavefunction

from dno_psi4 import DNOWarning

HYDROGEN = chain(2, 0.74)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"solvent": "water"}, "Set ddx and ddx_solvent"),
        ({"dft_omega": 0.3}, "Set dft_omega with"),
        ({"SCF_TYPE": "pk"}, "Set scf_type with"),
        ({"dnopairs": 0}, "Did you mean dno_pairs"),
        ({"dn0_hsc": False}, "Did you mean dno_hsc"),
        ({"starts": 2}, "Did you mean dno_starts"),
        ({"charge": 1}, "in the molecule"),
        ({"colour": "blue"}, "Only the dno_"),
    ],
)
def test_an_unread_keyword_is_named(keywords, words, output):
    name = next(iter(keywords)).lower()
    with pytest.warns(DNOWarning, match=f"keyword {name} is not read.*{words}"):
        energy("dno/sto-3g", HYDROGEN, **keywords)
    assert f"keyword {name}" in output().partition("DNO Summary")[2]


@needs_modern_psi4
def test_it_is_named_once_where_psi4_drops_it_on_the_way_down():
    with pytest.warns(DNOWarning, match="keyword ddx is not read") as caught:
        psi4.gradient("dno/sto-3g", molecule=psi4.geometry(HYDROGEN), dertype=0, ddx=True)
    assert sum(each.category is DNOWarning for each in caught) == 1


@pytest.mark.parametrize(
    ("call", "method", "keywords"),
    [
        (psi4.optimize, "dno/sto-3g", {"return_history": True, "dno_pairs": 1}),
        (psi4.frequency, "dno/sto-3g", {"return_wfn": True, "irrep": 1}),
        (psi4.properties, "dno/sto-3g", {"properties": ["dipole"]}),
        (psi4.energy, "dno/sto-3g", {"bsse_type": "cp", "return_total_data": True}),
        (psi4.energy, "dno/cc-pv[dt]z", {}),
    ],
)
def test_the_drivers_own_keywords_pass(call, method, keywords):
    geometry = "He\n--\nHe 1 3" if "bsse_type" in keywords else HYDROGEN
    with warnings.catch_warnings():
        warnings.simplefilter("error", DNOWarning)
        assert call(method, molecule=psi4.geometry(geometry), **keywords) is not None


@pytest.mark.parametrize("call", [psi4.energy, psi4.optimize, psi4.frequency, psi4.properties])
def test_a_file_name_is_no_molecule(call):
    with pytest.raises(psi4.ValidationError, match=r"not 'w\.xyz'.*psi4\.geometry"):
        call("DNO-CS/sto-3g", molecule="w.xyz")
    with pytest.raises(AttributeError):  # Psi4's own methods are left as they are.
        call("hf/sto-3g", molecule="w.xyz")


@needs_modern_psi4
def test_psi4s_response_codes_refuse_our_states_and_take_their_own():
    psi4.set_options({"basis": "6-31g", "save_jk": True, "tdscf_states": [1]})
    wfn = wavefunction("dno", HYDROGEN)
    response = psi4.driver.proc.response.scf_response
    with pytest.raises(psi4.ValidationError, match=r"td-dno-b3lyp.*open-singlet"):
        psi4.tdscf(wfn)
    with pytest.raises(psi4.ValidationError, match="`properties` gives"):
        response.cpscf_linear_response(wfn, "DIPOLE_POLARIZABILITIES")
    assert len(response.tdscf_excitations(wavefunction("hf", HYDROGEN), states=1)) == 1
