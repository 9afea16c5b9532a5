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
    """

    width = 8

    def __init__(self, system: System, order: int, basis: FloatArray | None = None) -> None:
        self.system = system
        self.order = order
        self.factor = Factor.of_mean(system)
        self.rank = system.size if basis is None else basis.shape[1]
        self.complement = 2 * self.rank > system.size
        q: FloatArray = np.zeros((system.size, 0))
        if basis is not None and self.rank < system.size:
            q = system.basis[system.ensemble.free].T @ basis
            if self.complement:
                q = scipy.linalg.qr(q)[0][:, self.rank :]
        self.q, self.q_transposed = Strips.of(q), Strips.of(q.T)

    def invert(self, values: FloatArray, draws: FloatArray) -> Truncation:
        starts, columns, places = self.system.pattern.both_triangles
        own = aligned(len(places), self.width)
        np.take(values, places, axis=0, out=own, mode="clip")
        work = aligned(4, self.system.size + STRIP, self.width)
        matrix, factor = Compressed(starts, columns, own), self.factor
        return Truncation(
            Series(factor.panels, factor.values, matrix, self.order, self.q, self.q_transposed, self.complement, work)
        )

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
                radius = self.invert(system.terms(block).values, block).spectral_radius(system.size, self.width)
                count += int(np.count_nonzero(radius[: len(doubtful) - at] >= 1))
            return count

        count = sum(workers.map(count_diverging, range(start, stop, BATCH))) if self.order else 0
        if count:
            raise ComputationError(
                f"the Neumann series diverges for {count} of {stop - start} draws. Use a smaller coefficient.sigma, "
                "condition the draws (sampling.condition: admissible), give solver.tolerance in place of "
                "solver.order, or use solver.method: direct"
            )
