"""The reduced basis method: a basis fitted to pilot trajectories, grown until held-out draws meet the tolerance.

See Quarteroni, Manzoni and Negri, Reduced Basis Methods for Partial Differential Equations (2016).
"""

import numpy as np

from lrns.arrays import FloatArray
from lrns.solvers.accuracy.held_out import Errors, HeldOut
from lrns.solvers.accuracy.pilots import Pilots
from lrns.solvers.accuracy.trajectories import Trajectory
from lrns.solvers.costs import Sizes
from lrns.solvers.reduced_basis.adjoints import adjoint_snapshots
from lrns.solvers.reduced_basis.pod import Snapshots
from lrns.solvers.reduced_basis.rank_search import Fit, RankSearch

HELD_OUT = 16
FIRST_TRAINING = 32
BATCH = 24  # of pilots whose snapshots are added at once; a basis of a given rank starts from one batch
DEAR_PILOT = 0.2  # seconds; from here on, only as many as are held out are tried first
ROUGH = 5  # training trajectories are kept to this many times the accuracy of held-out ones,
FIRST_ROUGH = 50  # or to this many in the first round, which is mostly the last, and has far fewer snapshots that way
FINER, FINEST = 100, 1e-8  # the factor by which the accuracy is tightened if need be, and its limit
FIRST_RANK = 128  # the modes beyond these are formed only if these will not do
LUCK = 4  # more pilots lower the error at one rank by up to this factor
FIRST_ORDER = 3  # vectors for each term, up to which the error may still drop all at once


def fit_basis(
    pilots: Pilots, count: int, limits: Errors, max_rank: int, max_pilots: int, whole: bool = False
) -> Fit | None:
    """A reduced system for a run of ``count`` draws, or None if none of ``max_rank`` vectors meets the limits.

    Draws that a basis has failed on join the training set, and new ones are held out. With ``whole``, the basis has
    ``max_rank`` vectors whatever its errors, if the pilots span as many. Otherwise it starts with the
    adjoint solutions of the outputs. The search ends as soon as the errors show that ``max_rank`` will be too few.
    """
    accuracy = pilots.resolution(limits.accuracy())
    snapshots = Snapshots(pilots.system, None if whole else adjoint_snapshots(pilots))

    def judge(held: HeldOut, draws: FloatArray) -> tuple[Fit | None, RankSearch]:
        search = RankSearch(held, draws, snapshots.basis(max_rank if whole else min(FIRST_RANK, max_rank)), accuracy)
        fit = search.whole() if whole else search.smallest(limits, 0)
        if fit is None and search.basis.shape[1] == FIRST_RANK < max_rank:
            search = RankSearch(held, draws, snapshots.basis(max_rank), accuracy)
            fit = search.smallest(limits, FIRST_RANK)
        return fit, search

    training = HELD_OUT if pilots.exact.cost() >= DEAR_PILOT else BATCH if whole else FIRST_TRAINING
    while pilots.available >= training + HELD_OUT:
        rough = ROUGH if whole or pilots.used else FIRST_ROUGH
        for done in range(0, training, BATCH):
            draws = pilots.next_draws(min(BATCH, training - done))
            snapshots.add(_shapes(pilots.solve(draws, rough * accuracy, roughly=True).fields), max_rank)
        if whole and snapshots.added < 3 * max_rank and 2 * pilots.used < max_pilots:
            training = pilots.used
            continue
        draws, weights = pilots.next_weighted(HELD_OUT)
        held = HeldOut(pilots, pilots.solve(draws, accuracy), count, complete=False, weights=weights)
        fit, search = judge(held, draws)
        training = pilots.used // 2 // HELD_OUT * HELD_OUT - HELD_OUT
        if fit is not None or pilots.used + training + HELD_OUT > max_pilots:
            return fit
        snapshots.add(_shapes(held.deviations), max_rank)
        if snapshots.basis(pilots.used).shape[1] < min(pilots.used, max_rank) / 2:
            # More pilots bring nothing new, so what is missing was lost in compressing them. That happens where an
            # output scatters far less than the field.
            accuracy = max(accuracy / FINER, FINEST)
        elif _least_rank(search) > max_rank:
            return None

    # A short table of draws has none to spare. Solve them all, and the error is known rather than estimated.
    draws = pilots.source.take(0, int(pilots.source.limit))
    held = HeldOut(pilots, pilots.solve(draws, accuracy), count, complete=True)
    snapshots.add(_shapes(held.deviations), max_rank)
    return judge(held, draws)[0]


def likely_decay(sizes: Sizes) -> float:
    """The power of the rank with which a basis's error falls. It is higher with few terms, and on a line."""
    return max(3, 9 / max(sizes.active_terms or sizes.terms, 1) ** 0.5) * (2 if sizes.dimension == 1 else 1)


def _least_rank(search: RankSearch) -> float:
    """A hopeful guess at the rank that is needed, from how far the whole basis of a failed search fell short."""
    sizes, rank = search.pilots.system.sizes, search.basis.shape[1]
    shortfall, at_half = search.shortfall(rank), search.shortfall(max(rank // 2, 1))
    if not LUCK < shortfall < np.inf:
        return rank
    needed = rank * (shortfall / LUCK) ** (1 / max(likely_decay(sizes), np.log2(at_half / shortfall)))
    first_order = FIRST_ORDER * (sizes.active_terms or sizes.terms)
    return min(needed, first_order if rank < first_order else np.inf, sizes.unknowns)


def _shapes(trajectories: list[Trajectory]) -> FloatArray:
    return np.vstack([each.shapes for each in trajectories])
