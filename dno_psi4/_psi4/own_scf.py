"""The reference from our own SCF, for which Psi4 need not compute the integrals a second time."""

from typing import Any

import numpy as np

from .._integrals.fitted import FittedIntegrals
from .._optimize import hartree_fock
from .._optimize.atomic_guess import atomic_guess
from . import compat
from .compat import core, psi4, to_array
from .options import temporarily
from .reference import Reference
from .system import System
from .wavefunction import publish

_MAIN_GROUPS = {*range(21), *range(30, 37)}  # The atomic guess fills their shells rightly.


def applies(system: System) -> bool:
    """Whether our SCF applies: to a plain, density-fitted closed shell that no option steers."""
    return (
        system.fitting_shells is not None
        and system.electrons.unpaired == 0
        and set(abs(system.shells.atomic_numbers).tolist()) <= _MAIN_GROUPS
        and system.is_isolated
        and system.solvent is None
        and not system.steers_scf
        and not system.basis.has_ECP()
        and system.relativistic == "NO"
    )


def reference(system: System, integrals: FittedIntegrals) -> Reference | None:
    """Returns None if the molecule needs Psi4's SCF after all."""
    assert system.fitting_shells is not None
    # An SCF object that has got as far as orthonormal orbitals, and has no integrals of its own.
    with temporarily(scf__guess="CORE"):
        functional = psi4.driver.dft.build_superfunctional("hf", True)[0]
        core.prepare_options_for_module("SCF")
        wfn = core.RHF(core.Wavefunction.build(system.molecule, system.basis), functional)
        wfn.set_basisset("DF_BASIS_SCF", system.fitting_basis)
        compat.prepare_scf(wfn)
        compat.form_hamiltonian(wfn)
        wfn.form_Shalf()
        wfn.guess()
    overlap, hamiltonian = to_array(wfn.S()), to_array(wfn.H())
    kinetic = to_array(core.MintsHelper(system.basis).ao_kinetic())
    found = hartree_fock.converge(
        hamiltonian,
        to_array(wfn.Ca()),
        integrals.field,
        atomic_guess(system.shells, system.fitting_shells, overlap, kinetic),
        system.electrons.doubly_occupied,
    )
    if found is None:
        return None
    nuclear = system.molecule.nuclear_repulsion_energy()
    energy = found.energy + nuclear
    _finish(wfn, found, system.electrons.doubly_occupied, energy)
    core.print_out(f"\n  @DF-RHF Final Energy: {energy:20.12f} in {found.iterations} iterations\n")
    return Reference(wfn, overlap, hamiltonian, nuclear, found.orbitals, found.levels, energy)


def _finish(wfn: Any, found: hartree_fock.ClosedShell, count: int, energy: float) -> None:
    """Leaves the object and the variables as Psi4's SCF would."""
    occupied = found.orbitals[:, :count]
    wfn.Ca().np[:], wfn.Da().np[:] = found.orbitals, occupied @ occupied.T
    wfn.Fa().np[:], wfn.epsilon_a().np[:] = found.fock, found.levels
    one_electron = 2 * float(np.vdot(wfn.Da().np, wfn.H().np))
    wfn.finalize()  # It counts the frozen orbitals, for methods that take ours as ref_wfn.
    publish(
        wfn,
        {
            "ONE-ELECTRON ENERGY": one_electron,
            "TWO-ELECTRON ENERGY": found.energy - one_electron,
            "SCF ITERATION ENERGY": energy,
            "SCF ITERATIONS": found.iterations,
        },
    )
