"""Each solver against dense linear algebra."""

import numpy as np
import pytest
import scipy.linalg
from oracle import assert_close, dense_solutions, prepared, series_inverse, small
from scipy.sparse.linalg import splu

from lrns.analysis.simulation import simulate
from lrns.errors import ComputationError, InputError
from lrns.inputs.draws import Draws
from lrns.linalg.kernels.sweeps import Steps
from lrns.linalg.workers import Workers
from lrns.problem.models import Solver
from lrns.solvers import full, multigrid
from lrns.solvers.direct import Direct
from lrns.solvers.interface import Inverse
from lrns.solvers.neumann import Neumann
from lrns.solvers.paper_basis import paper_basis, perturbation_gram
from lrns.solvers.stepper import BlockStepper
from lrns.solvers.system import full_system

SCHEMES = {
    "crank-nicolson": {},
    "backward-euler": {"time__scheme": "backward-euler"},
    "damped": {"time__damped_start": True},
    "steady": {"time": None},
}


def assert_moments(run, solutions, tolerance):
    assert_close(run.mean, solutions.mean(axis=0), tolerance)
    if len(solutions) == 1:
        assert not run.variance.any()
    else:
        assert_close(run.variance, solutions.var(axis=0, ddof=1), tolerance)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("samples", [1, 3, 8, 37])
def test_direct_equals_scipy(scheme, samples):
    problem = small(sampling__samples=samples, **SCHEMES[scheme])
    ensemble, draws = prepared(problem)

    def inverse(mean, perturbation):
        return splu(scipy.sparse.csc_array(mean + perturbation)).solve(np.eye(len(mean)))

    assert_moments(simulate(ensemble, draws, problem.solver), dense_solutions(ensemble, draws, inverse), 1e-10)


@pytest.mark.parametrize("tau", [1.0, 0.7, 0.2])  # U U^T as nothing, by its complement, and as it stands
@pytest.mark.parametrize(("order", "samples"), [(0, 1), (1, 13), (5, 41)])
def test_series_equals_the_dense_formula(tau, order, samples):
    problem = small(sampling__samples=samples, solver={"method": "lrns", "tau": tau, "order": order})
    ensemble, draws = prepared(problem)
    basis = paper_basis(ensemble, draws, problem.solver)
    run = simulate(ensemble, draws, problem.solver)
    assert run.rank == min(np.ceil(tau * ensemble.size), len(ensemble.free))
    assert_moments(run, dense_solutions(ensemble, draws, series_inverse(order, basis)), 1e-10)


@pytest.mark.parametrize("lognormal", [False, True])
def test_gram_is_the_sum_of_squares(lognormal):
    changes = {"coefficient__sigma": None, "coefficient__cv": 0.3, "coefficient__distribution": "lognormal"}
    ensemble, draws = prepared(small(**changes if lognormal else {}))
    inner = np.ix_(ensemble.free, ensemble.free)
    matrices = [
        ensemble.pattern.matrix(row).toarray()[inner] for row in ensemble.perturbation.values(draws.take(0, 13))
    ]
    assert_close(perturbation_gram(ensemble, draws).toarray(), sum(each @ each.T for each in matrices), 1e-12)


def test_energy_threshold_sets_the_rank():
    ensemble, draws = prepared(small())
    eigenvalues = np.linalg.eigvalsh(perturbation_gram(ensemble, draws).toarray())[::-1]
    rank = simulate(ensemble, draws, Solver(method="lrns", energy=0.9)).rank
    assert eigenvalues[: rank - 1].sum() < 0.9 * eigenvalues.sum() <= eigenvalues[:rank].sum()


def solvers(system):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(system.size, system.size)))[0]
    return [Direct(system), Neumann(system, 3), Neumann(system, 3, basis[:, :10]), Neumann(system, 3, basis[:, :-5])]


def test_fused_sweeps_equal_the_plain_march():
    ensemble, draws = prepared(small(time__damped_start=True))
    system, rng = full_system(ensemble, Workers()), np.random.default_rng(1)
    for solver in solvers(system):
        inverse = BlockStepper(solver, draws.take(0, 3)).inverse(0)
        own = rng.normal(size=(ensemble.grid.steps, system.size, solver.width))
        steps = Steps(system.inertia, ensemble.grid.theta, system.loads, own)
        for transpose in (False, True):
            fused, plain = np.empty_like(own), np.empty_like(own)
            inverse.sweep(steps, own[0].copy(), fused, transpose)
            Inverse.sweep(inverse, steps, own[0].copy(), plain, transpose)
            assert_close(fused, plain, 1e-13)


def test_adjoint_is_the_transpose_of_the_march():
    robin = {"where": "right", "robin": {"h": "1 + 9*t*y", "ambient": 1}}
    ensemble, draws = prepared(small(time__scheme="backward-euler", boundary=[robin]))
    system, rng = full_system(ensemble, Workers()), np.random.default_rng(2)
    for solver in solvers(system):
        block = BlockStepper(solver, draws.take(0, solver.width))
        left, right = rng.normal(size=(2, ensemble.grid.steps, system.size, solver.width))
        forward, backward = block.response(own=right), block.response(own=left, adjoint=True)
        assert_close((left * forward).sum(axis=(0, 1)), (backward * right).sum(axis=(0, 1)), 1e-12)


