"""The SCF that supplies the Hamiltonian and the first orbitals, as Psi4 runs it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import ValidationError
from . import compat
from .basis import orbital_basis
from .compat import core, p4util, psi4, to_array
from .options import overriding, temporarily
from .pcm import give_to_scf
from .system import System

_SCF_ITERATIONS = 50  # An SCF that needs more is no better a guess for having them.


@dataclass(frozen=True)
class Reference:
    wfn: Any  # the SCF, in C1
    overlap: Array  # (K, K)
    hamiltonian: Array  # (K, K), with ECPs, X2C, fields and point charges
    nuclear_energy: float  # with the nuclei's energy in those fields and charges
    orbitals: Array  # (K, M): doubly occupied, singly occupied, virtual
    orbital_energies: Array  # (M,)
    energy: float | None  # None unless it is a converged Hartree–Fock energy

    @property
    def converged(self) -> bool:
        return self.energy is not None


@contextmanager
def scf_options(system: System) -> Iterator[None]:
    """Sets Psi4's options for the length of a calculation, and removes its scratch files."""
    guess = core.get_option("SCF", "GUESS")
    if guess in ("AUTO", "READ"):
        guess = "SAD" if system.molecule.natom() > 1 else "CORE"
    is_limited = core.has_option_changed("SCF", "MAXITER")
    limit = core.get_option("SCF", "MAXITER") if is_limited else _SCF_ITERATIONS
    # A damped density is not idempotent, so its energy errs in first order.
    damped = core.get_option("SCF", "DAMPING_PERCENTAGE") > 0
    core.clean()
    try:
        # Psi4's Python reads only the global values of these, and its C++ the SCF's.
        with (
            overriding(scf_type=system.scf_type, relativistic=system.relativistic),
            temporarily(
                basis=system.basis_name,
                scf__reference="ROHF" if system.electrons.unpaired else "RHF",
                scf__guess=guess,
                scf__maxiter=limit,
                # Enough for a guess, and for the SCF energy's 1e-9 Eh.
                scf__d_convergence=1e-6,
                scf__e_convergence=1e-9 if damped else 1e-8,
                scf__fail_on_maxiter=True,
                scf__stability_analysis="NONE",
                **compat.exact_jk_options(),
            ),
        ):
            yield
    finally:
        core.clean()


def psi4_reference(system: System) -> Reference:
    """Runs the SCF, unless the user gave one."""
    if system.given_scf is None:
        scf, energy = _run_scf(system)
    else:
        scf = system.given_scf
        hartree_fock = not scf.functional().needs_xc()
        energy = scf.get_energies("Total Energy") if hartree_fock else None
    nuclear = _checked_nuclear_energy(scf.get_energies("Nuclear"))  # The copy will lose it.
    with temporarily(scf__docc=None, scf__socc=None):  # These options count by irrep.
        wfn = scf if scf.nirrep() == 1 else scf.c1_deep_copy(system.basis)
    spaces = ("OCC", "VIR")
    orbitals = [to_array(scf.Ca_subset("AO", space)) for space in spaces]
    energies = [to_array(scf.epsilon_a_subset("AO", space)) for space in spaces]
    return Reference(
        wfn=wfn if wfn.nmo() == scf.nmo() else _with_fewer_orbitals(system, wfn, scf.nmo()),
        overlap=to_array(wfn.S()),
        hamiltonian=to_array(wfn.H()),
        nuclear_energy=nuclear,
        orbitals=np.hstack(orbitals),
        orbital_energies=np.concatenate(energies),
        energy=energy,
    )


def _with_fewer_orbitals(system: System, in_one_irrep: Any, count: int) -> Any:
    """A stand-in for a copy in C1, which on Psi4 1.3 forgets that functions were dependent."""
    with temporarily(scf__docc=None, scf__socc=None, scf__maxiter=0, scf__guess="CORE"):
        wfn, _ = _iterate(system)
    if wfn.nmo() != count:
        raise ValidationError(
            f"The SCF keeps {count} orbitals in its point group, but {wfn.nmo()} in C1. Use "
            "one s_tolerance for both, or add `symmetry c1` to the molecule."
        )
    wfn.H().copy(in_one_irrep.H())
    return wfn


