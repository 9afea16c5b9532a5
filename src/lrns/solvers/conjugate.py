"""Conjugate gradients on K + K_m with one preconditioner shared by all draws."""

from collections.abc import Callable, Mapping
from copy import copy

import numpy as np

from lrns.arrays import FloatArray, Mask
from lrns.errors import ComputationError
from lrns.linalg.kernels.lanes import aligned, lanes_of
from lrns.linalg.kernels.products import Compressed, lane_dots, lane_update
from lrns.solvers import costs
from lrns.solvers.costs import Sizes
from lrns.solvers.direct import NOT_DEFINITE, Factor
from lrns.solvers.earlier import EarlierSolutions
from lrns.solvers.interface import BlockSolver, Inverse
from lrns.solvers.system import System

MAX_ITERATIONS = 5000
WARM_DIGITS = 2  # that a step gains by starting from the last solution
UNKNOWN_LOWER_BOUND = 0.01  # stands in for min(a / mean) where only matrices are given

Preconditioner = Callable[[FloatArray], FloatArray]


def dots(left: FloatArray, right: FloatArray) -> FloatArray:
    """The inner product of two blocks of vectors, lane by lane, as an array (1, W)."""
    result = np.empty((1, left.shape[1]))
    lane_dots(left, right, result, lanes_of(left))
    return result


class Iteration(Inverse):
    """The inverse of K + K_m by preconditioned conjugate gradients, for a block of draws.

    Each lane stops when its relative error in the energy norm is below the tolerance, whatever the others do.
    With the mean matrix as preconditioner the spectrum lies in [min(1, a / mean), max(1, a / mean)], so for
    z = K^-1 r the squared error is at most r.z / ``lower``. The last solution, scaled, starts the next solve, or
    the best combination of the ``earlier`` ones if they are kept.
    """

    def __init__(
        self,
        matrix: Compressed,
        precondition: Preconditioner,
        tolerance: float,
        lower: FloatArray,
        earlier: EarlierSolutions | None = None,
    ) -> None:
        self.matrix = matrix
        self.earlier = earlier
        self.precondition = precondition
        self.threshold = tolerance**2 * lower
        self.last: FloatArray | None = None

    def solve(self, block: FloatArray, transpose: bool = False) -> FloatArray:
        lanes = lanes_of(block)
        solution, residual = aligned(*block.shape), aligned(*block.shape)
        solution[:], residual[:] = 0.0, block
        if self.earlier is not None:
            start = self.earlier.nearest(block)
            solution[:] = start
            residual -= self.matrix.times(start)
        elif self.last is not None:
            start = self.last
            image = self.matrix.times(start)
            scale = _divide(dots(start, block), dots(start, image), True)
            lane_update(solution, scale, start, solution, lanes)
            lane_update(residual, -scale, image, residual, lanes)
        energy = dots(solution, block)  # of the solution so far; it only grows
        direction = self.precondition(residual)
        product = dots(residual, direction)
        active = np.ones(product.shape, bool)
        for count in range(MAX_ITERATIONS):
            active &= ~(product <= self.threshold * energy)
            if not active.any():
                if self.earlier is not None and count:
                    self.earlier.add(solution, start)
                self.last = solution
                return solution.copy()
            image = self.matrix.times(direction)
            curvature = dots(direction, image)
            if not (curvature[active] > 0).all():
                raise ComputationError(NOT_DEFINITE)
            step = _divide(product, curvature, active)
            lane_update(solution, step, direction, solution, lanes)
            lane_update(residual, -step, image, residual, lanes)
            energy += step * product
            preconditioned = self.precondition(residual)
            previous, product = product, dots(residual, preconditioned)
            lane_update(preconditioned, _divide(product, previous, active), direction, direction, lanes)
        raise ComputationError(
            f"conjugate gradients did not converge in {MAX_ITERATIONS} iterations, as a draw is too far from the mean "
            "coefficient; use a smaller random part, or solver.method: direct"
        )


def _divide(top: FloatArray, bottom: FloatArray, wanted: Mask | bool) -> FloatArray:
    return np.divide(top, bottom, out=np.zeros_like(top), where=wanted & (bottom > 0))


class ByFactor:
    """The preconditioner that solves with the nominal matrix of the steps with this shift."""

    def __init__(self, system: System, shift: float) -> None:
        self.shift = shift
        self.factor = Factor.of_mean(system, shift)

    def __call__(self, block: FloatArray) -> FloatArray:
        return self.factor.solve(block.copy())


class ConjugateGradients(BlockSolver):
    """The Neumann series, accelerated: the best combination of its terms, which converges for every elliptic draw.

    ``precondition`` returns a new block. It has ``entries`` numbers and gains a digit in ``pace`` iterations.
    ``shorter`` holds further ones by their shifts. A step takes the one with the largest shift that is not above its
    own, so that its matrix is no less than the preconditioner's, as the test for stopping assumes.
    """

    width = 8
    kept = 0  # how many earlier solutions give each solve its start; with 0, the last one alone does

    def __init__(
        self,
        system: System,
        precondition: Preconditioner,
        tolerance: float,
        entries: int,
        pace: float,
        shorter: Mapping[float, Preconditioner] | None = None,
    ) -> None:
        self.system = system
        self.precondition = precondition
        self.tolerance = tolerance
        self.entries = entries
        self.pace = pace
        self.shorter = shorter or {}

    def invert(self, values: FloatArray, draws: FloatArray) -> Inverse:
        return self.invert_at(self.system.ensemble.grid.shift, values, draws)

    def invert_at(self, shift: float, values: FloatArray, draws: FloatArray) -> Inverse:
        below = max((each for each in self.shorter if each <= shift), default=None)
        precondition = self.precondition if below is None else self.shorter[below]
        if isinstance(precondition, ByFactor) and precondition.shift == shift and not values.any():
            return precondition.factor
        starts, columns, places = self.system.pattern.both_triangles
        matrix = Compressed(starts, columns, (values + self.system.matrix_at(shift)[:, None])[places])
        bounds = self.system.ensemble.perturbation.bounds(draws)
        lower = np.full(len(draws), UNKNOWN_LOWER_BOUND) if bounds is None else np.clip(bounds[0], 1e-6, 1.0)
        earlier = EarlierSolutions(matrix, self.width, self.kept) if self.kept and shift else None
        return Iteration(matrix, precondition, self.tolerance, lower, earlier)

    def loosened(self, accuracy: float) -> BlockSolver:
        other = copy(self)
        other.tolerance = max(self.tolerance, accuracy)
        return other

    def cost(self) -> float:
        return iteration_cost(self.system.sizes, self.entries, self.pace, self.tolerance)


def iteration_cost(sizes: Sizes, entries: int, pace: float, tolerance: float) -> float:
    """The seconds for one draw, with a preconditioner of ``entries`` numbers that gains a digit in ``pace`` steps."""
    digits = -np.log10(tolerance)
    if sizes.steps > 1:
        digits = max(digits - WARM_DIGITS, min(digits, WARM_DIGITS))
    iterations = 1 + pace * digits
    return costs.iterated(sizes.unknowns, entries, 2 * sizes.free_entries, sizes.steps, iterations)
