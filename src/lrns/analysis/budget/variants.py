"""This module solves the same few draws of a problem exactly, at any resolution, and keeps what they give.

Each draw gives the signals "outputs" and "field". The field is read at a sample of the problem's own nodes.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from lrns.analysis.budget.gauge import Gauge
from lrns.analysis.budget.jumps import cutting_tests, moved_jumps
from lrns.analysis.budget.prices import Prices
from lrns.analysis.budget.resolution import Resolution, changes_for, node_spacing
from lrns.analysis.pipeline import PreparedProblem
from lrns.arrays import FloatArray, SparseMatrix
from lrns.assembly import Model, Space, build
from lrns.assembly.domain import space_of
from lrns.assembly.draws import draws_for
from lrns.assembly.prolongation import coarse_nodes, prolongation
from lrns.errors import AccuracyWarning, ComputationError, InputError
from lrns.inputs.fields import Basis
from lrns.problem.models import Problem
from lrns.results.checkpoint import Checkpoint
from lrns.results.result import Result
from lrns.solvers.full import exact_solver
from lrns.solvers.outputs import OutputReader

Readings = dict[str, FloatArray]
"""The values of each signal, (draws, times, columns). Like the solution, they lack the stated problem's datum."""

FEW_DRAWS = 4  # for what only shows an order of convergence or of magnitude
CHEAP_SECONDS = 0.03
SAVED_SECONDS = 0.2
UNRELATED = ("sampling.max_samples", "output.quantiles", "accuracy.max_seconds", "accuracy.max_gigabytes")


