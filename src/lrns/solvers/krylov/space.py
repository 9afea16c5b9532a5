"""The block Krylov space of each draw of a block, the time steps projected on it, and the error that they leave.

A draw's change z = x - x(0) obeys G z' + A z = B p(t), with a few load shapes B and their profiles p. With
K = A + shift * G, the band Lanczos process for T = K^-1 G starts from K^-1 B. Its vectors are orthonormal in K, and

    T V = V H + U C,   H = V^T G V.

Galerkin's equations for z = V y are H y' + (1 - shift H) y = V^T B p(t). The eigenvectors of H uncouple them, and they
are stepped by the problem's own scheme on its own grid. Their residual is U C (shift y - y'). So the error of the
stepped solution along an eigenvector of T is U's part along it, times the response of that one mode to the residual.
The columns of U have length 1, and the largest response of any mode thus bounds the error, whatever the scheme.
"""

from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray
from lrns.linalg.kernels.lanes import aligned, lanes_of
from lrns.linalg.kernels.products import Compressed
from lrns.linalg.small_spaces import Modes, Schedule, orthonormalise, step_modes
from lrns.solvers.equations import Run
from lrns.solvers.expansion import Expansion
from lrns.solvers.stepper import BlockStepper

TESTS = 24  # the modes, spread over the spectrum, among which the largest response is sought
SPECTRUM = 6  # about the most by which the fastest rate of decay exceeds the largest ratio of the matrices' diagonals
GROWING = 1e-6  # a mode that grows at more than this share of the shift lies outside the tested ones


class Attempt(NamedTuple):
    """The solution of each lane on its first m vectors."""

    states: FloatArray  # (S + 1, m, W), in the modes
    modes: FloatArray  # (W, m, m), in the vectors
    errors: FloatArray  # (2, W): bounds in the norms of K and of G, as shares of the largest change z in that norm


class KrylovSpace:
    """Grows the vectors of a block of draws. ``shifts`` has the shift of each lane, and ``room`` is a guess at m.

    ``shared`` (p, n) holds the shapes that go with the schedule's profiles in the load that all draws have in common.
    """

    def __init__(
        self, block: BlockStepper, schedule: Schedule, shared: FloatArray, shifts: FloatArray, room: int
    ) -> None:
        system, equations, grid = block.system, block.equations, block.system.ensemble.grid
        self.schedule, self.shifts, self.width = schedule, shifts, schedule.profiles.shape[1]
        own = equations.matrices_at(shifts)
        self.inverse = block.solver.invert(own, block.draws)
        starts, columns, places = system.pattern.both_triangles
        whole = own + system.matrix[:, None]
        self.matrix, self.mass = Compressed(starts, columns, whole.take(places, axis=0)), equations.inertia(1.0)
        on_diagonal = system.diagonal_places
        capacities = system.mass[on_diagonal, None] + (equations.mass.values[on_diagonal] if equations.mass else 0.0)
        self.least = np.maximum((capacities / whole[on_diagonal]).min(axis=0) / SPECTRUM, 0.0)  # of the values mu
        self.slowest = 1 / grid.levels[-1]

        initial = block.initial.copy()
        initial[system.driven] = 0.0
        profile, shapes = equations.separated_loads(Run.of(grid, 0, grid.steps))
        loads = np.tensordot(schedule.profiles.T @ profile, shapes, 1)
        loads += shared[:, :, None]
        pull = shifts * self.mass.times(initial) - self.matrix.times(initial)
        loads += schedule.profiles.sum(axis=0)[:, None, None] * pull
        loads[:, system.driven] = 0.0

        # The expansion begins with the vectors whose weights are known: the initial state and the prescribed values.
        driving, driven = equations.separated_prescribed()
        self.known = np.column_stack([np.ones(grid.steps + 1), driving])
        self.stack = aligned(self.known.shape[1] + room + self.width, *initial.shape)
        self.stack[0], self.stack[1 : len(driven) + 1] = initial, 0.0
        self.stack[1 : len(driven) + 1, system.driven] = driven
        self.columns: list[FloatArray] = []  # the coordinates of the start vectors, and then of T times each vector
        for load in loads:
            self._add(load, 0)

    def attempt(self, size: int) -> Attempt:
        """Grow the space to so many vectors, which must be no fewer than the loads, and take the steps on them."""
        width, lanes = self.width, len(self.shifts)
        while (source := len(self.columns) - width) < size:
            self._add(self.mass.times(self.stack[self.known.shape[1] + source]), max(source - width, 0))
        table = np.zeros((lanes, size + width, size + width))
        for j, column in enumerate(self.columns[: size + width]):
            table[:, : j + 1, j] = column.T
        values, vectors = np.linalg.eigh(table[:, :size, width:])
        values = np.maximum(values, 0.0)
        tests = self._tests(values)
        drive, leak = vectors.swapaxes(1, 2) @ table[:, :size, :width], table[:, size:, width:] @ vectors
        parts = np.vstack([values.T, tests]), self.shifts[None], np.moveaxis(drive, 0, 2), np.moveaxis(leak, 0, 2)
        states, largest = aligned(len(self.known), size, lanes), np.zeros((2 + width * TESTS, lanes))
        work = np.zeros((3, size + len(largest), lanes))
        step_modes(Modes(*map(np.ascontiguousarray, parts)), self.schedule, states, largest, work, lanes_of(states))
        responses = largest[2:].reshape(width, TESTS, lanes)
        bounds = np.array([(responses * weights).max(axis=1).sum(axis=0) for weights in (1.0, np.sqrt(tests))])
        errors = bounds / np.maximum(np.sqrt(largest[:2]), np.finfo(float).tiny)
        errors[:, self.shifts * values[:, -1] > 1 + GROWING] = np.inf
        return Attempt(states, vectors, errors)

    def expansion(self, attempts: list[Attempt]) -> Expansion:
        """Join the solutions of the lanes, each of which is taken from its own attempt."""
        known = self.known.shape[1]
        weights = np.zeros((len(attempts), len(self.known), known + max(each.modes.shape[1] for each in attempts)))
        weights[:, :, :known] = self.known
        for lane, (states, modes, _) in enumerate(attempts):
            own = np.ascontiguousarray(states[:, :, lane])
            weights[lane, :, known : known + own.shape[1]] = own @ modes[lane].T
        return Expansion(weights, self.stack[: weights.shape[2]])

    def _add(self, load: FloatArray, near: int) -> None:
        """Add the vector K^-1 load, which is orthogonal to those before ``near``. The load is overwritten."""
        known, count = self.known.shape[1], len(self.columns)
        if known + count == len(self.stack):
            old, self.stack = self.stack, aligned(3 * len(self.stack) // 2 + 1, *load.shape)
            self.stack[: len(old)] = old
        vectors, (weights, work) = self.stack[known : known + count + 1], np.zeros((2, count + 1, load.shape[1]))
        vectors[-1] = load
        if (solved := self.inverse.solve(new := vectors[-1])) is not new:
            new[:] = solved
        orthonormalise(self.matrix, vectors, near, load, weights, work, lanes_of(load))
        self.columns.append(weights)

    def _tests(self, values: FloatArray) -> FloatArray:
        """Spread values mu = 1 / (shift + rate of decay) over the spectrum, given those (W, m) that were found."""
        least = np.minimum(self.least, np.where(values > 0, values, np.inf).min(axis=1))
        fastest = 1 / np.maximum(least, np.finfo(float).eps / self.shifts)
        rates = self.slowest * ((fastest / self.slowest) ** np.linspace(0, 1, TESTS)[:, None] - 1)
        return 1 / (self.shifts + rates)
