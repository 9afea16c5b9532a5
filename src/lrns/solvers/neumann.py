"""The paper's solver, (3.14): a truncated Neumann series in U U^T K_m around one shared factor of K."""

import numpy as np
import scipy.linalg

from lrns.arrays import FloatArray
from lrns.errors import ComputationError
from lrns.inputs.draws import Draws
from lrns.linalg.kernels.lanes import aligned, lanes_of
from lrns.linalg.kernels.products import STRIP, Compressed, Strips
from lrns.linalg.kernels.sweeps import Series, Steps, apply_series, next_term, sweep_series
from lrns.linalg.workers import Workers
from lrns.solvers import costs
from lrns.solvers.conjugate import dots
from lrns.solvers.direct import Factor
from lrns.solvers.interface import BlockSolver, Inverse
from lrns.solvers.system import System

POWER_STEPS = 12  # between two looks at the spectral radius
POWER_ROUNDS = 12
CLEARLY_CONVERGENT = 0.7
BATCH = 256
CORE_NUMBERS = 2**24  # the most that the cores of the modes and of one block may hold
CORE_PENALTY = 4  # how much slower an entry is read from a draw's own matrix than from one that all draws share


class Truncation(Inverse):
    """The sum over r <= R of (-K^-1 U U^T K_m)^r K^-1 for a block of draws, which approximates their inverses."""

    def __init__(self, series: Series) -> None:
        self.series = series

    def solve(self, block: FloatArray, transpose: bool = False) -> FloatArray:
        apply_series(self.series, block, transpose, lanes_of(block))
        return block

    def sweep(self, steps: Steps, state: FloatArray, states: FloatArray, transpose: bool) -> None:
        sweep_series(steps, self.series, transpose, state, aligned(*state.shape), states, lanes_of(state))

    def spectral_radius(self, size: int, width: int) -> FloatArray:
        """The spectral radius of K^-1 U U^T K_m in each lane, by a power iteration that stops if it is well below 1."""
        term, following = aligned(size, width), aligned(size, width)
        term[:] = np.random.default_rng(0).standard_normal((size, 1))
        for _ in range(POWER_ROUNDS):
            term /= np.maximum(np.sqrt(dots(term, term)), 1e-300)
            for _ in range(POWER_STEPS):
                next_term(self.series, term, following, False, lanes_of(term))
                term, following = following, term
            radius = dots(term, term)[0] ** (0.5 / POWER_STEPS)
            if radius.max() < CLEARLY_CONVERGENT:
                break
        return np.nan_to_num(radius, nan=np.inf)


