"""The correction of a tally by a sparse grid.

For any function f of a draw, the exact mean of its interpolant, less the interpolant's mean over the draws, is a
weighted sum of f at the grid's points. One set of weights for each replicate therefore corrects the solution, its
square and the outputs alike, and the interpolant is never evaluated on the mesh.
"""

from dataclasses import replace

import numpy as np

from lrns.analysis.estimates import Fields, quick_fields
from lrns.analysis.moments import Moments
from lrns.analysis.sparse_grid.solutions import Solutions
from lrns.analysis.tally import Tally
from lrns.arrays import FloatArray, Mask
from lrns.linalg.workers import Workers

MOST_CHANGE = 4.0  # a variance that the grid would change by a larger factor is left as it is


class Correction:
    """The means of a tally, corrected with ``weights`` (replicates, points) wherever that lowers their error.

    ``plain`` are the tally's own ``quick_fields``. No gain is claimed below ``floors``, the relative errors that the
    solver leaves in the field and in the outputs. ``tally`` and ``fields`` have the new means and their errors.
    """

    def __init__(
        self, solutions: Solutions, weights: FloatArray, tally: Tally, plain: Fields, floors: tuple[float, float]
    ) -> None:
        self.solutions, self.weights, self.plain = solutions, weights, tally
        state, self.fields = self._state(plain, floors[0])
        self.helps_state = state is not tally.state
        quantities, self.helps_outputs = self._outputs(float(np.ptp(plain.mean)), floors[1])
        self.tally = replace(tally, state=state, quantities=quantities)

    def finished(self, first_weights: FloatArray, first_groups: FloatArray, workers: Workers) -> Tally:
        """Correct the variances too, where the first draws show that this helps.

        ``first_groups`` (replicates, draws) marks those draws, and ``first_weights`` are the weights for them alone.
        """
        solutions, tally, points = self.solutions, self.tally, self.weights.shape[1]
        weights, count = self.weights.sum(axis=0), first_groups.shape[1]
        if self.helps_state and len(tally.draw_sum):
            factors = np.vstack([weights, weights * solutions.draws[:points].T])
            more = np.moveaxis(np.tensordot(factors, solutions.states[:points], 1), 0, 1)
            tally = replace(tally, draw_sum=tally.draw_sum + factors.sum(axis=1), weighted=tally.weighted + more)
        spots = tally.spots[:count, :, None], solutions.spots[:points, :, None]
        if self.helps_state and _helps_squares(*spots, first_weights, first_groups).all():
            tally = replace(tally, state=replace(tally.state, spread=self._state_spread(weights, workers)))
        if self.helps_outputs.any():
            outputs, own = solutions.outputs[:points], slice(len(self.helps_outputs))
            helps = self.helps_outputs & _helps_squares(tally.kept[:count], outputs, first_weights, first_groups)
            plain, spread = self.plain.quantities, tally.quantities.spread.copy()
            means = plain.mean[:, own], tally.quantities.mean[:, own]
            better = _spread(plain.spread[:, own], plain.count, *means, outputs, weights)
            spread[:, own] = np.where(helps, better, spread[:, own])
            tally = replace(tally, quantities=replace(tally.quantities, spread=spread))
        return tally

    def _state(self, plain: Fields, floor: float) -> tuple[Moments, Fields]:
        solutions, evaluator, before = self.solutions, self.solutions.evaluator, self.plain.state
        changes = np.tensordot(self.weights, solutions.states[: self.weights.shape[1]], 1)
        changes = changes[:, np.searchsorted(solutions.levels, evaluator.levels)]
        after = _shifted(before, changes @ evaluator.system.basis.T if evaluator.lifts else changes)
        fields = quick_fields(evaluator, after)
        error, largest = fields.sampling_error or 0.0, plain.sampling_error or 0.0
        if not max(error, floor) < largest:
            return before, plain
        if error < floor:
            after = _widened(after, before, np.sqrt(floor**2 - error**2) / largest)
            fields = quick_fields(evaluator, after)
        return after, fields

    def _outputs(self, span: float, floor: float) -> tuple[Moments, Mask]:
        reader, before = self.solutions.evaluator.reader, self.plain.quantities
        if reader is None:
            return before, np.zeros(0, bool)
        own, changes = slice(len(reader.datum)), np.zeros_like(before.sums)  # the columns of thresholds stay
        changes[:, :, own] = np.tensordot(self.weights, self.solutions.outputs[: self.weights.shape[1]], 1)
        largest, error = before.standard_error(), _shifted(before, changes).standard_error()
        scales = np.zeros(before.mean.shape[1])
        magnitudes = np.maximum(np.abs(before.mean), np.sqrt(before.variance()) / 10).max(axis=0)
        scales[own] = np.where(reader.quantities.is_flux, magnitudes[own], span)
        least = np.minimum(floor * scales, largest)
        helps = np.square(np.maximum(error, least)).sum(axis=0) < np.square(largest).sum(axis=0)
        lacking = np.sqrt(np.maximum(least**2 - error**2, 0.0)) / np.where(largest > 0, largest, 1.0)
        return _widened(_shifted(before, changes * helps), before, lacking * helps), helps[own]

    def _state_spread(self, weights: FloatArray, workers: Workers) -> FloatArray:
        solutions, evaluator, before = self.solutions, self.solutions.evaluator, self.plain.state
        rows = np.searchsorted(solutions.levels, evaluator.levels)

        def at(t: int) -> FloatArray:
            states = solutions.states[: len(weights), rows[t]]
            states = states @ evaluator.system.basis.T if evaluator.lifts else states
            return _spread(before.spread[t], before.count, before.mean[t], self.tally.state.mean[t], states, weights)

        return np.array(list(workers.map(at, range(len(rows)))))


