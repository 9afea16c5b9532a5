"""Newton's step within bounds by an interior point method, for when projecting the free step onto them spoils it.

With a tiny beta the free step swings far past the bounds, and projected Newton finds the bounds that hold only a few
at a time. This method minimises the quadratic model g . d + 1/2 d . H d within them, in a number of iterations that
hardly depends on beta (Nocedal and Wright, Numerical Optimization, section 16.6). Each finite bound has a slack s and a
multiplier y, both positive, and each iteration is a Newton step towards a smaller value of their products.
"""

import numpy as np

from lrns.arrays import FloatArray
from lrns.control.krylov import Operator, conjugate_gradients, low_rank_factor, woodbury
from lrns.control.objective import Objective, Point

MAX_STEPS = 60
INSIDE = 0.1  # how far inside its bounds the control starts, as a share of its largest value
REACH = 0.995  # the share of the way to zero that a slack or a multiplier may go in one step
ACCURACY = 1e-3  # of a step: its squared error in energy, as a share of the mean product of slack and multiplier
DENSE_WORK = 3e8  # multiplications in a step's preconditioner, which limits its rank
SIDES = np.array([1.0, -1.0])[:, None, None]  # the derivatives of the lower and the upper slack by the control


def bounded_minimum(objective: Objective, point: Point, goal: float, kept: int) -> FloatArray:
    """Find the control that minimises the quadratic model of J at a point, within the bounds.

    The point's control sets the scale, so it must not be zero everywhere. The iteration ends when the model's projected
    gradient is below ``goal``, once the entries that tend to a bound are put on it. ``kept`` limits both the directions
    that conjugate gradients keep and the rank of their preconditioner.
    """
    design = objective.design
    bounds, movable = np.array([design.lower, design.upper]), design.lower < design.upper
    held, masses = np.isfinite(bounds) & movable, design.masses

    def hessian(direction: FloatArray) -> FloatArray:
        return objective.hessian_product(point, direction) * movable

    margin = np.minimum(INSIDE * np.abs(point.control).max(), (design.upper - design.lower) / 4)
    control = np.clip(point.control, design.lower + margin, design.upper - margin)
    gradient = point.gradient * movable + hessian(control - point.control)
    slack = np.where(held, SIDES * (control - bounds), 1.0)
    weights = held * masses / (held * masses).sum()
    multiplier = weights * np.vdot(np.abs(gradient), margin) / slack
    factor = (
        _tracking_factor(objective, point, min(kept, int((DENSE_WORK / movable.size) ** 0.5) + 1)) * movable.ravel()
    )

    best, least, length = point.control, 0.0, 0.0
    for _ in range(MAX_STEPS):
        duality = float(np.vdot(slack, multiplier))
        aim = weights * duality * np.clip((1 - length) ** 2, 0.05, 0.5)
        barrier = (multiplier / slack).sum(axis=0)
        diagonal = design.beta * masses + barrier
        step, image = _barrier_step(
            hessian, barrier, woodbury(diagonal, factor), (SIDES * aim / slack).sum(axis=0) - gradient, duality, kept
        )
        slack_rate = held * SIDES * step / slack
        multiplier_rate = held * (aim / np.where(held, slack * multiplier, 1.0) - 1 - slack_rate)
        length = REACH / max(-slack_rate.min(), -multiplier_rate.min(), REACH)
        control, gradient = control + length * step, gradient + length * image
        slack, multiplier = slack * (1 + length * slack_rate), multiplier * (1 + length * multiplier_rate)

        active = held & (slack_rate < multiplier_rate)  # Tapia's indicator: the slack falls faster than its multiplier
        trial = design.project(np.select(list(active), list(bounds), control))
        slope = point.gradient + hessian(trial - point.control)
        if (change := float(np.vdot(point.gradient + slope, trial - point.control)) / 2) < least:
            best, least = trial, change
        if design.residual(trial, slope * movable) <= goal:
            return trial
    return best


def _tracking_factor(objective: Objective, point: Point, rank: int) -> FloatArray:
    """Approximate the Hessian less its penalty by F^T F, for the mean coefficient, which is cheap."""
    design, mean, at = objective.design, objective.on(None), Point(point.control, point.value, point.gradient)

    def tracking(direction: FloatArray) -> FloatArray:
        return mean.hessian_product(at, direction) - design.beta * design.weigh(direction)

    return low_rank_factor(tracking, design.beta * design.masses, rank)


def _barrier_step(
    hessian: Operator, barrier: FloatArray, precondition: Operator, load: FloatArray, duality: float, kept: int
) -> tuple[FloatArray, FloatArray]:
    """Solve (H + diag(barrier)) d = load where ``duality`` is the sum of the products s y. Return d and H d."""
    limit = ACCURACY * duality / load.size
    step, _ = conjugate_gradients(
        lambda v: hessian(v) + barrier * v,
        precondition,
        load,
        lambda r: bool(np.vdot(r, precondition(r)) <= limit),
        kept,
    )
    return step, hessian(step)
