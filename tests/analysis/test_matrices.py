"""The density matrices and the PQG sums, against constructions that share no code with them."""

import itertools
import math

import numpy as np
import psi4
import pytest
import scipy.sparse

import dno_psi4

# Geometry, basis and options. Between them they have every kind of orbital and of coupling.
SYSTEMS = {
    "two pairs": ("H\nH 1 1.3\nH 2 1.6 1 100\nH 3 1.4 2 110 1 20", "6-31g", {}),
    "two pairs and a radical": (
        "0 2\nH 0 0 0\nH 0 0 1.4\nH 0 0.3 3.0\nH 0 0 4.5\nH 0.4 0 6.2",
        "sto-3g",
        {},
    ),
    "core, radical and two vacants": ("0 2\nBe\nH 1 1.9", "sto-3g", {"dno_vacants": 2}),
    "triplet": ("0 3\nH 0 0 0\nH 0 0 1.4\nH 0 0.5 3.0\nH 0 0 4.9", "6-31g", {}),
    "no pairs": ("0 2\nLi", "sto-3g", {}),
}
SPIN = {"a": 0, "b": 1}


def solve(system, **options):
    geometry, basis, own = SYSTEMS[system]
    psi4.set_options({"basis": basis, "scf_type": "pk"})
    molecule = psi4.geometry(geometry)
    return psi4.energy("dno", molecule=molecule, return_wfn=True, dno_starts=1, **own, **options)[1]


def over_spin_orbitals(rdm, empty=0):
    """⟨i† k⟩ and ⟨i† j† l k⟩, each index split into (spin, orbital), with `empty` orbitals more."""
    n = rdm.orbitals.shape[1] + empty
    one, two = np.zeros((2, n) * 2), np.zeros((2, n) * 4)
    for (first, s), (second, t) in itertools.product(SPIN.items(), repeat=2):
        one[s, :, s] = np.pad(rdm.one_body(first), (0, empty))
        block = 2 * np.pad(rdm.two_body(first + second), (0, empty))
        two[s, :, t, :, t, :, s] = -block.transpose(0, 1, 3, 2)
        two[s, :, t, :, s, :, t] = block
    return one.reshape((2 * n,) * 2), two.reshape((2 * n,) * 4)


def annihilators(count):
    """The Jordan-Wigner matrices of `count` spin orbitals."""
    factors = [np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [0.0, 0.0]]), np.eye(2)]
    result = []
    for own in range(count):
        matrix = scipy.sparse.identity(1)
        for other in range(count):
            matrix = scipy.sparse.kron(matrix, factors[1 + np.sign(other - own)], format="csr")
        result.append(matrix)
    return result


@pytest.mark.parametrize("system", SYSTEMS)
def test_traces_and_energy(system):
    wfn = solve(system)
    rdm = dno_psi4.rdm(wfn)
    electrons = {"a": wfn.nalpha(), "b": wfn.nbeta()}
    orbitals = rdm.orbitals
    hamiltonian = orbitals.T @ wfn.H().np @ orbitals
    eri = psi4.core.MintsHelper(wfn.basisset()).ao_eri().np
    eri = np.einsum("klmn,kp,lr,mq,ns->pqrs", eri, *[orbitals] * 4, optimize=True)

    energy = wfn.molecule().nuclear_repulsion_energy()
    for first, density in (("a", wfn.Da()), ("b", wfn.Db())):
        one = rdm.one_body(first)
        assert np.trace(one) == pytest.approx(electrons[first], abs=1e-12)
        np.testing.assert_allclose(orbitals @ one @ orbitals.T, density.np, atol=1e-12)
        energy += np.vdot(one, hamiltonian)
        for second in "ab":
            two = rdm.two_body(first + second)
            others = electrons[second] - (first == second)
            np.testing.assert_allclose(np.einsum("pqrq->pr", two), others * one / 2, atol=1e-12)
            energy += np.vdot(two, eri)
    assert energy == pytest.approx(wfn.energy(), abs=1e-10)


