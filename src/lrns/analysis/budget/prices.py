"""This module forecasts the time and the memory that a problem would take at another resolution.

The forecasts come from counts and not from a clock, so the choices that follow from them are the same on any machine.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from lrns.analysis.budget.resolution import Resolution, terms_at
from lrns.analysis.memory import Holding, no_numbers, peak_bytes
from lrns.analysis.pipeline import PreparedProblem
from lrns.analysis.scale import MeshCounts, Scale, require_limits, scale_of
from lrns.analysis.timing import assembly_seconds, draw_seconds, expansion_seconds, system_seconds
from lrns.arrays import IndexArray
from lrns.errors import InputError
from lrns.solvers.choice import likely_method
from lrns.solvers.direct import Direct
from lrns.solvers.full import EXACT, exact_cost

COUNTED = ("nodes", "entries", "unknowns", "free_entries", "factor_entries", "factor_work")
SMALL = 100_000  # numbers in a field at all steps, for which there is always room
OVERHEAD = 8e-3  # seconds for preparing the smallest problem


class Prices:
    """The forecasts for one prepared problem. Times are seconds on one core, and exact solves take ``effort`` times
    as long as plain ones.
    """

    def __init__(self, prepared: PreparedProblem, effort: float) -> None:
        self.effort = effort
        self.prepared = prepared
        self._on_mesh = cache(self._count_mesh)
        self.pieces = cache(self._pieces)
        self.scale = cache(self._scale)
        self.building = cache(self._building)
        self._per_draw = cache(self._exact_draw)

    def _pieces(self, resolution: Resolution) -> IndexArray:
        """The number of pieces into which each of the problem's steps is cut."""
        time = self.prepared.problem.time
        if time is None:
            return np.ones(1, int)
        return self.prepared.ensemble.grid.pieces_with(
            time.grading << resolution.grading, time.refine + resolution.time_step
        )

    def solving(self, resolution: Resolution, count: int) -> float:
        """The time for solving so many draws exactly. A block costs the same however few of its lanes are used."""
        return self.effort * Direct.width * -(-count // Direct.width) * self._per_draw(resolution)

    def expanding(self, resolution: Resolution) -> float:
        """The time for the eigenproblems of the random fields."""
        extent = np.ptp(self.prepared.ensemble.points, axis=0).tolist()
        return expansion_seconds(self.prepared.problem, self.scale(resolution), extent)

    def running(self, resolution: Resolution, count: int) -> float:
        """The time for a run of so many draws by the method that it would take, without its set-up."""
        scale, settings = self.scale(resolution), self.prepared.settings
        method = likely_method(scale.sizes, count, settings)[0]
        return method.forecast(scale.sizes, count, settings) + count * draw_seconds(self.prepared.problem, scale)

    def fits(self, resolution: Resolution, memory: float, count: int = 1, holding: Holding = no_numbers) -> bool:
        """Whether a run of so many draws keeps within these bytes, and within the limits on the size of one array."""
        problem, scale = self.prepared.problem, replace(self.scale(resolution), draws=count)
        if scale.sizes.nodes * (scale.sizes.steps + scale.sizes.terms) < SMALL:
            return True
        try:
            require_limits(problem, scale)
        except InputError:
            return False
        return peak_bytes(problem, scale, self.prepared.workers.threads, holding) <= memory

    def _building(self, resolution: Resolution) -> float:
        scale = self.scale(resolution)
        return OVERHEAD + assembly_seconds(self.prepared.problem, scale) + system_seconds(scale)

    def _exact_draw(self, resolution: Resolution) -> float:
        scale = self.scale(resolution)
        return exact_cost(scale.sizes, EXACT) + draw_seconds(self.prepared.problem, scale)

    def _scale(self, resolution: Resolution) -> Scale:
        """Count a resolution, starting from the true counts of the stated one."""
        scale, model, time = self._on_mesh(resolution.mesh), self.prepared.model, self.prepared.problem.time
        sizes = scale.sizes
        added = sum(terms_at(model, resolution).values()) - sum(terms_at(model, Resolution()).values())
        sizes = replace(sizes, terms=sizes.terms + added)
        if time is not None and (resolution.time_step or resolution.grading):
            steps = sizes.steps + int(self.pieces(resolution).sum() - model.ensemble.grid.pieces.sum())
            lengths = model.ensemble.grid.length_count_with(time.grading << resolution.grading, time.refine)
            factorisations = steps if sizes.factorisations > sizes.lengths else lengths
            sizes = replace(sizes, steps=steps, lengths=lengths, factorisations=factorisations)
        return replace(scale, sizes=sizes)

    def _count_mesh(self, halvings: int) -> Scale:
        prepared, own = self.prepared, self.prepared.system.sizes
        stated = MeshCounts.of_model(prepared.problem, prepared.model)
        growth, dimension = 2.0**halvings, len(stated.sides)
        sides = tuple((side - 1) * growth + 1 for side in stated.sides)
        nodes = stated.nodes * math.prod(sides) / math.prod(stated.sides)
        cells, entries = stated.cells * growth**dimension, stated.entries * nodes / stated.nodes
        mesh = MeshCounts(stated.shape, int(cells), int(nodes), int(entries), sides)
        unknowns = max(int(nodes - (own.nodes - own.unknowns) * growth ** (dimension - 1)), 1)
        scale = scale_of(prepared.problem, mesh, draws=prepared.draws, unknowns=unknowns)
        counts = {name: getattr(scale.sizes, name) for name in COUNTED} if halvings else {}
        return replace(scale, sizes=replace(own, dimension=dimension, **counts))
