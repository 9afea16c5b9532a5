"""The iteration that solves the equations of one step, for a block of draws.

Each pass corrects the field with a factor of an earlier tangent, improves that by Anderson's method, and shortens the
step in the lanes where it overshoots. Each lane has its own history, step length and test of convergence, and stops
when it passes that test. If that fails, the residual of the first guess is removed in stages (Newton's homotopy).
"""

import numpy as np

from lrns.arrays import FloatArray, IndexArray, Mask
from lrns.assembly.nonlinear.terms import Fault
from lrns.linalg.kernels.lanes import aligned
from lrns.linalg.kernels.nonlinear.iteration import largest, limits, move
from lrns.solvers.conjugate import dots
from lrns.solvers.nonlinear.anderson import Anderson
from lrns.solvers.nonlinear.equations import Equations
from lrns.solvers.nonlinear.tangent import NEEDED, Factors, Tangent

MOST_PASSES = 200
STAGE_PASSES, STAGE_TOLERANCE = 40, 1e-3  # of each stage of a continuation but the last
MOST_STAGES = 200
MOST_ROUNDS = 8  # in which a new tangent may overturn the verdict of convergence
LEAST_STRIDE = 1e-4  # as a share of the way so far
MOST_CUTS = 60  # of one step's length
RETREATS = 4  # the cuts that are spent on keeping the conductivity positive
OVERSHOOT = 0.9  # the residual along a step may change its sign, and grow back to this share of what it was
GROWTH = 10.0  # the most by which one step may enlarge the residual
SLOW = 0.5  # a pass is slow if it leaves this share of the error
ROUNDING = 16 * np.finfo(float).eps
NOISY = 1e-4  # the largest share of the solution that a correction may have, and still be put down to rounding


class Unsolved(Exception):
    """The iteration failed in a lane. It ``has_converged`` to a field with a ``fault``, or else may have met one."""

    def __init__(self, lane: int, fault: Fault | None, has_converged: bool) -> None:
        self.lane, self.fault, self.has_converged = lane, fault, has_converged


def require_sound(equations: Equations) -> None:
    """Raise ``Unsolved`` if the evaluated field has values at which a law does not hold."""
    if faults := equations.faults():
        raise Unsolved(int(faults[0].lanes.argmax()), faults[0], True)