class Neumann(BlockSolver):
    """The solver of Algorithm 2, which applies the truncated series in place of an inverse.

    ``basis`` is U on the ensemble's free nodes, or None for full rank. ``order`` is R.

    V_m = K_m^T U is never formed: U V_m^T x is U U^T (K_m x), and U U^T is applied as nothing at full rank, as
    I - Q Q^T if its complement Q is the narrower, and as it stands otherwise.

    Where it takes fewer operations, the terms are summed once for each draw, in the k coordinates of U, and not at
    every step. With the core G_m = U^T K_m K^-1 U, the series is exactly

        K^-1 - K^-1 U T_m U^T K_m K^-1,    T_m = sum over r < R of (-G_m)^r.
    """

    width = 8

    def __init__(self, system: System, order: int, basis: FloatArray | None = None) -> None:
        self.system = system
        self.order = order
        self.factors = {shift: Factor.of_mean(system, shift) for shift in system.shifts}
        self.factor = self.factors[system.ensemble.grid.shift]
        self.rank = system.size if basis is None else basis.shape[1]
        self.complement = 2 * self.rank > system.size
        q: FloatArray = np.zeros((system.size, 0))
        if basis is not None and self.rank < system.size:
            q = system.basis[system.ensemble.free].T @ basis
            if self.complement:
                q = scipy.linalg.qr(q)[0][:, self.rank :]
            q = scipy.linalg.qr(q.T, mode="r")[0].T  # this leaves Q Q^T as it is, and zeros above the diagonal of Q
        self.q, self.q_transposed = Strips.of(q), Strips.of(q.T)
        self.mode_cores = self._mode_cores(q) if self._cores_pay() else None

    def invert(self, values: FloatArray, draws: FloatArray) -> Truncation:
        return self.invert_at(self.system.ensemble.grid.shift, values, draws)

    def invert_at(self, shift: float, values: FloatArray, draws: FloatArray) -> Truncation:
        series = self._series(values, self.factors[shift])
        if not values.any():  # the mean coefficient, for which every term but the first is zero
            return Truncation(series._replace(order=0))
        if self.mode_cores is None:
            return Truncation(series)
        core = aligned(self.rank**2, self.width)
        sums = self.system.ensemble.random_stiffness.features(draws) @ self.mode_cores
        for each in sums:
            each[:] = _geometric_sum(-each.reshape(self.rank, self.rank), self.order).ravel()
        core[:] = sums.T
        return Truncation(series._replace(order=1, core=core))

    def _cores_pay(self) -> bool:
        """Tell whether K_m is a sum of modes, and the cores fit in memory and take fewer multiplications per draw."""
        system, rank = self.system, self.rank
        if self.complement or self.order < 2 or system.modes is None or system.drift is not None:
            return False
        if len(self.factors) > 1:  # each length of step would need cores of its own
            return False
        terms, steps = system.modes.values.shape[1], system.ensemble.grid.steps
        spent = (self.order // 2 * rank + terms + CORE_PENALTY * steps) * rank**2
        saved = (self.order - 1) * steps * 2 * system.size * rank
        return spent < saved and (terms + 2 * self.width) * rank**2 <= CORE_NUMBERS

    def _mode_cores(self, basis: FloatArray) -> FloatArray:
        """Compute the core of each mode, as a row of k * k numbers. A draw's core is their weighted sum."""
        system = self.system
        assert system.modes is not None
        padded = np.pad(basis, ((0, 0), (0, -self.rank % self.width)))
        blocks = np.hsplit(padded, padded.shape[1] // self.width)
        solved = np.hstack([self.factor.solve(block.copy()) for block in blocks])[:, : self.rank]
        cores = [basis.T @ (system.pattern.matrix(values) @ solved) for values in system.modes.values.T]
        return np.reshape(cores, (len(cores), self.rank**2))

    def _series(self, values: FloatArray, factor: Factor) -> Series:
        """Set up the series term by term, for the draws whose K_m have these values."""
        starts, columns, places = self.system.pattern.both_triangles
        own = aligned(len(places), self.width)
        np.take(values, places, axis=0, out=own, mode="clip")
        work = aligned(4, self.system.size + STRIP, self.width)
        matrix = Compressed(starts, columns, own)
        projection = self.q, self.q_transposed, self.complement
        return Series(factor.panels, factor.values, matrix, self.order, *projection, work, trapezoidal=True)

    def cost(self) -> float:
        system = self.system
        entries = system.symbolic_factor.entries + system.size * self.q_transposed.rows // 2
        return costs.iterated(system.size, entries, len(system.pattern), system.ensemble.grid.steps, self.order + 1)

    def require_convergence(self, draws: Draws, start: int, stop: int, workers: Workers) -> None:
        """Refuse draws whose series diverges (Lemma 3.5).

        At full rank the spectral radius is at most max |a / mean - 1|. It is computed where that leaves doubt.
        """
        system = self.system

        def count_diverging(first: int) -> int:
            doubtful = draws.take(first, min(first + BATCH, stop))
            bounds = system.ensemble.perturbation.bounds(doubtful)
            if bounds is not None and self.rank == system.size:
                doubtful = doubtful[(bounds[0] <= 0) | (bounds[1] >= 2)]
            count = 0
            for at in range(0, len(doubtful), self.width):
                block = np.resize(doubtful[at : at + self.width], (self.width, doubtful.shape[1]))
                values = system.terms(block).values
                series = (Truncation(self._series(values, factor)) for factor in self.factors.values())
                radius = np.max([each.spectral_radius(system.size, self.width) for each in series], axis=0)
                count += int(np.count_nonzero(radius[: len(doubtful) - at] >= 1))
            return count

        count = sum(workers.map(count_diverging, range(start, stop, BATCH))) if self.order else 0
        if count:
            raise ComputationError(
                f"the Neumann series diverges for {count} of {stop - start} draws. Use a smaller coefficient.sigma, "
                "condition the draws (sampling.condition: admissible), give solver.tolerance in place of "
                "solver.order, or use solver.method: direct"
            )


def _geometric_sum(matrix: FloatArray, count: int) -> FloatArray:
    """Sum the first ``count`` powers I + M + M^2 + ..., at least two of them, by Horner's rule in M^2."""
    pair, square = np.eye(len(matrix)) + matrix, matrix @ matrix
    total = pair + square if count % 2 else pair
    for _ in range(count // 2 - 1):
        total = pair + square @ total
    return total
