"""A model of the seconds per draw on one core. It uses sizes alone, so choices made by it are the same everywhere."""

from lrns.assembly.ensemble import Ensemble

ENTRY = 0.14e-9  # one multiply-add of a sparse kernel, per lane, with its data in cache
DENSE = 0.06e-9  # one multiply-add in BLAS
CALL = 0.5e-6  # one call from Python, per lane
PILOT = 1e-3  # a pilot's share of the fitting that does not depend on the mesh
CACHED_ENTRIES = 1e6  # factors beyond this come from main memory, at a third of the speed


def factorised(size: int, entries: float, work: float, steps: int, factorisations: int) -> float:
    """A factor per draw, and two passes over it per step."""
    slowdown = 3 if entries > CACHED_ENTRIES else 1
    return ENTRY * slowdown * (factorisations * (1.5 * work + 8 * entries) + steps * (2 * entries + 25 * size))


def iterated(size: int, entries: float, nonzeros: int, steps: int, iterations: float) -> float:
    """A shared preconditioner with this many entries, and a product with the draw's matrix, per iteration."""
    return steps * iterations * (ENTRY * (1.5 * entries + 3 * nonzeros + 25 * size) + 12 * CALL)


def factorisations(ensemble: Ensemble) -> int:
    return 1 if ensemble.drift is None else ensemble.grid.steps


def reduced(ensemble: Ensemble, rank: int) -> float:
    """The small march, the covariance of its states, and the draw's small matrix."""
    steps, entries = ensemble.grid.steps, rank * (rank + 1) / 2
    march = factorised(rank, entries, rank**3 / 6, steps, factorisations(ensemble)) + DENSE * 2 * steps * entries
    if ensemble.perturbation.modes is not None:
        return march + ENTRY * entries * ensemble.perturbation.terms + 30 * CALL
    return march + 6 * ENTRY * len(ensemble.pattern) * rank + DENSE * ensemble.size * rank**2
