"""One step of each optimiser. All work in the L2 inner product, on the entries that no bound holds.

A step returns the next point, or None if it finds no lower one. What it must remember goes into ``memory``, so that a
checkpoint can hold it.
"""

from collections.abc import Callable

import numpy as np

from lrns.arrays import FloatArray
from lrns.control.objective import Objective, Point
from lrns.inputs.draws import Draws
from lrns.problem.control import Control

Memory = dict[str, FloatArray]
Operator = Callable[[FloatArray], FloatArray]

MAX_TRIALS = 50  # of the line search, as in the paper
DECREASE, CURVATURE = 1e-4, 0.9  # Wolfe's constants
ROUNDING = 1e-13
FORCING = 0.02  # how far one Newton step reduces the residual of its linear system, unless one step can finish
MAX_PRODUCTS = 400
MANY_DRAWS = 200  # from here on, a solve with the mean coefficient's Hessian is cheap beside one product
PAIRS = 12  # kept by L-BFGS
BATCHES = 8  # SGD steps between two full gradients


def line_search(objective: Objective, point: Point, direction: FloatArray) -> Point | None:
    """Wolfe's conditions along the projected path; only the first of them once a bound is met."""
    low, high, length = 0.0, np.inf, 1.0
    accepted = None
    for _ in range(MAX_TRIALS):
        wanted = point.control + length * direction
        control = objective.design.project(wanted)
        slope = np.vdot(point.gradient, control - point.control)
        if slope < 0:
            trial = objective.at(control)
            excess = trial.value - point.value - slope
        if slope >= 0 or trial.value > point.value + DECREASE * slope + ROUNDING * abs(point.value):
            high = length
            share = np.clip(-slope / (2 * excess), 0.1, 0.5) if slope < 0 else 0.25  # the parabola's minimum
            length = low + share * (high - low)
        elif (control == wanted).all() and np.vdot(trial.gradient, control - point.control) < CURVATURE * slope:
            accepted, low = trial, length
            length = min(10 * length, (low + high) / 2)
        else:
            return trial
    # Entries that even the shortest trial carries past a bound lie on it but for rounding. Put there, they are held.
    stuck = (control != wanted) & (control != point.control) & (point.gradient * direction < 0)
    if accepted is None and stuck.any():
        return objective.at(np.where(stuck, control, point.control))
    return accepted


def conjugate_gradients(
    product: Operator, precondition: Operator, load: FloatArray, small: Callable[[FloatArray], bool]
) -> tuple[FloatArray, FloatArray]:
    """The solution and its residual. The preconditioner may be inexact; negative curvature ends the iteration."""
    solution, residual = np.zeros_like(load), load
    direction = precondition(residual)
    for count in range(MAX_PRODUCTS):
        image = product(direction)
        curvature = np.vdot(direction, image)
        if curvature <= 0:
            return (solution, residual) if count else (direction, load - image)
        length = np.vdot(residual, direction) / curvature
        solution, residual = solution + length * direction, residual - length * image
        if small(residual):
            break
        fresh = precondition(residual)
        direction = fresh - np.vdot(fresh, image) / curvature * direction
    return solution, residual


def newton(objective: Objective, point: Point, memory: Memory, settings: Control, goal: float) -> Point | None:
    """Projected Newton (Bertsekas, 1982), matrix-free."""
    design = objective.design
    free = design.free(point.control, point.gradient)

    def squared(residual: FloatArray) -> float:
        return float(np.vdot(residual, design.riesz(residual, free)))

    def solve(
        model: Objective, at: Point, precondition: Operator, load: FloatArray, limit: float
    ) -> tuple[FloatArray, FloatArray]:
        return conjugate_gradients(
            lambda v: model.hessian_product(at, v) * free, precondition, load, lambda r: squared(r) <= limit**2
        )

    def by_metric(residual: FloatArray) -> FloatArray:
        return design.riesz(residual, free)

    def by_mean(residual: FloatArray) -> FloatArray:
        at = Point(point.control, point.value, point.gradient)
        return solve(objective.on(None), at, by_metric, residual, 1e-3 * np.sqrt(squared(residual)))[0]

    finishes = objective.is_quadratic and not design.is_bounded
    limit = goal / 2 if finishes else max(goal / 2, FORCING * np.sqrt(squared(point.gradient)))
    dear = objective.is_quadratic and objective.count >= MANY_DRAWS and not objective.solver.system.is_reduced
    step, residual = solve(objective, point, by_mean if dear else by_metric, -point.gradient * free, limit)
    if finishes:  # the residual is the new gradient, and the value follows from the two gradients
        return Point(point.control + step, point.value + float(np.vdot(point.gradient - residual, step)) / 2, -residual)
    return line_search(objective, point, step)


