"""The plain loops that lrns is measured against: one sparse factorisation for each draw, and one solve for each step.

A loop gets each draw's matrix and load for nothing. Its clock runs while it factorises, steps and sums up.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import process_time

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.assembly.ensemble import Ensemble
from lrns.linalg.symbolic_factor import elimination_order, restrict_pattern

Solve = Callable[[FloatArray], FloatArray]
Factorise = Callable[[FloatArray], Solve]  # takes the values of a matrix, in the order of its template's


def _superlu(template: SparseMatrix) -> Factorise:
    """SuperLU in symmetric mode, with minimum degree ordering and no pivoting. SciPy cannot reuse its analysis."""
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    return lambda values: splu(sp.csc_matrix((values, template.indices, template.indptr)), **options).solve


def _qdldl(template: SparseMatrix) -> Factorise:
    import qdldl

    solver = qdldl.Solver(template)

    def factorise(values: FloatArray) -> Solve:
        solver.update(sp.csc_matrix((values, template.indices, template.indptr)))
        return solver.solve

    return factorise


def _cholmod(template: SparseMatrix, mode: int) -> Factorise:
    """CHOLMOD on one symbolic analysis of a lower triangle, whose unknowns are in METIS's order already."""
    from cvxopt import cholmod, matrix, spmatrix

    entries, size = template.tocoo(), template.shape[0]
    lower, block = spmatrix(1.0, entries.row.astype(int), entries.col.astype(int)), matrix(0.0, (size, 1))
    cholmod.options.update(supernodal=mode, nmethods=1)
    factor, vector = cholmod.symbolic(lower, p=matrix(np.arange(size))), np.asarray(block)[:, 0]

    def solve(load: FloatArray) -> FloatArray:
        vector[:] = load
        cholmod.solve(factor, block)
        return vector

    def factorise(values: FloatArray) -> Solve:
        lower.V = matrix(values)
        cholmod.options.update(supernodal=mode)
        cholmod.numeric(lower, factor)
        return solve

    return factorise


SPLU, QDLDL, SIMPLICIAL, SUPERNODAL = "`splu`", "`qdldl`", "CHOLMOD, simplicial", "CHOLMOD, supernodal"
LIBRARIES: dict[str, Callable[[SparseMatrix], Factorise]] = {
    SPLU: _superlu,
    QDLDL: _qdldl,
    SIMPLICIAL: lambda template: _cholmod(template, 0),
    SUPERNODAL: lambda template: _cholmod(template, 2),
}


@dataclass(frozen=True)
class Timed:
    """The statistics that a peer found, each (levels, N), and the time that it took."""

    mean: FloatArray
    variance: FloatArray
    per_draw: float  # seconds
    offline: float = 0.0  # seconds that do not grow with the draws
    outputs: FloatArray | None = None  # (draws, outputs) at the last level

    def seconds(self, draws: int) -> float:
        return self.offline + draws * self.per_draw


