"""Control on a reduced basis that serves state and adjoint, is refitted as the control moves, and is verified."""

from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.norms import ratio
from lrns.control.descent import Descent
from lrns.control.objective import Objective, Point
from lrns.inputs.draws import Draws
from lrns.problem.control import Control
from lrns.results.checkpoint import Checkpoint
from lrns.solvers.accuracy.pilots import Trajectory
from lrns.solvers.direct import Direct
from lrns.solvers.reduced_basis.pod import Snapshots
from lrns.solvers.stepper import BlockStepper
from lrns.solvers.system import reduced_system

ROUNDS = 4  # of fitting, optimising and verifying, each with more pilots and vectors than the last
FIRST_PILOTS = 16
FIRST_RANK = 64
GROWTH = 1.6


class Outcome(NamedTuple):
    """What the last reduced model gave at the final control."""

    model: Objective
    refitted: bool  # away from the first guess
    objective: float
    residual: float
    verified_draws: int


def fitted(full: Objective, control: FloatArray, level: int, tolerance: float) -> Objective:
    """The objective on a basis fitted to exact pilot states and adjoints at this control.

    The offset is the state with the mean coefficient. The adjoint has none, so its mean part is weighted up.
    """
    assert full.draws is not None
    exact, system, source = full.solver, full.solver.system, full.draws.apart("pilot")
    rank = min(int(FIRST_RANK * GROWTH**level), system.size)
    count = max(FIRST_PILOTS * 2**level, rank // system.ensemble.grid.steps)
    draws, scale = source.take(0, count), np.sqrt(system.basis.T @ system.ensemble.gram.diagonal())
    state, adjoint = (
        np.ascontiguousarray(part[:, :, 0]) for part in full.trajectories(BlockStepper(exact, None), control)
    )
    sizes = [float(np.linalg.norm(part * scale)) or 1.0 for part in (state, adjoint)]

    def shapes(first: int) -> FloatArray:
        block = BlockStepper(exact, draws[first : first + exact.width])
        parts = zip(full.trajectories(block, control), (state, adjoint), sizes, strict=True)
        fields = [(found[:, :, lane] - mean) / size for found, mean, size in parts for lane in range(block.count)]
        return np.vstack([Trajectory.of(rows, scale, min(1e-2, 100 * tolerance)).shapes for rows in fields])

    snapshots = Snapshots(system)
    snapshots.add(Trajectory.of(adjoint * (10 * len(draws) / sizes[1]), scale, tolerance / 10).shapes, rank)
    for part in full.workers.map(shapes, range(0, len(draws), exact.width)):
        snapshots.add(part, 8 * rank)
    offset = system.lift(np.vstack([system.initial, state]), slice(None))
    small = reduced_system(system.ensemble, system.basis @ snapshots.basis(rank), offset, tolerance / 10, full.workers)
    return Objective(full.design, Direct(small), full.draws, full.risk, full.workers)


def verified(full: Objective, reduced: Objective, point: Point, limit: int) -> tuple[Point, int]:
    """The full model's objective and gradient where the reduced one, less its defect term, gave ``point``.

    For an expectation over more than ``limit`` draws, the two models' difference is measured on that many.
    """
    assert full.draws is not None
    if not full.is_quadratic or full.count <= limit:
        return full.at(point.control), full.count
    some = Draws.of(full.draws.take(0, limit))
    exact, rough = (model.on(some).at(point.control) for model in (full, reduced))
    return Point(
        point.control, point.value + exact.value - rough.value, point.gradient + exact.gradient - rough.gradient
    ), limit


def descend_reduced(
    full: Objective, guess: FloatArray, settings: Control, tolerance: float, saved: Checkpoint, verify: bool
) -> tuple[Descent, Outcome | None]:
    """Start from ``guess``. The last point holds the full model's values; the outcome is None if no basis would do.

    After a failed check, the next reduced objective gets the linear term that makes its gradient the full model's.
    Without ``verify``, the reduced optimum is taken as it is.
    """
    descent = Descent.resume(saved)
    if descent is None:
        descent = Descent.begin(fitted(full, full.design.start(), 0, tolerance))
        descent.memory = {"level": np.array(0), "centre": guess}
    while (level := int(descent.memory["level"])) < ROUNDS:
        memory = descent.memory
        full.workers.report("reduced basis", level, None)
        reduced = fitted(full, memory["centre"], level, tolerance)
        if "defect" not in memory:
            point = reduced.at(memory["centre"])
            defect = descent.point.gradient - point.gradient if level else np.zeros_like(guess)
            reduced.defect = memory["defect"] = defect
            point = Point(point.control, point.value + np.vdot(defect, point.control), point.gradient + defect)
            descent.move(reduced, point, descent.iterations + (level == 0))
        reduced.defect = memory["defect"]
        descent.run(reduced, settings, settings.tolerance / 2, saved)

        row, control = descent.history[-1], descent.point.control
        if not verify:
            return descent, Outcome(reduced, level > 0, row["objective"], row["residual"], 0)
        full.workers.report("verification", level, None)
        rough = Point(control, row["objective"], descent.point.gradient - reduced.defect)
        point, count = verified(full, reduced, rough, settings.verification_draws)
        descent.move(full, point, descent.iterations)
        met = descent.residual <= settings.tolerance and ratio(abs(rough.value - point.value), point.value) <= tolerance
        if met or descent.iterations >= settings.max_iterations:
            return descent, Outcome(reduced, level > 0, rough.value, row["residual"], count)
        descent.memory = {"level": np.array(level + 1), "centre": control}
    if "exact" not in descent.memory:
        descent.memory["exact"] = np.array(True)
        descent.move(full, full.at(descent.point.control), descent.iterations)
    descent.run(full, settings, settings.tolerance, saved)
    return descent, None
