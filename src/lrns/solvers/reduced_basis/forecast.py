"""What a reduced basis is likely to need and to cost, before any pilot is solved.

The rank's constants are the middle of a few dozen fits from 1D to 3D, most of which lie within a factor of two of it.
"""

import math

from lrns.solvers import costs
from lrns.solvers.accuracy.limits import Errors
from lrns.solvers.accuracy.pilots import POOL, pilot_accuracy
from lrns.solvers.costs import Sizes
from lrns.solvers.full import exact_cost
from lrns.solvers.krylov import costs as krylov_costs
from lrns.solvers.reduced_basis.fitting import DEAR_PILOT, FIRST_TRAINING, HELD_OUT, likely_decay

LOOSE = 1e-3  # at looser tolerances of the mean, the limit on the variance sets the rank
SHAPES_PER_PILOT = 8  # that a trajectory adds to the basis, at most
PILOT_STEP = 3e-6  # the seconds that each step adds to a pilot, on any mesh
RANKS_TRIED = 3  # for each of which the held-out draws are solved in the small space


def likely_rank(sizes: Sizes, limits: Errors) -> int:
    """Guess the rank from the terms that matter, the coefficient's contrast and the tolerance.

    However small the random part is, its first-order effect needs about a vector for each leading term.
    """
    terms = sizes.active_terms or sizes.terms
    directions = terms**0.65
    first_order = (min(terms, 3 * directions) + 3) * (1.5 if sizes.has_random_data else 1)
    at_loose = (1.5 if sizes.steps == 1 else 3) * sizes.dimension * math.log(sizes.contrast) * directions
    rank = max(first_order, at_loose * max(LOOSE / limits.mean, 1) ** (1 / likely_decay(sizes)))
    return min(int(rank), sizes.unknowns)


def likely_pilots(sizes: Sizes, rank: int) -> int:
    """The number of pilots that find and check a basis of this rank."""
    return max(FIRST_TRAINING, int(1.5 * rank / min(sizes.steps, SHAPES_PER_PILOT))) + HELD_OUT


def pilot_seconds(sizes: Sizes, limits: Errors) -> float:
    """The seconds for one pilot: for its solution, and for compressing that in time."""
    accuracy = pilot_accuracy(limits.accuracy() / sizes.flux_gain)
    stepped = exact_cost(sizes, accuracy) + costs.DENSE * sizes.nodes * sizes.steps * 3 * min(sizes.steps, 128)
    solving = min(stepped, krylov_costs.pilot_seconds(sizes, accuracy))
    checking = costs.PILOT + sizes.steps * (PILOT_STEP + costs.DENSE * 200 * sizes.nodes)
    return solving + costs.assembled(sizes) + costs.tallied(sizes) + checking


def run_seconds(sizes: Sizes, count: int, limits: Errors, rank: int) -> float:
    """The seconds for fitting and checking a basis of this rank, and for ``count`` draws on it."""
    pilots, each = likely_pilots(sizes, rank), pilot_seconds(sizes, limits)
    rounds = 1 + math.log(pilots / (FIRST_TRAINING + HELD_OUT), 1.5)
    if each >= DEAR_PILOT and rounds == 1:
        pilots = 2 * HELD_OUT
    picking = rounds * POOL * HELD_OUT * costs.assembled(sizes) / 2  # the ranges of the draws that may be held out
    modes, levels = sizes.terms if sizes.is_linear else 0, sizes.kept_levels or sizes.steps
    projecting = costs.DENSE * sizes.nodes * rank * (levels * rank + (modes + 20) * (rank + 60))
    draws = count + RANKS_TRIED * HELD_OUT
    return pilots * each + picking + projecting + draws * costs.reduced(sizes, rank)
