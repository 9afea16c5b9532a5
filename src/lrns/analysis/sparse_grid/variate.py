"""The sparse grid of a run: how far it grows beside the draws, and what it makes of their tally."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lrns.analysis.estimates import Fields, quick_fields
from lrns.analysis.evaluator import Evaluator
from lrns.analysis.pipeline import PreparedProblem, most_draws
from lrns.analysis.sparse_grid.correction import ROUNDING, Correction
from lrns.analysis.sparse_grid.draw_sums import DrawSums
from lrns.analysis.sparse_grid.series import SeriesStep
from lrns.analysis.sparse_grid.solutions import Solutions
from lrns.analysis.tally import Tally
from lrns.arrays import FloatArray
from lrns.assembly.draws import require_elliptic
from lrns.errors import ComputationError, InputError
from lrns.inputs.draws import Draws, Generated
from lrns.inputs.nested_rules import rules_of
from lrns.inputs.smolyak import SmolyakGrid
from lrns.results.checkpoint import Checkpoint
from lrns.solvers.plan import Plan

MOST_POINTS = 4096
MOST_NUMBERS = 2**26  # in the grid's solutions: 512 MB
FEWEST_POINTS = 33  # for which ``sparse-grid`` makes room however large a solution is
STAGE = (32, 0.25)  # a stage has up to so many points, or this share of the grid if that is more
BALANCE = 0.75  # the most points for each draw that a tolerance is expected to need
AHEAD = 2.0  # the most points for each draw that is solved already
TRIAL = 0.15  # the share by which ``auto`` may lengthen a run to try a grid
USEFUL = 2  # a grid that is not this many times its first level adds little to Sobol points
STEP_ACCURACY = 30  # times the solver's error; what is lost enters the residual at second order in the draw

Shortfall = Callable[[Tally, Fields], float]
"""Gives the factor by which the sampling error of a tally and its ``quick_fields`` is too large."""


class GridVariate:
    """Grows a sparse grid as the draws of a run grow, and corrects their tally with it.

    ``sparse-grid`` always has a grid. ``auto`` grows one only while the grid and the draws that are still needed cost
    little more than plain Sobol points would.
    """

    def __init__(self, prepared: PreparedProblem, plan: Plan, evaluator: Evaluator, saved: Checkpoint | None) -> None:
        assert isinstance(prepared.draws, Generated)
        self.draws, self.workers, self.sampling = prepared.draws, prepared.workers, prepared.problem.sampling
        self.evaluator, self.plan, self.saved = evaluator, plan, saved
        self.is_asked = self.sampling.method == "sparse-grid"
        self.solutions = Solutions(evaluator, MOST_NUMBERS, (FEWEST_POINTS if self.is_asked else 0, MOST_POINTS))
        self.grid = SmolyakGrid(rules_of(self.draws), self.draws.dimensions, self.solutions.parts)
        least = min(plan.error_estimate, self.sampling.tolerance or 1.0), plan.output_error_estimate
        self.floors = max(least[0] / 2, ROUNDING), max(least[1] / 2, ROUNDING)
        self.correction: Correction | None = None
        self._stages: list[int] = []  # the most points that each was allowed
        self._lanes = 0  # what the stages cost, in draws
        self._is_complete = False
        self._sums: DrawSums | None = None
        self._step: SeriesStep | None = None

    @classmethod
    def of(
        cls, prepared: PreparedProblem, plan: Plan, evaluator: Evaluator, saved: Checkpoint | None = None
    ) -> "GridVariate | None":
        """Make the variate of a run, or return None if it asks for none or can have none."""
        sampling = prepared.problem.sampling
        if sampling.method not in ("sparse-grid", "auto") or not isinstance(prepared.draws, Generated):
            return None
        is_smooth = sampling.condition == "none" and not prepared.problem.has_whole_field
        return cls(prepared, plan, evaluator, saved) if is_smooth else None

    def refine(self, tally: Tally, shortfall: Shortfall | None = None) -> float:
        """Grow the grid as far as suits the draws so far, and return the shortfall that is left, or 0 without one."""
        self.correction = None
        if tally.count < 2 * self.draws.replicates:
            return 0.0
        is_settled, first_level = self._restore(tally.count), 2 * len(self.grid.rules) + 1
        if self.is_asked and shortfall is None:
            self._grow(0 if is_settled else tally.count)
        elif self.is_asked and not len(self.grid):
            self._grow(min(max(first_level, STAGE[0]), tally.count))
        plain = quick_fields(self.evaluator, tally.state)
        lacking = without = 0.0 if shortfall is None else shortfall(tally, plain)
        while True:
            gain = 1.0
            if size := len(self.grid):
                found = self.correction = self._correction(tally, plain)
                lacking = 0.0 if shortfall is None else shortfall(found.tally, found.fields)
                gain = (plain.sampling_error or 1.0) / (found.fields.sampling_error or 1.0)
            if is_settled or (shortfall is not None and lacking <= 1):
                break
            allowed = self._allowance(tally.count, gain, None if shortfall is None else (lacking, without))
            if size or self.is_asked or allowed >= USEFUL * first_level:
                # The error tends to fall at least as the root of the grid grows, and judging it takes time too.
                enough = size * min(lacking or 2.0, 2.0) ** 2 if size else allowed / 6
                self._grow(allowed, max(enough, USEFUL * first_level))
            if len(self.grid) == size:
                break
        if self.saved is not None and not is_settled:
            header = {"plan": self._digest(), "count": tally.count, "stages": self._stages, "done": self._is_complete}
            self.saved.save("grid", header, self.solutions.arrays())
        return lacking

    def corrected(self, tally: Tally) -> Tally:
        """The tally that ``refine`` last saw, with its means, their errors and its variances corrected."""
        if self.correction is None or self._sums is None:
            return tally
        count = min(len(self._sums.first_points), self.evaluator.kept_draws)
        return self.correction.finished(*self._sums.for_first(count), self.workers)

    def reported(self, summary: dict[str, Any]) -> dict[str, Any]:
        """Add the grid's entries to those for a result's summary. The sampler is "sobol" if the grid helped nothing."""
        found = self.correction
        is_used = found is not None and bool(found.helps_state or found.helps_outputs.any())
        notes = list(summary.get("notes", ()))
        if self.is_asked and not is_used:
            cause = "was not used, for want of draws or of valid points" if found is None else "did not lower the error"
            notes.append(f"The sparse grid {cause}, so the result is that of the Sobol draws alone.")
        sampler = "sparse-grid" if is_used else "sobol"
        return summary | {"sampler": sampler, "grid_points": len(self.grid), "notes": notes}

    def _allowance(self, count: int, gain: float, shortfalls: tuple[float, float] | None) -> float:
        """The most points that the grid may have, given the shortfalls with it and without, or else its gain.

        The draws that are needed are guessed as if the error fell as fast as they grow.
        """
        if shortfalls is None:
            allowed, needed, without = float(count), float(count), gain * count
        else:
            most = most_draws(self.sampling, self.draws)
            needed, without = (min(count * 2 ** math.ceil(math.log2(np.clip(s, 1, 1e30))), most) for s in shortfalls)
            allowed = min(BALANCE * needed, AHEAD * count)
            without = max(without, needed * min(shortfalls[1], 1e30) / min(shortfalls[0], 1e30))
        if not self.is_asked:
            allowed = min(allowed, (1 + TRIAL) * without - needed - (self._lanes - len(self.grid)))
        return min(allowed, self.solutions.capacity)

    def _grow(self, allowed: float, enough: float = np.inf) -> None:
        """Add stages of points, until there are ``enough`` or no more are ``allowed``."""
        while len(self.grid) < enough and not self._is_complete:
            stage = max(STAGE[0], int(STAGE[1] * len(self.grid)))
            most = min(stage, int(min(allowed, self.solutions.capacity)) - len(self.grid))
            if most < stage / 2 or not self._add_stage(most):
                break

    def _add_stage(self, most: int) -> bool:
        """Add up to so many points, solving those that a checkpoint did not hold. Say whether there were any."""
        solutions, width = self.solutions, self.evaluator.solver.width
        draws = self.draws.from_unit(self.grid.propose(most, self._is_valid))
        rows = slice(len(self.grid), len(self.grid) + len(draws))
        try:
            if solutions.count < rows.stop:
                solutions.add(draws, self.workers)
        except (ComputationError, InputError):  # a point can be more extreme than any draw; the grid so far will do
            self._is_complete = True
            return False
        self._stages.append(most)
        if len(draws):
            self.grid.accept(solutions.watched(rows))
            self._lanes += math.ceil(len(draws) / width) * width
        return len(draws) > 0

    def _is_valid(self, points: FloatArray) -> bool:
        draws = Draws.of(self.draws.from_unit(points))
        try:
            require_elliptic(self.evaluator.system.ensemble, draws, 0, draws.count)
            self.evaluator.solver.require_convergence(draws, 0, draws.count, self.workers)
        except (ComputationError, InputError):
            return False
        return True

    def _restore(self, count: int) -> bool:
        """Take over a saved grid that this run would have made, and say whether it was final for so many draws."""
        record = None if self.saved is None or self._stages else self.saved.load("grid")
        if record is None or record[0]["plan"] != self._digest():
            return False
        header, arrays = record
        if header["count"] > count or (header["count"] < count and self.sampling.tolerance is None):
            return False
        self.solutions.restore(arrays)
        for most in header["stages"]:
            self._add_stage(most)
        self._is_complete = header["done"]
        return bool(header["count"] == count)

    def _digest(self) -> str:
        return "" if self.saved is None or self.saved.folder is None else self.plan.digest()

    def _correction(self, tally: Tally, plain: Fields) -> Correction:
        """Correct a tally with the grid as it is."""
        if self._sums is None:
            self._sums = DrawSums(self.grid, self.draws, self.workers, SeriesStep.suits(self.evaluator))
        weights, stepped = self._sums.weights(tally.count), None
        if self._sums.has_products:
            self._step = self._step or SeriesStep(self.evaluator, min(STEP_ACCURACY * self.floors[0], 1e-2))
            stepped = self._step(self.solutions.states[: len(self.grid)], weights[:, 1:])
        unseen = self.grid.unseen(self._sums.first_points)
        return Correction(self.solutions, weights[:, 0], tally, plain, unseen, self.floors, stepped)
