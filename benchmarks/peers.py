"""The paper's forward problem in other tools. Each gets the same assembled matrices and draws, and gives the mean and
variance on the free nodes at every step."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from lrns.arrays import FloatArray, SparseMatrix
from lrns.assembly.ensemble import Ensemble
from lrns.linalg.symbolic_factor import restrict_pattern


@dataclass(frozen=True)
class Interior:
    """The problem on its free nodes; the paper's boundary data are zero and its source is constant."""

    mass: SparseMatrix
    stiffness: SparseMatrix  # CSC, on the pattern of the modes
    modes: FloatArray  # (terms, stiffness.nnz)
    load: FloatArray
    initial: FloatArray
    steps: int
    step: float

    @classmethod
    def of(cls, ensemble: Ensemble) -> "Interior":
        free, grid = ensemble.free, ensemble.grid
        pattern, places = restrict_pattern(ensemble.pattern, free)
        mass, stiffness = (
            sp.csc_matrix(pattern.matrix(ensemble.pattern.values(each)[places]))
            for each in (ensemble.mass, ensemble.stiffness)
        )
        modes = np.array([pattern.matrix(mode[places]).data for mode in ensemble.perturbation.modes])
        return cls(mass, stiffness, modes, ensemble.loads[0, free], ensemble.initial[free], grid.steps, grid.levels[1])

    def on_pattern(self, values: FloatArray) -> SparseMatrix:
        return sp.csc_matrix((values, self.stiffness.indices, self.stiffness.indptr), self.stiffness.shape)


@dataclass(frozen=True)
class Timed:
    mean: FloatArray
    variance: FloatArray
    per_draw: float  # seconds
    offline: float = 0.0  # seconds that do not grow with the draws

    def seconds(self, draws: int) -> float:
        return self.offline + draws * self.per_draw


def _sample(trajectory: Callable[[FloatArray], FloatArray], draws: FloatArray) -> Timed:
    began, total, squares = perf_counter(), 0.0, 0.0
    for draw in draws:
        states = trajectory(draw)
        total += states
        squares += states * states
    mean = total / len(draws)
    return Timed(mean, (squares - total * mean) / (len(draws) - 1), (perf_counter() - began) / len(draws))


def _loop(
    problem: Interior, draws: FloatArray, factorise: Callable[[SparseMatrix], Callable[[FloatArray], FloatArray]]
) -> Timed:
    """Crank-Nicolson in the form (4.7), with one solve and one product per step."""
    inertia = sp.csr_matrix(2 / problem.step * problem.mass)
    mean_values = inertia.data + problem.stiffness.data

    def trajectory(draw: FloatArray) -> FloatArray:
        solve = factorise(problem.on_pattern(mean_values + draw @ problem.modes))
        states = np.empty((problem.steps + 1, len(problem.initial)))
        states[0] = problem.initial
        for step in range(problem.steps):
            states[step + 1] = 2 * solve(inertia @ states[step] + problem.load) - states[step]
        return states

    return _sample(trajectory, draws)


def splu_loop(problem: Interior, draws: FloatArray) -> Timed:
    """The baseline: SuperLU in symmetric mode, with minimum degree ordering and no pivoting."""
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    return _loop(problem, draws, lambda matrix: splu(matrix, **options).solve)


def qdldl_loop(problem: Interior, draws: FloatArray) -> Timed:
    """One symbolic factorisation, updated for each draw."""
    import qdldl

    solver = qdldl.Solver(problem.stiffness)

    def factorise(matrix: SparseMatrix) -> Callable[[FloatArray], FloatArray]:
        solver.update(matrix)
        return solver.solve

    return _loop(problem, draws, factorise)


class Pymor:
    """pyMOR's full model, and reduced models fitted to pilot trajectories by POD in the energy product."""

    def __init__(self, problem: Interior) -> None:
        from pymor.algorithms.timestepping import ImplicitMidpointTimeStepper
        from pymor.basic import (
            InstationaryModel,
            LincombOperator,
            NumpyMatrixOperator,
            ProjectionParameterFunctional,
            set_log_levels,
        )

        set_log_levels({"pymor": "ERROR"})
        terms = len(problem.modes)
        self.energy = NumpyMatrixOperator(problem.stiffness)
        self.mass = NumpyMatrixOperator(problem.mass)
        self.model = InstationaryModel(
            T=problem.steps * problem.step,
            initial_data=self.energy.source.from_numpy(problem.initial[:, None]),
            operator=LincombOperator(
                [self.energy, *(NumpyMatrixOperator(problem.on_pattern(mode)) for mode in problem.modes)],
                [1.0, *(ProjectionParameterFunctional("y", terms, i) for i in range(terms))],
            ),
            rhs=self.energy.source.from_numpy(problem.load[:, None]),
            mass=self.mass,
            time_stepper=ImplicitMidpointTimeStepper(problem.steps),
        )

    def full(self, draws: FloatArray) -> Timed:
        return _sample(lambda draw: self.model.solve({"y": draw}).to_numpy().T, draws)

    def reduced(self, pilots: FloatArray, rank: int, draws: FloatArray) -> Timed:
        """Statistics are taken in the small space and lifted once, as lrns does."""
        from pymor.basic import InstationaryRBReductor, pod

        began, snapshots = perf_counter(), self.energy.source.empty()
        for draw in pilots:  # each trajectory is compressed first, which makes the last POD cheap
            states = self.model.solve({"y": draw})
            energies, profiles = np.linalg.eigh(states.gramian(self.energy))
            snapshots.append(states.lincomb(profiles[:, energies > 1e-12 * energies[-1]]))
        basis = pod(snapshots, product=self.energy, modes=rank, orth_tol=np.inf)[0]
        reductor = InstationaryRBReductor(
            self.model, basis, product=self.energy, initial_data_product=self.mass, check_orthonormality=False
        )
        small, offline = reductor.reduce(), perf_counter() - began

        began = perf_counter()
        states = np.array([small.solve({"y": draw}).to_numpy().T for draw in draws]).transpose(1, 0, 2)
        mean = states.mean(axis=1)
        states = states - mean[:, None]
        covariance = states.transpose(0, 2, 1) @ states / (len(draws) - 1)
        online, began, vectors = perf_counter() - began, perf_counter(), basis.to_numpy()
        variance = np.array([np.einsum("nk,nk->n", vectors @ each, vectors) for each in covariance])
        return Timed(mean @ vectors.T, variance, online / len(draws), offline + perf_counter() - began)