@pytest.mark.parametrize("system", ["two pairs and a radical", "core, radical and two vacants"])
def test_without_the_correction_they_are_those_of_a_product_of_geminals(system):
    wfn = solve(system, dno_hsc=False)
    rdm = dno_psi4.rdm(wfn)
    n = rdm.orbitals.shape[1]
    down = annihilators(2 * n)
    state = np.eye(1, 4**n)[0]
    for members, deltas in zip(rdm.pairs, wfn.variable("DNO DELTAS").np, strict=True):
        amplitudes = [math.sqrt(1 - deltas.sum()), *-np.sqrt(deltas)]
        terms = zip(amplitudes, members, strict=True)
        state = sum(c * down[p].T @ down[n + p].T for c, p in terms) @ state
    for p in np.setdiff1d(range(n), rdm.pairs):
        state = down[p].T @ (down[n + p].T @ state if rdm.occupations["b"][p] else state)

    singles = np.array([a @ state for a in down])
    doubles = np.array([[b @ single for b in down] for single in singles])
    one, two = over_spin_orbitals(rdm)
    np.testing.assert_allclose(one, singles @ singles.T, atol=1e-12)
    np.testing.assert_allclose(two, np.tensordot(doubles, doubles, (2, 2)), atol=1e-12)
    assert set(dno_psi4.pqg(wfn).values()) == {0.0}


@pytest.mark.parametrize("system", SYSTEMS)
def test_pqg_equals_the_spectra_of_the_full_matrices(system):
    wfn = solve(system)
    one, two = over_spin_orbitals(dno_psi4.rdm(wfn), empty=1)
    unit = np.eye(len(one))
    holes = np.einsum("ik,jl->ijkl", unit - one, unit - one) - np.einsum("ik,jl->ijkl", one, one)
    matrices = {
        "P": two,
        "Q": two + holes - holes.transpose(0, 1, 3, 2),
        "G": np.einsum("ik,jl->ijkl", unit, one) - np.einsum("jkli->ijkl", two),
    }
    labels = np.repeat(["a", "b"], len(one) // 2)
    couples = np.char.add(labels[:, None], labels).ravel()

    expected = {}
    for letter, matrix in matrices.items():
        blocks = {spin * 2: [spin] for spin in ("aa", "ab", "ba", "bb")}
        if letter == "G":
            blocks["ssss"] = blocks.pop("aaaa") + blocks.pop("bbbb")
        for name, spins in blocks.items():
            rows = np.isin(couples, spins)
            values = np.linalg.eigvalsh(matrix.reshape(rows.size, -1)[np.ix_(rows, rows)] / 2)
            expected[f"{letter}_{name}"] = values[values < 0].sum()

    assert dno_psi4.pqg(wfn) == pytest.approx(expected, abs=1e-11)
    assert (expected["G_abab"] < -1e-3) == (system != "no pairs")


@pytest.mark.parametrize(
    ("theta", "expected"),
    [
        (70, {"P_abab": -0.0611, "Q_abab": -0.0611, "G_abab": -0.1672}),
        (86, {"P_abab": -0.0818, "Q_abab": -0.0818}),
        (90, {"G_abab": -0.2289}),
    ],
)
def test_pqg_of_the_h4_rectangle(theta, expected):
    """Elayan, Gupta and Hollett print the sums at 86° and 90°; another program gave all three."""
    x, y = 1.7 * math.cos(math.radians(theta / 2)), 1.7 * math.sin(math.radians(theta / 2))
    psi4.geometry("\n".join(f"H {a} {b} 0" for a in (x, -x) for b in (y, -y)))
    psi4.set_options({"scf_type": "pk", "dno_starts": 2})
    sums = dno_psi4.pqg(psi4.energy("dno/cc-pvtz", return_wfn=True)[1])
    assert {name: sums[name] for name in expected} == pytest.approx(expected, abs=5e-5)
    assert sums["P_aaaa"] == sums["Q_aaaa"] == 0


def test_changing_the_arrays_leaves_the_wavefunction_alone():
    wfn = solve("two pairs")
    sums, on_top = dno_psi4.pqg(wfn), dno_psi4.on_top_density(wfn).at([0, 0, 0])
    rdm = dno_psi4.rdm(wfn)
    for table in (rdm.occupations, rdm.coulomb, rdm.exchange, rdm.transfer):
        for array in (*table.values(), rdm.orbitals, rdm.pairs):
            array[...] = 0
    assert dno_psi4.pqg(wfn) == sums
    assert dno_psi4.on_top_density(wfn).at([0, 0, 0]) == on_top


def test_spin_labels_are_checked():
    rdm = dno_psi4.rdm(solve("no pairs"))
    np.testing.assert_array_equal(rdm.two_body("AB"), rdm.two_body("ab"))
    with pytest.raises(psi4.ValidationError, match="aa, ab, ba, bb"):
        rdm.two_body("a")
    with pytest.raises(psi4.ValidationError, match="a, b"):
        rdm.one_body(0)
