"""A model of the seconds that one draw takes on one core.

It uses the sizes of the matrices and no measurement, so the choices made by it are the same on every machine.
"""

from dataclasses import dataclass

from lrns.assembly.ensemble import Ensemble

ENTRY = 0.14e-9  # one multiply-add of a sparse kernel, per lane, with its data in cache
DENSE = 0.06e-9  # one multiply-add in BLAS
CALL = 0.5e-6  # one call from Python, per lane
PILOT = 1e-3  # a pilot's share of the fitting that does not depend on the mesh
CACHED_ENTRIES = 1e6  # factors beyond this come from main memory, at a third of the speed


@dataclass(frozen=True)
class Sizes:
    """The counts that decide what a problem costs. Entries are those of a lower triangle."""

    nodes: int
    entries: int  # of a matrix on all nodes
    unknowns: int
    free_entries: int  # of a matrix on the unknowns
    factor_entries: int  # of its LDL^T factor
    factor_work: float  # the multiplications in one factorisation
    steps: int  # 1 if the problem is steady
    factorisations: int  # for each draw
    terms: int  # the random variables in a draw
    is_linear: bool  # whether a draw's matrix is a linear function of them
    flux_gain: float = 1.0  # how much more accurately an iteration must solve for the sake of the fluxes


def factorised(size: int, entries: float, work: float, steps: int, factorisations: int) -> float:
    """The seconds for factorising a draw's matrix, and for two passes over the factor in each step."""
    slowdown = 3 if entries > CACHED_ENTRIES else 1
    return ENTRY * slowdown * (factorisations * (1.5 * work + 8 * entries) + steps * (2 * entries + 25 * size))


def iterated(size: int, entries: float, nonzeros: int, steps: int, iterations: float) -> float:
    """The seconds for an iteration that applies the draw's matrix and a shared preconditioner of so many entries."""
    return steps * iterations * (ENTRY * (1.5 * entries + 3 * nonzeros + 25 * size) + 12 * CALL)


def factorisations(ensemble: Ensemble) -> int:
    """How often a draw's matrix is factorised: once, or in every step if a Robin coefficient changes in time."""
    return 1 if ensemble.drift is None else ensemble.grid.steps


def direct(sizes: Sizes) -> float:
    """The seconds for one draw of the full model by a factorisation of its own."""
    return factorised(sizes.unknowns, sizes.factor_entries, sizes.factor_work, sizes.steps, sizes.factorisations)


def reduced(sizes: Sizes, rank: int) -> float:
    """The seconds for one draw on ``rank`` basis vectors: its small matrix, its steps and their covariance."""
    steps, entries = sizes.steps, rank * (rank + 1) / 2
    march = factorised(rank, entries, rank**3 / 6, steps, sizes.factorisations) + DENSE * 2 * steps * entries
    if sizes.is_linear:
        return march + ENTRY * entries * sizes.terms + 30 * CALL
    return march + 6 * ENTRY * sizes.entries * rank + DENSE * sizes.nodes * rank**2


def flux_gain(ensemble: Ensemble) -> float:
    """Roughly how many times larger a flux's relative error can be than the solution's in the energy norm.

    A flux is read where the gradient may be least, in the best conductor. Without a flux among the outputs this is 1.
    """
    if ensemble.quantities is None or not ensemble.quantities.is_flux.any():
        return 1.0
    diagonal = ensemble.stiffness.diagonal()
    return 10 * float((diagonal.max() / diagonal.min()) ** 0.5)