def test_lemma_3_8_in_the_energy_norm_with_the_bound_from_the_range():
    ensemble, draws = prepared(small(time=None, coefficient__sigma=0.3))
    system, rows = full_system(ensemble, Workers()), draws.take(0, 8)
    mean = system.pattern.matrix(system.matrix).toarray()
    root, (lower, upper) = np.linalg.cholesky(mean), ensemble.perturbation.bounds(rows)
    for order in (0, 2, 6):
        block = BlockStepper(Neumann(system, order), rows)
        columns = np.array([block.inverse(0).solve(np.repeat(column[:, None], 8, axis=1)) for column in mean])
        for lane in range(8):
            perturbation = system.pattern.matrix(block.terms.values[:, lane]).toarray()
            radius = np.abs(scipy.linalg.eigvalsh(perturbation, mean)).max()
            assert radius <= max(1 - lower[lane], upper[lane] - 1) < 1
            error = columns[:, :, lane].T - np.linalg.solve(mean + perturbation, mean)
            size, power = np.linalg.norm(root.T @ error @ np.linalg.inv(root.T), 2), radius ** (order + 1)
            assert 0.999 * power / (1 + radius) <= size <= 1.001 * power / (1 - radius)


@pytest.mark.parametrize(("tau", "order"), [(1.0, 2), (1.0, 8), (0.85, 8), (0.5, 2)])
def test_theorem_3_10_with_the_constants_of_its_proof(tau, order):
    """Each draw's error is at most the compression's, by Lemma 3.9, plus the series' remainder, by Lemma 3.8."""
    solver = {"method": "lrns", "tau": tau, "order": order}
    problem = small(time=None, boundary=[{"where": "left", "dirichlet": 0}], coefficient__sigma=0.1, solver=solver)
    ensemble, draws = prepared(problem)
    inner, basis = np.ix_(ensemble.free, ensemble.free), paper_basis(ensemble, draws, problem.solver)
    mean, bounds = ensemble.stiffness.toarray()[inner], []
    for values in ensemble.perturbation.values(draws.take(0, draws.count)):
        whole = ensemble.pattern.matrix(values).toarray()[inner]
        kept = whole if basis is None else basis @ basis.T @ whole
        exact, compressed, shared = (np.linalg.norm(np.linalg.inv(mean + each), 2) for each in (whole, kept, 0))
        ratio = np.linalg.norm(np.linalg.solve(mean, kept), 2)
        assert ratio < 1
        bounds.append(exact * compressed * np.linalg.norm(whole - kept) + shared * ratio ** (order + 1) / (1 - ratio))
    error = simulate(ensemble, draws, problem.solver).mean - dense_solutions(ensemble, draws).mean(axis=0)
    assert 0 < np.linalg.norm(error) <= np.mean(bounds) * np.linalg.norm(ensemble.loads[1])


def test_a_diverging_series_is_counted_and_the_accelerated_one_converges():
    ensemble, _ = prepared(small(time=None, coefficient={"sigma": 1, "modes": ["1 + x"]}))
    draws = Draws.of([[0.1], [1.5], [-0.4], [40.0], [0.2]])
    with pytest.raises(ComputationError, match=r"diverges for 2 of 5 draws.*sigma.*admissible.*direct"):
        simulate(ensemble, draws, Solver(method="lrns", order=5))
    run = simulate(ensemble, draws, Solver(method="lrns", tolerance=1e-9))
    assert run.method == "lrns"
    assert_moments(run, dense_solutions(ensemble, draws), 1e-8)


@pytest.mark.parametrize("method", ["direct", "lrns", "reduced", "auto"])
def test_non_elliptic_draws_are_counted(method):
    ensemble, _ = prepared(small(coefficient={"sigma": 1, "modes": ["x"]}))
    with pytest.raises(InputError, match=r"2 of 3 draws.*smaller sigma.*condition"):
        simulate(ensemble, Draws.of([[-2.0], [0.5], [-1.2]]), Solver(method=method))


def test_an_overflow_is_never_an_answer():
    ensemble, _ = prepared(small(time__steps=100, coefficient={"sigma": 1, "modes": [1]}))
    with pytest.raises(ComputationError, match="overflowed"):
        simulate(ensemble, Draws.of([[1e3]]), Solver(method="lrns", order=15), strict=False)


def test_multigrid_stands_in_for_a_factor_that_is_too_large(monkeypatch):
    monkeypatch.setattr(full, "LARGEST_FACTOR", 0)
    monkeypatch.setattr(multigrid, "COARSEST", 5)
    ensemble, draws = prepared(small(mesh__cells=[6, 6]))
    assert len(full.exact_solver(full_system(ensemble, Workers())).precondition.levels) >= 2
    solutions = dense_solutions(ensemble, draws)
    assert_moments(simulate(ensemble, draws, Solver(method="direct")), solutions, 1e-9)
    for method in ("lrns", "reduced"):
        assert_close(simulate(ensemble, draws, Solver(method=method)).mean, solutions.mean(axis=0), 1e-3)


@pytest.mark.parametrize(
    "solver", [{"method": "direct"}, {"method": "lrns", "tau": 0.5}, {"method": "lrns"}, {"method": "reduced"}]
)
def test_threads_do_not_change_the_answer(solver):
    problem = small(sampling={"samples": 300, "method": "sobol"}, solver=solver)
    ensemble, draws = prepared(problem)
    one, *others = (simulate(ensemble, draws, problem.solver, threads=threads) for threads in (1, 2, 5))
    for other in others:
        for field in ("mean", "variance", "standard_error"):
            assert_close(getattr(other, field), getattr(one, field), 1e-12)
