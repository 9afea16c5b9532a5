"""The reduced basis method: a basis fitted to pilot trajectories, grown until held-out draws meet the tolerance.

See Quarteroni, Manzoni and Negri, Reduced Basis Methods for Partial Differential Equations (2016).
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from lrns.accuracy.estimate import Errors, HeldOut
from lrns.accuracy.pilots import Pilots, Trajectory
from lrns.accuracy.pod import Snapshots
from lrns.arrays import Array
from lrns.march import blocks
from lrns.solvers.direct import Direct
from lrns.system import System, reduced_system

HELD_OUT = 16
FIRST_TRAINING = 16
GROWTH = 1.1  # between the ranks that are tried


class Fit(NamedTuple):
    system: System
    errors: Errors
    accuracy: float  # that ``reduced_system`` was given


class Trial:
    """The leading parts of one basis, judged on one set of held-out draws."""

    def __init__(self, held: HeldOut, draws: Array, basis: Array, accuracy: float) -> None:
        self.held = held
        self.draws = draws
        self.basis = basis
        self.accuracy = accuracy
        weighted = held.pilots.gram @ basis
        self.basis_gram = basis.T @ weighted
        self.overlaps = np.array([each.profile @ (each.shapes @ weighted) for each in held.deviations])
        self.exact_gram = held.gram(held.deviations)
        self._largest: System | None = None

    def search(self, limits: Errors) -> Fit | None:
        """About the smallest rank that meets the limits."""
        size = self.basis.shape[1]
        ranks = sorted({min(size, round(GROWTH**power)) for power in range(int(np.log(size) / np.log(GROWTH)) + 2)})
        at = bisect_left(ranks, True, key=lambda rank: self._best_error(rank) <= limits.mean)
        while at < len(ranks):
            system = self._system(ranks[at], ranks[min(at + 6, len(ranks) - 1)])
            states = self._states(system)
            excess = self._mean_error(states) / limits.mean
            if excess <= 1:
                fit = self._judge(system, states)
                if fit.errors.within(limits):
                    return fit
                excess = fit.errors.variance / limits.variance
            if at == len(ranks) - 1:
                break
            at = min(at + 1 + int(np.log(excess) / np.log(GROWTH) / 4), len(ranks) - 1)  # errors fall like k^-4 at best
        return None

    def whole(self) -> Fit:
        system = self._system(self.basis.shape[1], self.basis.shape[1])
        return self._judge(system, self._states(system))

    def _system(self, rank: int, reserve: int) -> System:
        """Projecting is dear and cutting down is free, so project on ``reserve`` vectors."""
        if self._largest is None or self._largest.size < rank:
            pilots = self.held.pilots
            basis = pilots.system.basis @ self.basis[:, :reserve]
            self._largest = reduced_system(pilots.system.ensemble, basis, pilots.offset, self.accuracy, pilots.workers)
        return self._largest.leading(rank)

    def _states(self, system: System) -> Array:
        """(draws, S, k)."""
        parts = [np.moveaxis(block.trajectory(), 2, 0)[: block.count] for block in blocks(Direct(system), self.draws)]
        return np.concatenate(parts)

    def _best_error(self, rank: int) -> float:
        """The estimate for the L2 projections of the exact trajectories, which Galerkin's will hardly beat."""
        inverse = np.linalg.inv(self.basis_gram[:rank, :rank])
        return self._mean_error(self.overlaps[:, :, :rank] @ inverse)

    def _mean_error(self, states: Array) -> float:
        """The errors' Gram matrices follow from inner products, without a return to the mesh."""
        draws, _, rank = states.shape
        partner = (states @ self.basis_gram[:rank, :rank] / 2 - self.overlaps[:, :, :rank]).reshape(draws, -1)
        halves = np.array([(states * w[:, None]).reshape(draws, -1) @ partner.T for w in self.held.pilots.weights])
        return self.held.mean_error(self.exact_gram + halves + halves.transpose(0, 2, 1))

    def _judge(self, system: System, states: Array) -> Fit:
        vectors = np.ascontiguousarray(self.basis[:, : system.size].T)

        def error(steps: slice, exact: Array) -> Array:
            lifted = (states[:, steps].reshape(-1, system.size) @ vectors).reshape(exact.shape)
            return np.subtract(exact, lifted, out=lifted)

        return Fit(system, Errors(self._mean_error(states), self.held.variance_error(error)), self.accuracy)


def fit_basis(pilots: Pilots, count: int, limits: Errors | None, max_rank: int, max_pilots: int) -> Fit | None:
    """A reduced system for a run of ``count`` draws, or None if none of ``max_rank`` vectors meets the limits.

    Draws that a basis has failed on join the training set, and new ones are held out. Without limits, the basis has
    ``max_rank`` vectors, if the pilots span as many.
    """
    accuracy = 1e-6 if limits is None else float(np.clip(min(limits.mean / 10, limits.variance / 100), 1e-8, 1e-3))
    snapshots = Snapshots(pilots.system)
    training = FIRST_TRAINING
    while pilots.available >= training + HELD_OUT:
        for _ in range(0, training, HELD_OUT):
            snapshots.add(_shapes(pilots.deviations(pilots.next_draws(HELD_OUT), accuracy)), max_rank)
        if limits is None and len(snapshots.vectors) < 2 * max_rank and 2 * pilots.used < max_pilots:
            training = pilots.used
            continue
        draws = pilots.next_draws(HELD_OUT)
        held = HeldOut(pilots, pilots.deviations(draws, accuracy), count, complete=False)
        trial = Trial(held, draws, snapshots.basis(max_rank), accuracy)
        fit = trial.whole() if limits is None else trial.search(limits)
        training = pilots.used // 2 // HELD_OUT * HELD_OUT - HELD_OUT
        if fit is not None or pilots.used + training + HELD_OUT > max_pilots:
            return fit
        snapshots.add(_shapes(held.deviations), max_rank)

    # A short table of draws has none to spare. Solve them all, and the error is known rather than estimated.
    draws = pilots.source.take(0, int(pilots.source.limit))
    held = HeldOut(pilots, pilots.deviations(draws, accuracy), count, complete=True)
    snapshots.add(_shapes(held.deviations), max_rank)
    trial = Trial(held, draws, snapshots.basis(max_rank), accuracy)
    return trial.whole() if limits is None else trial.search(limits)


def _shapes(trajectories: list[Trajectory]) -> Array:
    return np.vstack([each.shapes for each in trajectories])