class Loop:
    """A loop over one of the ``LIBRARIES``, for a problem with equal steps and constant data.

    The stiffness, the mass and the loads may be random. ``levels`` are the time levels that it keeps, by default all
    the reported ones. ``analysis`` holds the seconds for its ordering and symbolic factorisation.
    """

    def __init__(self, ensemble: Ensemble, library: str, levels: IndexArray | None = None) -> None:
        grid, random = ensemble.grid, ensemble.variation
        assert grid.length_count == 1 and not (ensemble.starts_steady or ensemble.drift or ensemble.nonlinear)
        assert not (random.drift or random.boundary or random.initial)
        assert (ensemble.loads == ensemble.loads[0]).all() and (ensemble.boundary == ensemble.boundary[0]).all()
        self.ensemble, self.name = ensemble, library
        self.levels = grid.reported if levels is None else np.asarray(levels)
        self.mass, self.stiffness = (ensemble.pattern.values(each) for each in (ensemble.mass, ensemble.stiffness))
        self.lift = np.zeros(ensemble.size)
        self.lift[ensemble.fixed] = ensemble.boundary[0]
        if is_cholmod := library in (SIMPLICIAL, SUPERNODAL):
            import cvxopt.cholmod  # noqa: F401  It brings a BLAS of its own, which ``run`` can only limit once loaded.

        began = process_time()
        self.nodes = elimination_order(ensemble.pattern, ensemble.free) if is_cholmod else ensemble.free
        self.pattern, self.places = restrict_pattern(ensemble.pattern, self.nodes)
        numbered = self.pattern.matrix(self.places + 1.0)
        template = sp.csc_matrix(sp.tril(numbered) if is_cholmod else numbered)
        self.entries = template.data.astype(int) - 1
        template.data = (grid.shift * self.mass + self.stiffness)[self.entries]
        self.factorise = LIBRARIES[library](template)
        self.analysis = process_time() - began
        self.seconds = 0.0  # spent on draws so far

    def solutions(self, draws: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
        """For each draw, the solution at the kept levels and the unknowns ``nodes``, and its last outputs."""
        ensemble, grid, random = self.ensemble, self.ensemble.grid, self.ensemble.variation
        rows = {level: row for row, level in enumerate(self.levels.tolist())}
        for draw in draws[:, None]:
            change = ensemble.perturbation.values(draw)[0]
            mass = grid.shift * (self.mass + (random.mass.values(draw)[0] if random.mass else 0))
            load = ensemble.loads[0] + (random.loads.values(draw, slice(1))[0, 0] if random.loads else 0)
            load = (load - ensemble.pattern.matrix(self.stiffness + change) @ self.lift)[self.nodes]
            values, inertia = (mass + self.stiffness + change)[self.entries], self._inertia(mass)

            began, state = process_time(), ensemble.initial[self.nodes]
            solve, kept = self.factorise(values), np.empty((len(rows), len(state)))
            kept[0] = state
            for level, theta in enumerate(grid.theta.tolist(), 1):  # (4.7): one product and one solve for each step
                solved, before = solve(inertia @ state + load), state
                state = solved.copy() if theta == 1 else 2 * solved - state
                if level in rows:
                    kept[rows[level]] = state
            self.seconds += process_time() - began
            yield kept, self._outputs(change, state, before)

    def run(self, draws: FloatArray, weights: FloatArray | None = None) -> Timed:
        """The sample mean and variance of the draws or, with ``weights``, those of a quadrature rule."""
        count, began, outputs = len(draws), self.seconds, []
        total, squares = np.zeros((2, len(self.levels), len(self.nodes)))
        start = self.ensemble.initial[self.nodes]  # taken off, so that a large datum costs the variance no digits
        with threadpool_limits(1):
            for index, (states, last) in enumerate(self.solutions(draws)):
                summing = process_time()
                states -= start
                weighted = states if weights is None else weights[index] * states
                total += weighted
                states *= weighted
                squares += states
                self.seconds += process_time() - summing
                outputs.append(last)
        mean = total / count if weights is None else total
        variance = (squares - total * mean) / (max(count - 1, 1) if weights is None else 1)
        fields = self.on_mesh(mean + start, self.lift), self.on_mesh(variance, 0.0)
        return Timed(*fields, (self.seconds - began) / count, self.analysis, np.array(outputs))

    def on_mesh(self, values: FloatArray, elsewhere: FloatArray | float) -> FloatArray:
        """Spread values at the unknowns over all nodes."""
        whole = np.zeros((*values.shape[:-1], self.ensemble.size)) + elsewhere
        whole[..., self.nodes] = values
        return whole

    def _inertia(self, mass: FloatArray) -> SparseMatrix:
        """The mass on the unknowns, without the entries that are zero but for rounding."""
        values = mass[self.places]
        inertia = self.pattern.matrix(np.where(np.abs(values) > 1e-14 * values.max(), values, 0.0)).copy()
        inertia.eliminate_zeros()
        return inertia

    def _outputs(self, change: FloatArray, state: FloatArray, before: FloatArray) -> FloatArray:
        """The probes, averages and fluxes at the last level, if only the stiffness is random."""
        ensemble, quantities = self.ensemble, self.ensemble.quantities
        if quantities is None or ensemble.variation or quantities.extremes or "total" in quantities.kinds:
            return np.zeros(0)
        solution, rate = self.on_mesh(state, self.lift), self.on_mesh(state - before, 0.0)
        rate *= 0.0 if ensemble.grid.is_steady else 1 / ensemble.grid.durations[-1]
        parts = quantities.scale[-1] * (quantities.state @ solution) + quantities.rate @ rate
        parts += quantities.reaction @ (ensemble.pattern.matrix(change) @ solution)
        return quantities.constant[-1] + np.bincount(quantities.owner, parts, len(quantities.names))


def cholmod_loop(ensemble: Ensemble, draws: FloatArray, levels: IndexArray | None = None) -> Loop:
    """The loop over CHOLMOD in the mode that is faster on these draws, of which two are enough."""
    loops = [Loop(ensemble, mode, levels) for mode in (SIMPLICIAL, SUPERNODAL)]
    return min(loops, key=lambda loop: min(loop.run(draw).per_draw for draw in draws[:, None]))
