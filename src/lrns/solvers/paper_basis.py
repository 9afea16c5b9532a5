"""The basis U of Algorithm 1 for an ensemble's perturbations."""

import numpy as np

from lrns.arrays import FloatArray, SparseMatrix
from lrns.assembly.ensemble import Ensemble
from lrns.errors import InputError
from lrns.inputs.draws import Draws
from lrns.linalg import compression
from lrns.linalg.symbolic_factor import restrict_pattern
from lrns.problem.models import Solver
from lrns.solvers.costs import DENSE, Sizes

BATCH = 4096
LARGEST_DENSE = 20_000  # unknowns; at this size, finding the basis takes up to 25 GB


def perturbation_gram(ensemble: Ensemble, draws: Draws) -> FloatArray | SparseMatrix:
    """Sum A_m A_m^T over the draws on the free nodes, which gives the matrix N of (3.11).

    For a linear perturbation the sum follows from the modes and the draws' Gram matrix.
    """
    pattern, places = restrict_pattern(ensemble.pattern, ensemble.free)
    perturbation = ensemble.perturbation
    batches = (draws.take(first, min(first + BATCH, draws.count)) for first in range(0, draws.count, BATCH))
    if perturbation.modes is None:
        values = (perturbation.values(draw[None])[0] for batch in batches for draw in batch)
        return compression.gram_sum(pattern.matrix(each[places]) for each in values)
    modes = [pattern.matrix(each[places]) for each in perturbation.modes]
    return compression.gram_sum_of_modes(modes, np.asarray(sum(batch.T @ batch for batch in batches)))


def require_basis_fits(nodes: int, unknowns: int, settings: Solver) -> None:
    """Refuse settings that ask for a truncated basis on more unknowns than its dense matrices allow."""
    if unknowns > LARGEST_DENSE and is_truncated(nodes, unknowns, settings):
        raise InputError(
            "solver.tau" if settings.energy is None else "solver.energy",
            f"the paper's basis is dense, and {unknowns:,} unknowns are more than its limit of {LARGEST_DENSE:,}; "
            "use tau: 1, or solver.method: reduced",
        )


def is_truncated(nodes: int, unknowns: int, settings: Solver) -> bool:
    """Whether the settings ask for a basis U that may have fewer columns than there are unknowns."""
    return settings.energy is not None or compression.rank_for(settings.tau or 1.0, nodes) < unknowns


def likely_rank(sizes: Sizes, settings: Solver) -> int:
    """The rank of the basis. That for an ``energy`` is a guess, as the spectrum of a stiffness matrix falls slowly."""
    share = settings.tau or 1.0 if settings.energy is None else 1 - (1 - settings.energy) ** 0.4
    return min(compression.rank_for(share, sizes.nodes), sizes.unknowns)


def basis_cost(sizes: Sizes, rank: int, settings: Solver) -> tuple[float, float]:
    """The seconds and the floats that a truncated basis of this rank takes, with the solver's form of it."""
    size, options = sizes.unknowns, settings.compression
    if not is_truncated(sizes.nodes, size, settings):
        return 0.0, 0.0
    if options.method == "exact":
        work, numbers = 3 * size**3, (2 if 4 * rank < size else 4) * size**2
    else:
        width = min(rank + options.oversampling, size)
        work, numbers = (2 * options.power_steps + 8) * size * width**2 + 3 * width**3, 4 * size * width + 4 * width**2
    if settings.energy is not None:
        work, numbers = work + 2 * size**3, max(numbers, 2 * size**2)
    if 2 * rank > size:
        work, numbers = work + 2 * size**2 * rank, max(numbers, 4 * size * rank + size**2)
    return DENSE * work, numbers


def paper_basis(ensemble: Ensemble, draws: Draws, settings: Solver) -> FloatArray | None:
    """Compute U on the free nodes for the given tau or energy. At full rank U U^T is the identity, and U is None."""
    unknowns = len(ensemble.free)
    if not is_truncated(ensemble.size, unknowns, settings) or ensemble.perturbation.terms == 0:
        return None
    require_basis_fits(ensemble.size, unknowns, settings)
    gram = perturbation_gram(ensemble, draws)
    if settings.energy is None:
        rank = compression.rank_for(settings.tau or 1.0, ensemble.size)
    else:
        rank = compression.rank_for_energy(compression.spectrum(gram), settings.energy)
    return compression.leading_basis(gram, rank, **settings.compression.model_dump())
