"""The FCI two-electron density round a test electron, to set beside that of ΔNO."""

from __future__ import annotations

import numpy as np
import psi4
from numpy.typing import NDArray

from dno_psi4._basis.shells import orbital_values
from dno_psi4._psi4.basis import shells_of

from . import peers
from .cache import Cache
from .clusters import BASIS, Cluster


def round_first_atom(
    cache: Cache, cluster: Cluster, spin: str, points: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Γ(r₀, r), (...), with r₀ at the first atom and r at the points (..., 3) in bohr.

    `spin` is "ab" or "aa". The normalisation is that of `dno_psi4.two_electron_density`.
    """
    held = np.array(cache.get(f"fci/density_{cluster.label}", lambda: _held(cluster))[spin])
    shells = shells_of(psi4.core.BasisSet.build(cluster.molecule(), "ORBITAL", BASIS, quiet=True))
    functions = orbital_values(shells, np.eye(len(held)), points.reshape(-1, 3))
    return np.sum(functions @ held * functions, axis=1).reshape(points.shape[:-1])


def _held(cluster: Cluster) -> dict[str, list[list[float]]]:
    """By spin, the 2-RDM over the atomic basis (K, K), with one electron held at the first atom."""
    # A density is first order in the error of the CI vector, where the energy is second.
    wfn = peers.fci_wavefunction(cluster, opdm=True, tpdm=True, r_convergence=1e-6)
    # Psi4 orders the 2-RDM's orbitals irrep by irrep.
    orbitals = np.hstack([u @ c for u, c in zip(wfn.aotoso().nph, wfn.Ca().nph, strict=True)])
    nucleus = np.array(wfn.molecule().geometry())[:1]
    (there,) = orbital_values(shells_of(wfn.basisset()), orbitals, nucleus)
    result = {}
    for spin in ("ab", "aa"):
        # In chemists' order, and with twice our trace.
        two_body = np.array(wfn.get_tpdm(spin.upper(), False)).reshape((len(there),) * 4)
        held = np.tensordot(np.outer(there, there), two_body) / 2
        result[spin] = (orbitals @ held @ orbitals.T).tolist()
    return result
