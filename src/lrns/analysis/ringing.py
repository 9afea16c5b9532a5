"""This module finds the ringing of Crank-Nicolson: an error that changes its sign at every step and decays slowly."""

from functools import reduce

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray
from lrns.assembly.ensemble import Ensemble
from lrns.assembly.sharp_changes import differences
from lrns.mesh.geometry import format_point
from lrns.problem.models import Problem
from lrns.problem.names import curves_of

RINGS = 5e-3  # the amplitude, as a share of the solution's range, that is warned of
FLUX_RINGS = 0.05  # likewise for a flux, as a share of its largest value
ROUNDING = 1e-6
TURNS = 3  # the second differences in a row whose signs must alternate. A jump alone gives two


class Ringing:
    """Follows a solution through time, and keeps the largest amplitude with which each node and each flux alternates.

    The fluxes are those that the problem reports, without the terms for storage and for an h that changes.
    """

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, quantities = ensemble, ensemble.quantities
        self.rows = sp.csr_array((0, ensemble.size))
        self.constant: FloatArray = np.zeros((len(ensemble.grid.levels), 0))
        if quantities is not None:
            fluxes = np.flatnonzero(np.array(quantities.kinds) == "flux")
            self.rows = quantities.state[np.searchsorted(quantities.owner, fluxes)]
            self.constant = quantities.constant[:, fluxes]
        self.amplitudes = np.zeros(ensemble.size + self.rows.shape[0])  # of the nodes, and then of the fluxes
        self.tail = np.zeros((0, len(self.amplitudes)))
        self.low, self.high, self.largest_fluxes = np.inf, -np.inf, np.zeros(self.rows.shape[0])
        undamped = np.append(ensemble.grid.theta < 1, np.zeros(TURNS, dtype=bool))
        self.starts = np.convolve(undamped, np.ones(TURNS + 1), "valid") > TURNS  # of runs of Crank-Nicolson steps

    def add(self, first: int, states: FloatArray) -> None:
        """Take in the states (levels, N) from level ``first`` on, which is the last level of the previous call."""
        if not self.starts.any():
            return
        fluxes = (self.rows @ states.T).T
        self.low, self.high = states.min(initial=self.low), states.max(initial=self.high)
        largest = np.abs(fluxes + self.constant[first : first + len(states)]).max(axis=0)
        self.largest_fluxes = np.maximum(self.largest_fluxes, largest)
        first, series = first - len(self.tail), np.vstack([self.tail, np.hstack([states, fluxes])])
        self.tail = series[-TURNS - 2 : -1]
        self.amplitudes = np.maximum(self.amplitudes, self._alternation(first, series))

    def _alternation(self, first: int, series: FloatArray) -> FloatArray:
        """Find the largest amplitude with which each column alternates. Its rows are the levels from ``first`` on."""
        if (count := len(series) - TURNS - 1) < 1:
            return np.zeros(series.shape[1])
        turns = differences(series, self.ensemble.grid.levels[first : first + len(series)], 2)
        turns[::2] *= -1  # those of a ringing series now have one sign
        runs = [turns[shift : shift + count] for shift in range(TURNS)]
        sizes = np.maximum(reduce(np.minimum, runs), -reduce(np.maximum, runs))[self.starts[first : first + count]]
        return sizes.max(axis=0, initial=0.0) / 4

    def warnings(self, problem: Problem) -> list[str]:
        """Warn if the solution or a flux rang, with the remedy that suits the problem's scheme."""
        if problem.time is None or not self.starts.any():
            return []
        free, spread = self.ensemble.free, self.high - self.low
        node = free[self.amplitudes[free].argmax()]
        amplitude, fluxes = self.amplitudes[node], self.amplitudes[self.ensemble.size :]
        flux_rings = (fluxes > FLUX_RINGS * self.largest_fluxes + ROUNDING * self.largest_fluxes.max(initial=0)).any()
        # Measured data go up and down from row to row, and a solution that follows them does not ring.
        data = [curve(self.ensemble.grid.levels)[:, None] for curve in curves_of(problem)]
        noise = max((self._alternation(0, each)[0] / np.ptp(each) for each in data if np.ptp(each)), default=0.0)
        if not spread or amplitude <= (noise + (ROUNDING if flux_rings else RINGS)) * spread:
            return []
        if problem.time.scheme == "crank-nicolson":
            remedy = "Remove time.scheme: the default damps the start, as time.damped_start does, and every later jump."
        else:
            remedy = "Use more time.steps, or set time.scheme to backward-euler."
        return [
            f"Crank-Nicolson rings: the solution oscillates from step to step by {amplitude:.3g} at "
            f"{format_point(self.ensemble.points[node])}, and fluxes suffer more. {remedy}"
        ]
