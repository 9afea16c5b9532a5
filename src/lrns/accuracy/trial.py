"""A basis judged on held-out draws: the smallest leading part of it that meets the limits."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from lrns.accuracy.estimate import Errors, HeldOut
from lrns.accuracy.pilots import Trajectory, trajectories
from lrns.arrays import Array
from lrns.kernels.products import Compressed
from lrns.march import Block
from lrns.solvers.direct import Direct
from lrns.system import System, reduced_system

GROWTH = 1.06  # between the ranks that are considered
RESERVE = 1.25  # projecting is dear and cutting down is free, so project on this many times the rank
FIRST_GAIN = 0.2  # a first guess at the factor by which correcting the mean lowers its error
AIM = 0.85  # of the limit, as the next rank is chosen from a prediction


class Fit(NamedTuple):
    system: System
    errors: Errors


class Trial:
    """``basis`` is on the free nodes. Ranks are screened by inner products; only likely ones return to the mesh."""

    def __init__(self, held: HeldOut, draws: Array, basis: Array, accuracy: float) -> None:
        self.held = held
        self.pilots = held.pilots
        self.draws = draws
        self.basis = basis
        self.accuracy = accuracy
        weighted = self.pilots.gram @ basis
        self.basis_gram = basis.T @ weighted
        self.overlaps = np.array([each.profile @ (each.shapes @ weighted) for each in held.deviations])
        self.exact_gram = held.gram(held.deviations)
        self.corrected = self.pilots.system.modes is not None
        self._largest: System | None = None

    def search(self, limits: Errors) -> Fit | None:
        size, gain = self.basis.shape[1], FIRST_GAIN if self.corrected else 1.0
        ranks = sorted({min(size, round(GROWTH**power)) for power in range(int(np.log(size) / np.log(GROWTH)) + 2)})
        at, last, needed = 0, len(ranks) - 1, AIM * limits.mean / gain
        while at <= last:
            at = bisect_left(ranks, True, lo=at, key=lambda rank: self._projection_error(rank) <= needed)
            if at > last:
                break
            system = self._system(ranks[at])
            states = np.array(trajectories(Direct(system), self.draws))
            plain = self._mean_error(states)
            if plain > needed / AIM:
                at += 1 + min(int(np.log(plain / needed) / np.log(GROWTH) / 3), max(last - at - 1, 0))
                continue
            fit = self._judge(system, states, plain)
            if fit.errors.within(limits):
                return fit
            # Both errors fall about as the plain error of the mean does.
            needed = AIM * plain / max(fit.errors.mean / limits.mean, fit.errors.variance / limits.variance)
            at += 1
        return None

    def whole(self) -> Fit:
        system = self._system(self.basis.shape[1])
        states = np.array(trajectories(Direct(system), self.draws))
        return self._judge(system, states, self._mean_error(states))

    def _system(self, rank: int) -> System:
        if self._largest is None or self._largest.size < rank:
            pilots = self.pilots
            basis = pilots.system.basis @ self.basis[:, : int(RESERVE * rank) + 4]
            self._largest = reduced_system(pilots.system.ensemble, basis, pilots.offset, self.accuracy, pilots.workers)
        return self._largest.leading(rank)

    def _projection_error(self, rank: int) -> float:
        """The estimate for the L2 projections of the exact trajectories, which Galerkin's will hardly beat."""
        return self._mean_error(self.overlaps[:, :, :rank] @ np.linalg.inv(self.basis_gram[:rank, :rank]))

    def _mean_error(self, states: Array) -> float:
        """Of the reduced states (draws, S, k), without the correction."""
        draws, _, rank = states.shape
        partner = (states @ self.basis_gram[:rank, :rank] / 2 - self.overlaps[:, :, :rank]).reshape(draws, -1)
        halves = np.array([(states * w[:, None]).reshape(draws, -1) @ partner.T for w in self.pilots.weights])
        return self.held.mean_error(self.exact_gram + halves + halves.transpose(0, 2, 1))

    def _judge(self, system: System, states: Array, plain: float) -> Fit:
        vectors = np.ascontiguousarray(self.basis[:, : system.size].T)

        def error(steps: slice, exact: Array) -> Array:
            lifted = (states[:, steps].reshape(-1, system.size) @ vectors).reshape(exact.shape)
            return np.subtract(exact, lifted, out=lifted)

        mean = (
            self.held.mean_error(self.held.gram(self._after_correction(states, vectors))) if self.corrected else plain
        )
        return Fit(system, Errors(mean, self.held.variance_error(error)))

    def _after_correction(self, states: Array, vectors: Array) -> list[Trajectory]:
        """S(A_m e_m) for each held-out draw: what ``Reduced`` leaves of its error in the mean."""
        pilots, exact = self.pilots, self.pilots.exact
        system, grid = pilots.system, pilots.system.ensemble.grid
        starts, columns, places = system.pattern.both_triangles

        def correct(first: int) -> list[Trajectory]:
            members = np.arange(first, min(first + exact.width, len(states)))
            loads = np.zeros((grid.steps, system.size, exact.width))
            for lane, m in enumerate(members):
                deviation = self.held.deviations[m]
                profile = np.pad(np.hstack([deviation.profile, -states[m]]), ((1, 0), (0, 0)))
                loads[:, :, lane] = grid.blend(profile) @ np.vstack([deviation.shapes, vectors])
            values = system.terms(self.draws[np.resize(members, exact.width)]).values
            perturbation = Compressed(starts, columns, values[places])
            for error in loads:
                error[:] = perturbation.times(error)
            left = np.moveaxis(Block(exact, None).response(own=loads), 2, 0)
            return [Trajectory.of(rows, pilots.scale, 0.05) for rows in left[: len(members)]]

        return [each for part in pilots.workers.map(correct, range(0, len(states), exact.width)) for each in part]
