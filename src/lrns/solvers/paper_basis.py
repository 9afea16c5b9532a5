"""The basis U of Algorithm 1 for an ensemble's perturbations."""

import numpy as np

from lrns.arrays import FloatArray, SparseMatrix
from lrns.assembly.ensemble import Ensemble
from lrns.errors import InputError
from lrns.inputs.draws import Draws
from lrns.linalg import compression
from lrns.linalg.symbolic_factor import restrict_pattern
from lrns.problem.models import Solver

BATCH = 4096
LARGEST_DENSE = 20_000  # unknowns; the basis and its complement take 3 GB at this size


def perturbation_gram(ensemble: Ensemble, draws: Draws) -> SparseMatrix:
    """N of (3.11) on the free nodes. For a linear perturbation it follows from the modes and the draws' Gram matrix."""
    pattern, places = restrict_pattern(ensemble.pattern, ensemble.free)
    perturbation = ensemble.perturbation
    batches = (draws.take(first, min(first + BATCH, draws.count)) for first in range(0, draws.count, BATCH))
    if perturbation.modes is None:
        values = (perturbation.values(draw[None])[0] for batch in batches for draw in batch)
        return compression.gram_sum(pattern.matrix(each[places]) for each in values)
    modes = [pattern.matrix(each[places]) for each in perturbation.modes]
    return compression.gram_sum_of_modes(modes, np.asarray(sum(batch.T @ batch for batch in batches)))


def paper_basis(ensemble: Ensemble, draws: Draws, settings: Solver) -> FloatArray | None:
    """U for the given tau or energy; None at full rank, where U U^T is the identity."""
    unknowns = len(ensemble.free)
    rank = None if settings.energy is not None else compression.rank_for(settings.tau or 1.0, ensemble.size)
    if (rank is not None and rank >= unknowns) or ensemble.perturbation.terms == 0:
        return None
    if unknowns > LARGEST_DENSE:
        raise InputError(
            "solver.tau" if rank is not None else "solver.energy",
            f"the paper's basis is dense, and {unknowns:,} unknowns are more than its limit of {LARGEST_DENSE:,}; "
            "use tau: 1, or solver.method: reduced",
        )
    gram = perturbation_gram(ensemble, draws)
    if rank is None:
        rank = compression.rank_for_energy(compression.spectrum(gram), settings.energy or 1.0)
    return compression.leading_basis(gram, rank, **settings.compression.model_dump())