class Iteration:
    """Solves one posed problem after another, in place, and carries its factor over from each to the next.

    A steady problem is solved until the estimated error at every node is below ``tolerance`` times the range of the
    solution. For a step in time, the step's largest change takes the place of the range, so that the errors of all
    steps add up to about as much.
    """

    def __init__(self, equations: Equations, factors: Factors, tolerance: float) -> None:
        self.equations, self.tolerance = equations, tolerance
        self.tangent, self.anderson = Tangent(equations, factors), Anderson(*equations.residual.shape)
        self._corrections = aligned(2, *equations.residual.shape)
        self._met: list[Fault] = []  # the trespasses of the last field that had any

    def solve(self, previous: FloatArray | None) -> None:
        """Solve the equations, starting from their field. ``previous`` is the field before the step, or None if steady.

        Raises:
            Unsolved: If a lane does not converge, or converges to values at which a law does not hold.
        """
        equations = self.equations
        start = equations.field.copy() if previous is None else previous
        self._begin(previous)
        if not (is_done := self._converge(previous, self.tolerance, MOST_PASSES)).all():
            equations.field[:, ~is_done] = start[:, ~is_done]
            equations.fix(equations.level)
            self._continue(previous)
        require_sound(equations)

    def _continue(self, previous: FloatArray | None) -> None:
        """Solve with a load that moves in stages from one that the present field satisfies to the true one."""
        equations = self.equations
        equations.evaluate()
        load, excess, field = equations.load.copy(), equations.residual.copy(), equations.field.copy()
        reached, stride = 0.0, 0.25
        for _ in range(MOST_STAGES):
            aim = min(reached + stride, 1.0)
            equations.load[:], equations.field[:] = load - (1 - aim) * excess, field
            equations.evaluate()
            self.tangent.renew(np.ones(field.shape[1], bool))
            rule = (self.tolerance, MOST_PASSES) if aim == 1 else (STAGE_TOLERANCE, STAGE_PASSES)
            if not (is_done := self._converge(previous, *rule)).all():
                stride = (aim - reached) / 4
                if stride < LEAST_STRIDE * (reached + LEAST_STRIDE):
                    break
            elif aim == 1:
                return
            else:
                field[:], reached, stride = equations.field, aim, 2 * stride
        lane = int(is_done.argmin())
        met = [each for each in (*self._met, *equations.faults()) if each.lanes[lane]]
        raise Unsolved(lane, met[0] if met else None, False)

    def _converge(self, previous: FloatArray | None, tolerance: float, passes: int) -> Mask:
        """Iterate from the field, which must have been evaluated, and tell which lanes have converged."""
        is_open = np.ones(len(self.equations.draws), bool)
        for _ in range(MOST_ROUNDS):
            is_done, counts = self._iterate(previous, tolerance, passes, ~is_open)
            is_open &= previous is None or counts > NEEDED
            if not (is_done.all() and is_open.any() and (is_open := is_open & self.tangent.misleading()).any()):
                return is_done
            self.tangent.renew(is_open)
        return ~is_open

    def _iterate(
        self, previous: FloatArray | None, tolerance: float, passes: int, is_done: Mask
    ) -> tuple[Mask, IndexArray]:
        """Iterate in the lanes that are not done. Give those that are done then, and the steps that each has taken."""
        is_slow, counts = np.zeros_like(is_done), np.zeros(len(is_done), int)
        sizes, last = np.zeros((2, len(is_done))), np.full(len(is_done), np.inf)
        self.anderson.restart()
        for count in range(passes):
            if (is_stale := self.tangent.stale(count, ~is_done, is_slow)).any():
                self.tangent.renew(is_stale)
                self.anderson.forget(is_stale)
            step, descent, error = self._next_step(count)
            if not (is_sound := np.isfinite(descent)).all():
                return is_sound, counts
            if (has_moved := last > 0.1 * sizes[0]).any():
                sizes = np.where(has_moved, self._sizes(previous), sizes)
            allowed = tolerance * sizes[0] + sizes[1]
            is_done |= (error <= allowed) & (descent >= 0)
            if (is_stuck := (error > last) & ~is_done).any():
                is_done |= is_stuck & self._is_rounding(error)
            if is_done.all():
                break
            is_slow = self._advance(step, descent, ~is_done, allowed / error) | (error > SLOW * last)
            counts, last = counts + ~is_done, error * ~is_done
        return is_done, counts

    def _begin(self, previous: FloatArray | None) -> None:
        """Evaluate the first guess, and go back to the previous field in the lanes where that is no use."""
        equations = self.equations
        equations.evaluate()
        self._met = equations.trespasses()
        if previous is not None:
            is_wild = self._marked(self._met) | ~np.isfinite(dots(equations.residual, equations.residual)[0])
            if is_wild.any():
                equations.field[:, is_wild] = previous[:, is_wild]
                equations.fix(equations.level)
                equations.evaluate()

    def _next_step(self, count: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Give the step, the residual along it, and the estimate of the present error in each lane."""
        assert self.tangent.held is not None
        residual, correction = self.equations.residual, self._corrections[count % 2]
        correction[:] = residual
        correction = self.tangent.held.inverse.solve(correction)
        step = self.anderson.next_step(correction)
        descent, size = dots(step, residual)[0], largest(correction)
        if self.anderson.count:
            if (is_uphill := ~(descent >= 0)).any():
                self.anderson.take_plain_step(is_uphill)
                descent = dots(step, residual)[0]
            size = np.maximum(size, largest(step))
        return step, descent, size

    def _advance(self, step: FloatArray, descent: FloatArray, is_active: Mask, least: FloatArray) -> Mask:
        """Move the active lanes along the step, and tell which had to stop short of its end.

        Radiation and enthalpy are gradients of convex functions, whose slope along the step is the residual along it.
        A step that passes their minimum by too much is cut back towards it, but not below the length ``least``.
        """
        equations, lengths, taken = self.equations, is_active.astype(float), np.zeros(len(is_active))
        was_inside = ~self._marked(equations.trespasses())
        most = GROWTH**2 * dots(equations.residual, equations.residual)[0]
        for cuts in range(MOST_CUTS):
            move(equations.nodes, (lengths - taken)[None], step, equations.field, equations.lanes)
            equations.evaluate()
            slope, taken = dots(step, equations.residual)[0], lengths
            is_good = (slope >= -OVERSHOOT * descent) & (dots(equations.residual, equations.residual)[0] <= most)
            overshoots = is_active & ~is_good & (lengths > least)
            if met := equations.trespasses():
                self._met = met
                overshoots |= self._marked(met) & was_inside & is_active & (cuts < RETREATS)
            if not overshoots.any():
                break
            share = np.nan_to_num(descent / (descent - np.minimum(slope, -descent)))
            lengths = np.where(overshoots, lengths * share.clip(0.1, 0.5), lengths)
        self.anderson.lengths[0] = taken
        return taken < 1

    def _sizes(self, previous: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """Give the size to which the tolerance refers, and the least error that can be told, in each lane."""
        ensemble, field = self.equations.ensemble, self.equations.field
        assert ensemble.nonlinear is not None
        low, high = limits(field)
        scale = high - low
        if previous is not None:
            scale = np.maximum(largest(field - previous), scale / ensemble.grid.steps)
        noise = ROUNDING * (np.maximum(-low, high) + abs(ensemble.datum) + ensemble.nonlinear.offset)
        return scale, noise

    def _is_rounding(self, size: FloatArray) -> Mask:
        """Tell in which lanes the residual is no larger than the rounding errors of its terms."""
        equations = self.equations
        magnitude = largest(equations.field)
        if not (is_small := size <= NOISY * magnitude).any():
            return is_small
        return is_small & (largest(equations.residual / equations.diagonal()) <= ROUNDING * magnitude)

    def _marked(self, faults: list[Fault]) -> Mask:
        marked = np.zeros(self.equations.field.shape[1], bool)
        for fault in faults:
            marked |= fault.lanes
        return marked