def _quasi_newton(objective: Objective, point: Point, memory: Memory, settings: Control, goal: float) -> Point | None:
    """L-BFGS; with no pairs, steepest descent. The first trial's length comes from the last step's curvature."""
    design = objective.design
    free = design.free(point.control, point.gradient)
    nothing = np.zeros((0, *point.control.shape))
    steps, changes = memory.get("steps", nothing), memory.get("changes", nothing)
    pairs = [(s * free, y * free) for s, y in zip(steps, changes, strict=True) if np.vdot(s * free, y) > 0]
    rest, weights = point.gradient * free, []
    for s, y in reversed(pairs):
        weights.append(np.vdot(s, rest) / np.vdot(s, y))
        rest = rest - weights[-1] * y
    direction = memory.get("length", 1 / design.beta) * design.riesz(rest, free)
    for (s, y), weight in zip(pairs, reversed(weights), strict=True):
        direction += (weight - np.vdot(y, direction) / np.vdot(s, y)) * s
    following = line_search(objective, point, -direction)
    if following is not None:
        s, y = following.control - point.control, (following.gradient - point.gradient) * free
        if np.vdot(s, y) > 0:
            memory["length"] = np.array(np.vdot(s, y) / np.vdot(y, design.riesz(y, free)))
            if settings.method == "lbfgs":
                memory["steps"] = np.concatenate([steps, s[None]])[-PAIRS:]
                memory["changes"] = np.concatenate([changes, y[None]])[-PAIRS:]
    return following


def sgd(objective: Objective, point: Point, memory: Memory, settings: Control, goal: float) -> Point | None:
    """``BATCHES`` mini-batch steps, then the full gradient for the stopping test.

    That gradient also serves as a control variate for the next batches (SVRG; Johnson and Zhang, 2013). Without it,
    their noise would hold the residual far above the tolerance.
    """
    design, draws = objective.design, objective.draws
    round_ = int(memory.get("round", 0))
    generator = np.random.default_rng(round_)

    def batch() -> Objective:
        if draws is None:
            return objective
        chosen = generator.choice(draws.count, min(settings.batch, draws.count), replace=False)
        return objective.on(Draws.of(np.vstack([draws.take(m, m + 1) for m in chosen.tolist()])))

    free = design.free(point.control, point.gradient)
    if "length" not in memory:  # one over the curvature along the first gradient
        direction = design.riesz(point.gradient, free)
        curvature = np.vdot(direction, batch().hessian_product(point, direction))
        memory["length"] = np.array(np.vdot(direction, point.gradient) / curvature)
    memory["round"] = np.array(round_ + 1)
    for _ in range(MAX_TRIALS):
        control, gradient = point.control, point.gradient
        for count in range(BATCHES):
            if count:
                gradient = point.gradient + batch().hessian_product(point, control - point.control)
            control = design.project(
                control - memory["length"] * design.riesz(gradient, design.free(control, gradient))
            )
        trial = objective.at(control)
        if trial.value <= point.value + ROUNDING * abs(point.value):
            return trial
        memory["length"] = memory["length"] / 2
    return None


STEPS = {"newton": newton, "steepest-descent": _quasi_newton, "lbfgs": _quasi_newton, "sgd": sgd}
