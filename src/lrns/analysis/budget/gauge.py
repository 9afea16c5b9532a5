"""A gauge says where the errors of a problem's field and outputs are read, and against what they are measured."""

from functools import cached_property

import numpy as np

from lrns.analysis.budget.convergence import Signal
from lrns.analysis.pipeline import PreparedProblem
from lrns.arrays import FloatArray, IndexArray, Mask
from lrns.assembly.datum import output_datum
from lrns.assembly.norms import variation
from lrns.solvers.outputs import OutputReader

FIELD_NUMBERS = 2**15  # that are read of one draw's field, over all its times
FEWEST_NODES = 32
ROUNDING = 1e-13
NO_FLUX = 1e3  # a scale within so many rounding errors of zero is zero


class Gauge:
    """The measures of one prepared problem. Its field is read at ``nodes``, which are a sample if there are many."""

    def __init__(self, prepared: PreparedProblem) -> None:
        self.prepared = prepared
        grid, quantities, diagonal = (
            prepared.ensemble.grid,
            prepared.ensemble.quantities,
            prepared.ensemble.gram.diagonal(),
        )
        self.outputs = 0 if quantities is None else len(quantities.names)
        self.is_flux = np.zeros(0, bool) if quantities is None else quantities.is_flux
        self.steps: dict[str, IndexArray] = {  # the step of the problem that each row of a signal ends
            "field": np.searchsorted(grid.reported, prepared.levels),
            "outputs": np.arange(len(grid.reported)),
        }
        has_all = len(prepared.levels) == len(grid.reported) > 1
        self._time_weights = np.append(0.0, grid.step_shares) if has_all else np.ones(len(prepared.levels))

        count = max(FIELD_NUMBERS // len(prepared.levels), FEWEST_NODES)
        self.nodes, self._weights = np.arange(len(diagonal)), diagonal / diagonal.sum()
        if count < len(diagonal):  # each node's chance is its share of the domain
            places = np.arange(1, count + 1) * (np.sqrt(5) - 1) / 2 % 1
            self.nodes, hits = np.unique(np.searchsorted(np.cumsum(self._weights), places), return_counts=True)
            self._weights = hits / count

    @cached_property
    def output_datum(self) -> FloatArray:
        """What the outputs lack while they are compared."""
        return output_datum(self.prepared.system.ensemble)

    def over_nodes(self, values: FloatArray) -> FloatArray:
        """Condense a field at ``nodes`` to its root mean square over the domain, as a single column."""
        return np.sqrt(values**2 @ self._weights)[:, None]

    def over_time(self, column: FloatArray) -> float:
        """Condense such a column to its root mean square over the times that count in the field's norm."""
        counts = self._time_weights > 0
        return float(np.sqrt(np.average(column[counts, 0] ** 2, weights=self._time_weights[counts])))

    def variation(self, field: FloatArray) -> float:
        """The root mean square by which a field, at all nodes or at ``nodes``, differs from its average."""
        ensemble = self.prepared.ensemble
        if field.shape[1] == ensemble.size:
            return variation(ensemble, field) / float(ensemble.gram.sum()) ** 0.5
        return self.over_time(self.over_nodes(field - np.average(field @ self._weights, weights=self._time_weights)))

    def counted(self, errors: FloatArray) -> FloatArray:
        """Put zeros in place of the fluxes at time 0, which a sudden start makes infinite."""
        if self.prepared.ensemble.grid.is_steady:
            return errors
        return np.vstack([np.where(self.is_flux, 0.0, errors[0]), errors[1:]])

    def solver_scale(self, signal: Signal, mean: FloatArray, deviation: FloatArray) -> FloatArray:
        """The size of each output against which a solver estimates its error. For a flux, time 0 counts too."""
        return np.where(self.is_flux, np.maximum(np.abs(mean), deviation / 10).max(axis=0), signal.scale)

    def signals(self, field: FloatArray, outputs: FloatArray | None) -> dict[str, Signal]:
        """Describe the signals, given the mean of the field and of the outputs, which set their scales.

        The scale of the field, of a probe and of an average is the range of the field. That of a flux or a total is its
        own largest magnitude.
        """
        problem, ensemble = self.prepared.problem, self.prepared.system.ensemble
        order, is_timed, span = problem.element.order, not ensemble.grid.is_steady, self._span(field, outputs)
        by_euler = problem.time is not None and problem.time.scheme == "backward-euler"
        pointwise: dict[str, FloatArray | float] = {"mesh": 0.5 ** (order + 1), "time_step": 0.5 if by_euler else 0.25}
        rounding = ROUNDING * span + np.finfo(float).eps * abs(ensemble.datum)
        starts = is_timed and self.steps["field"][0] == 0
        found = {"field": Signal(self.over_nodes, pointwise, np.array([span]), np.array([rounding]), starts)}
        if outputs is not None and ensemble.quantities is not None:
            magnitude = np.abs(self.counted(outputs)).max(axis=0)
            is_pointwise = np.isin(ensemble.quantities.kinds, ("probe", "maximum", "minimum"))
            found["outputs"] = Signal(
                np.asarray,
                pointwise | {"mesh": np.where(is_pointwise, pointwise["mesh"], 0.25**order)},
                np.where(self.is_flux, magnitude, span),
                np.where(self.is_flux, ROUNDING * (span * self._gains + magnitude), rounding),
                is_timed,
                self._on_point_sources(),
            )
        return found

    def _on_point_sources(self) -> Mask:
        """Mark the probes that lie on a point source in more than one dimension. The probes are the first outputs."""
        problem, points, marks = self.prepared.problem, self.prepared.ensemble.points, np.zeros(self.outputs, bool)
        dimension, reach = points.shape[1], 1e-9 * np.ptp(points, axis=0).max()
        sources = [each.at[:dimension] for each in problem.point_sources if each.at and each.rate != 0]
        if sources and dimension > 1:
            probes = problem.probes.values() if isinstance(problem.probes, dict) else problem.probes
            marks[: len(probes)] = [
                np.abs(np.subtract(sources, at[:dimension])).max(axis=1).min() <= reach for at in probes
            ]
        return marks

    def _span(self, field: FloatArray, outputs: FloatArray | None) -> float:
        """The range of the mean solution, as far as the field at the output times and the outputs show it."""
        spans = [] if outputs is None else np.ptp(outputs[:, ~self.is_flux], axis=0).tolist()
        return float(max([np.ptp(field), *spans]))

    @cached_property
    def _gains(self) -> FloatArray:
        return OutputReader(self.prepared.system).gains()