def _run_scf(system: System) -> tuple[Any, float | None]:
    try:
        return _iterate_or_guess(system)
    except compat.BasisSetNotFound:  # Even with exact integrals, the guesses use density fitting.
        with temporarily(scf__sad_scf_type="DIRECT", scf__df_scf_guess=False):
            return _iterate_or_guess(system)


def _iterate_or_guess(system: System) -> tuple[Any, float | None]:
    scf, energy = _iterate(system)
    if energy is None:
        # A failing SCF tends to swing between ionic states. Where it began, it was neutral.
        core.print_out("  The SCF is only a guess for DNO, which takes its first orbitals.\n")
        with temporarily(scf__maxiter=0):
            scf, _ = _iterate(system)
    return scf, energy


def atomic_reference(system: System) -> tuple[Reference, Array]:
    """The Hamiltonian with no SCF, and the occupations (M,) of the atoms' natural orbitals."""
    # For a DF SCF Psi4 would build the fitting basis again, slowly and on one thread.
    with temporarily(scf__guess="SAD", scf__df_scf_guess=False), overriding(scf_type="DIRECT"):
        try:
            return _guessed(_unsolved(system), system)
        except compat.BasisSetNotFound:  # The atoms' SCF has a fitting basis of its own.
            with temporarily(scf__sad_scf_type="DIRECT"):
                return _guessed(_unsolved(system), system)


def _guessed(scf: Any, system: System) -> tuple[Reference, Array]:
    if system.fitting_basis is not None:
        scf.set_basisset("DF_BASIS_SCF", system.fitting_basis)
    scf.form_H()
    scf.form_Shalf()
    scf.guess()
    density = to_array(scf.Da()) + to_array(scf.Db())
    # Psi4's SADNO would do the rest, but fails if basis functions are linearly dependent.
    scf.reset_occupation()
    with temporarily(scf__guess="CORE"):
        scf.guess()
    frame, overlap, hamiltonian = map(to_array, (scf.Ca(), scf.S(), scf.H()))
    ranks, natural = np.linalg.eigh(-frame.T @ overlap @ density @ overlap @ frame)
    scf.H().zero()  # Psi4 tells the nuclear energy, with that in any field, only as part of a sum.
    nuclear = _checked_nuclear_energy(scf.compute_initial_E())
    scf.H().np[:] = hamiltonian
    scf.finalize()
    reference = Reference(scf, overlap, hamiltonian, nuclear, frame @ natural, ranks, None)
    return reference, -ranks.clip(None, 0)


def _checked_nuclear_energy(energy: float) -> float:
    if not np.isfinite(energy):
        raise ValidationError("A point charge lies on a nucleus. Move it, or leave it out.")
    return energy


def _unsolved(system: System) -> Any:
    if any(core.has_option_changed("SCF", name) for name in ("DOCC", "SOCC")):
        # These options count by irrep.
        basis = orbital_basis(system.original, system.basis_name, system.shells.pure)
        base = core.Wavefunction.build(basis.molecule(), basis)
    else:
        base = core.Wavefunction.build(system.molecule, system.basis)
    # Psi4 would refuse to add the parent's VV10 to this Hartree–Fock.
    with temporarily(scf__dft_vv10_b=None, dft_vv10_b=None):
        scf = psi4.driver.scf_wavefunction_factory(
            "hf", base, core.get_option("SCF", "REFERENCE"), **system.potentials
        )
    compat.prepare_scf(scf)
    return scf


def _iterate(system: System) -> tuple[Any, float | None]:
    scf = _unsolved(system)
    if system.continuum is not None:
        give_to_scf(system.continuum, scf)
    try:
        return scf, scf.compute_energy()
    except p4util.ConvergenceError:
        scf.finalize()
        return scf, None