class Variants:
    """The variants of one prepared problem at other resolutions. Each is assembled once, and each draw solved once."""

    effort = 1.0  # of reading a draw, over that of solving it

    def __init__(self, prepared: PreparedProblem, checkpoint: Path | None = None) -> None:
        self.stated = prepared
        self.spent = 0.0  # the forecast seconds of all that has been solved
        self.saved = Checkpoint(checkpoint, prepared.problem, UNRELATED, prepared.inputs)
        self.gauge = Gauge(prepared)
        self.problem = cache(self._problem)
        self.prices = Prices(prepared, self.effort)
        self.is_random = prepared.ensemble.perturbation.terms > 0
        self._quiet = replace(prepared.workers, progress=None)
        self._prepared = {Resolution(): prepared}
        self._readings: dict[Resolution, Readings] = {}
        self._moves: dict[tuple[Resolution, Resolution], Readings] = {}
        self._spaces = {} if prepared.model.space is None else {0: prepared.model.space}
        bases = prepared.model.bases  # by the doublings of the terms and of the mesh; a stored one cannot be moved
        self._bases = {(0, 0): bases} if all(basis.functions for basis in bases.values()) else {}
        self._draws = {0: prepared.draws.apart("pilot")}
        self._built = {Resolution()}  # as far as prices go, so that a resumed run makes the same choices

    def _problem(self, resolution: Resolution) -> Problem:
        """The stated problem at a resolution."""
        return self.stated.problem.with_changes(changes_for(self.stated.problem, self.stated.model, resolution))

    def space(self, halvings: int) -> Space:
        """The finite element space on the stated mesh, refined so many times."""
        if halvings not in self._spaces:
            self._spaces[halvings] = self._on_mesh(self.problem(Resolution(halvings)))
        return self._spaces[halvings]

    def _on_mesh(self, problem: Problem) -> Space:
        """Make a variant's space, without reading the mesh again."""
        assert problem.mesh is not None and self.stated.problem.mesh is not None
        return space_of(
            problem, self._spaces[0].unrefined if problem.mesh.cells == self.stated.problem.mesh.cells else None
        )

    def prepared(self, resolution: Resolution) -> PreparedProblem:
        """Assemble the problem at a resolution. Its random fields are those of every other mesh with as many terms."""
        if resolution not in self._prepared:
            space, bases = self.space(resolution.mesh) if self._spaces else None, self.bases(resolution)
            if resolution not in self._prepared:  # unless it was assembled for the sake of its expansions
                self._prepared[resolution] = self.assemble(self.problem(resolution), bases, space)
        return self._prepared[resolution]

    def bases(self, resolution: Resolution) -> dict[str, Basis]:
        """The expansions of the random fields at the nodes of a resolution, with their modes as functions."""
        key, model = (resolution.truncation, resolution.mesh), self.stated.model
        if model.bases and key not in self._bases:
            space = self.space(resolution.mesh)
            known = [bases for (terms, _), bases in self._bases.items() if terms == resolution.truncation]
            if known:
                self._bases[key] = {name: basis.at(space.points) for name, basis in known[0].items()}
            else:
                self._prepared[resolution] = self.assemble(self.problem(resolution), {}, space)
                self._bases[key] = self._prepared[resolution].model.bases
        return self._bases.get(key, {})

    def assemble(self, problem: Problem, bases: dict[str, Basis], space: Space | None) -> PreparedProblem:
        """Prepare a variant."""
        return quietly_prepared(problem, bases, space, self.stated)

    def draws(self, resolution: Resolution, start: int, stop: int) -> FloatArray:
        """Some of the draws that all resolutions with the same terms share. They are independent of the run's own."""
        if not self.is_random:
            return np.zeros((1, 0))
        if resolution.truncation not in self._draws:
            ensemble = self.prepared(resolution).ensemble
            self._draws[resolution.truncation] = draws_for(ensemble, self.stated.problem.sampling).apart("pilot")
        return self._draws[resolution.truncation].take(start, stop)

    @cached_property
    def most_draws(self) -> int:
        """The most draws that there are, and whose readings are small enough to keep."""
        numbers = (
            len(self.gauge.nodes) * len(self.stated.levels)
            + len(self.stated.ensemble.grid.reported) * self.gauge.outputs
        )
        return int(min(self.stated.draws.limit, max(2**23 // numbers, 8), 1024)) if self.is_random else 1

    def solved(self, resolution: Resolution) -> int:
        """The number of draws that have been solved at a resolution."""
        return len(self._readings[resolution]["field"]) if resolution in self._readings else 0

    def price(self, resolution: Resolution, count: int) -> float:
        """The seconds that it would still take to have so many draws solved at a resolution."""
        missing = min(count, self.most_draws) - self.solved(resolution)
        if missing <= 0:
            return 0.0
        building = 0.0 if resolution in self._built else self.prices.building(resolution)
        return building + self.prices.solving(resolution, missing)

    def readings(self, resolution: Resolution, count: int) -> Readings:
        """What the first ``count`` draws give at a resolution."""
        count, solved = min(count, self.most_draws), self.solved(resolution)
        if solved < count:
            new = self.remembered(
                ("draws", resolution, solved, count),
                self.price(resolution, count),
                lambda: self.read(self.prepared(resolution), self.draws(resolution, solved, count)),
            )
            self._built.add(resolution)
            self._readings[resolution] = joined([self._readings[resolution], new]) if solved else new
        return {name: values[:count] for name, values in self._readings[resolution].items()}

    def moving_jumps(self, coarse: Resolution, fine: Resolution) -> Readings:
        """By how much a few draws change at most when the jumps that cut the cells of ``fine`` move by one such cell.

        The result is empty if no jump does. Unless ``fine`` is cheap, it is scaled down from the cells of ``coarse``.
        """
        if (coarse, fine) not in self._moves:
            tests, moves = cutting_tests(self.stated.problem, self.space(fine.mesh)), []
            is_cheap = self.prices.building(fine) + self.prices.solving(fine, 1) < CHEAP_SECONDS
            level = fine if is_cheap else coarse
            for alternately in (False, True)[: len(tests)]:
                before, after = (self._with_moved(level, tests, side, alternately) for side in (-0.5, 0.5))
                moves.append({name: np.abs(after[name] - before[name]) for name in before})
            scale = 2.0 ** (level.mesh - fine.mesh)
            names = moves[0] if moves else ()
            self._moves[coarse, fine] = {name: scale * np.max([each[name] for each in moves], axis=0) for name in names}
        return self._moves[coarse, fine]

    def _with_moved(self, level: Resolution, tests: set[str], cells: float, alternately: bool) -> Readings:
        """Solve a few draws with some jumps moved by so many cells. If a region vanishes, none is moved."""
        problem, space = self.problem(level), self.space(level.mesh)
        moved = problem.with_changes(
            moved_jumps(problem, tests, cells * space.order * node_spacing(space), alternately)
        )
        try:
            variant = self.assemble(moved, self.bases(level), self._on_mesh(moved))
        except InputError:
            return self.readings(level, FEW_DRAWS)
        return self.read(variant, self.draws(level, 0, min(FEW_DRAWS, self.most_draws)))

    def remembered(self, what: tuple[object, ...], price: float, compute: Callable[[], Readings]) -> Readings:
        """Compute some readings at this price, unless the checkpoint has them. Dear ones are saved there."""
        self.spent += price
        name = "budget-" + hashlib.sha256(repr(what).encode()).hexdigest()[:16]
        if price < SAVED_SECONDS:
            return compute()
        if (record := self.saved.load(name)) is not None:
            return record[1]
        found = compute()
        self.saved.save(name, {}, found)
        return found

    def take_over(self, result: Result) -> None:
        """Use the result of a problem without chance as the reading at the stated resolution."""
        found = {"field": result.mean[None, :, self.gauge.nodes] - self.stated.system.ensemble.datum}
        if result.quantities is not None:
            found["outputs"] = result.quantities.mean[None] - self.gauge.output_datum
        self._readings[Resolution()] = found

    def keep_only(self, resolutions: Iterable[Resolution]) -> None:
        """Let go of the matrices of all other variants. Their readings stay."""
        kept = {Resolution(), *resolutions}
        self._prepared = {key: each for key, each in self._prepared.items() if key in kept}
        self._built &= kept
        self._spaces = {key: each for key, each in self._spaces.items() if key in {each.mesh for each in kept}}

    def read(self, variant: PreparedProblem, draws: FloatArray) -> Readings:
        """Solve these draws of a variant exactly."""
        system, solver = variant.system, exact_solver(variant.system)
        reader = OutputReader(system) if self.gauge.outputs else None
        at_nodes, datum = (
            transfer(variant.model, self.stated.model)[self.gauge.nodes],
            self.stated.system.ensemble.datum,
        )
        rows, offset = at_nodes @ system.basis, (at_nodes @ system.offset[variant.levels].T).T
        offset += system.ensemble.datum - datum

        def solve(first: int) -> Readings:
            block, fields, functionals = solver.stepper(draws[first : first + solver.width]), [], []
            for level, states in block.history():
                kept = variant.levels[(variant.levels >= level) & (variant.levels < level + len(states))]
                flat = rows @ np.moveaxis(states[kept - level, :, : block.count], 1, 0).reshape(system.size, -1)
                fields.append(flat.reshape(len(self.gauge.nodes), len(kept), block.count).T)
                if reader is not None:
                    functionals.append(reader.functionals(block, states, level))
            found = {"field": np.concatenate(fields, axis=1) + offset}
            if reader is not None:
                outputs = np.moveaxis(reader.finish(block, np.concatenate(functionals)), 2, 0)[: block.count]
                found["outputs"] = outputs + (reader.datum - self.gauge.output_datum)
            return found

        found = joined(list(self._quiet.map(solve, range(0, len(draws), solver.width))))
        if not all(np.isfinite(values).all() for values in found.values()):
            raise ComputationError("the solution of a draw overflowed")
        return found


def quietly_prepared(
    problem: Problem, bases: Mapping[str, Basis], space: Space | None, stated: PreparedProblem
) -> PreparedProblem:
    """Prepare a variant of the stated problem. What is doubtful about it is not the user's concern, so it is silent."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        model = build(problem, bases, space)
    return PreparedProblem(
        problem, replace(stated.workers, progress=None), model, None, stated.draws, None, stated.inputs
    )


def transfer(source: Model, target: Model) -> SparseMatrix:
    """The matrix that takes nodal values from one resolution of a problem to the nodes of another."""
    if source.space is None or target.space is None or source.ensemble.size == target.ensemble.size:
        return sp.eye_array(source.ensemble.size, format="csr")
    if source.ensemble.size < target.ensemble.size:
        return sp.csr_array(prolongation(source.space, target.space))
    return sp.eye_array(source.ensemble.size, format="csr")[coarse_nodes(target.space, source.space)]


def joined(parts: list[Readings]) -> Readings:
    """Join the readings of successive draws."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