def _shifted(moments: Moments, changes: FloatArray) -> Moments:
    """The moments with something added to each replicate's sum."""
    return replace(moments, mean=moments.mean + changes.sum(axis=0) / moments.count, sums=moments.sums + changes)


def _widened(moments: Moments, plain: Moments, share: FloatArray | float) -> Moments:
    """The moments with a share of the plain replicates' scatter added to their own, which changes no mean."""
    return replace(moments, sums=moments.sums + share * (plain.sums - plain.counts[:, None, None] * plain.mean))


def _spread(
    spread: FloatArray, count: int, mean: FloatArray, better: FloatArray, values: FloatArray, weights: FloatArray
) -> FloatArray:
    """Correct the sum of squares or of outer products about ``mean``, and move it to the ``better`` mean."""
    centred, shift = values - mean, better - mean
    if spread.ndim > mean.ndim:
        return (spread + (centred.T * weights) @ centred - count * np.outer(shift, shift)) * ((count - 1) / count)
    found = (spread + np.tensordot(weights, centred**2, 1) - count * shift**2) * ((count - 1) / count)
    return np.where((found * MOST_CHANGE > spread) & (found < MOST_CHANGE * spread), found, spread)


def _helps_squares(drawn: FloatArray, values: FloatArray, weights: FloatArray, groups: FloatArray) -> Mask:
    """Say for each column whether the grid lowers the replicates' scatter of the squared distances from the mean.

    ``drawn`` (draws, rows, columns) and ``values`` (points, rows, columns) are from the draws and from the grid.
    """
    mean, width = drawn.mean(axis=0), np.ptp(drawn, axis=0).max(axis=0)
    width = np.where(width > 0, width, 1.0)
    plain = np.tensordot(groups, ((drawn - mean) / width) ** 2, 1)
    corrected = plain + np.tensordot(weights, ((values - mean) / width) ** 2, 1)
    shares = groups.mean(axis=1)[:, None, None]
    before, after = (np.square(sums - shares * sums.sum(axis=0)).sum(axis=(0, 1)) for sums in (plain, corrected))
    return np.asarray(after < before)
