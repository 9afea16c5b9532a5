"""The assembled matrices against scikit-fem's own assembly, and the random coefficient's range."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import skfem
from assembly.cases import GROUNDED, box, model
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from skfem.helpers import dot, grad

from lrns.assembly import LinearPerturbation, build, expand, perturbations
from lrns.errors import InputError
from lrns.problem.models import Problem

PAIRS = [
    (skfem.MeshLine, skfem.ElementLineP1, skfem.ElementLineP2),
    (skfem.MeshTri, skfem.ElementTriP1, skfem.ElementTriP2),
    (skfem.MeshQuad, skfem.ElementQuad1, skfem.ElementQuad2),
    (skfem.MeshTet, skfem.ElementTetP1, skfem.ElementTetP2),
    (skfem.MeshHex, skfem.ElementHex1, skfem.ElementHex2),
]


def distorted(kind):
    mesh = kind().refined(1)
    return kind(mesh.p + np.random.default_rng(0).uniform(-0.05, 0.05, mesh.p.shape), mesh.t)


CASES = [(distorted(kind), elements[order - 1](), order) for kind, *elements in PAIRS for order in (1, 2)]
CASES.append((skfem.MeshTri2.init_circle(1), skfem.ElementTriP2(), 2))


def stiffness(basis, coefficient):
    return skfem.BilinearForm(lambda u, v, w: coefficient(w.x) * dot(grad(u), grad(v))).assemble(basis).toarray()


@pytest.mark.parametrize(("mesh", "element", "order"), CASES, ids=[type(case[1]).__name__ for case in CASES])
def test_matrices_equal_those_of_scikit_fem(mesh, element, order):
    def f(x):
        return 2 + np.sin(3 * x[0]) * x[-1]

    robin = [{"where": "all", "robin": {"h": 3, "ambient": "x"}}]
    coefficient = {"mean": f, "sigma": 0.5, "modes": ["x", 1]}
    keys = {"capacity": f, "source": f, "time": {"end": 1, "steps": 1}}
    ensemble = model(mesh, order, coefficient=coefficient, boundary=robin, **keys).ensemble
    degree = 2 if order == 1 else 5
    inside = degree + isinstance(element, skfem.ElementTetP2)
    basis, facets = skfem.Basis(mesh, element, intorder=inside), skfem.FacetBasis(mesh, element, intorder=degree)
    distance, theirs = KDTree(basis.doflocs.T).query(ensemble.points)
    assert distance.max() < 1e-12
    mass = skfem.BilinearForm(lambda u, v, w: u * v)
    load = skfem.LinearForm(lambda v, w: f(w.x) * v).assemble(basis)
    load += skfem.LinearForm(lambda v, w: 3 * w.x[0] * v).assemble(facets)
    assert np.allclose(ensemble.loads[:, np.argsort(theirs)], load, atol=1e-9)
    draw = np.array([[2.0, -1.0]])
    for ours, expected in [
        (ensemble.gram, mass.assemble(basis).toarray()),
        (ensemble.mass, skfem.BilinearForm(lambda u, v, w: f(w.x) * u * v).assemble(basis).toarray()),
        (ensemble.stiffness, stiffness(basis, f) + 3 * mass.assemble(facets).toarray()),
        (ensemble.pattern.matrix(ensemble.perturbation.values(draw)[0]), stiffness(basis, lambda x: x[0] - 0.5)),
    ]:
        assert np.allclose(ours.toarray(), expected[np.ix_(theirs, theirs)], rtol=0, atol=1e-9)


WAVES = [f"cos({k}*x + {k * k % 7}*y)" for k in range(1, 6)]
WAVY = model(box(2, 12), 2, coefficient={"mean": "1 + x", "sigma": 0.3, "modes": WAVES})


@pytest.mark.parametrize("small", [0, perturbations.SMALL])
@settings(derandomize=True, deadline=None, max_examples=10)
@given(seed=st.integers(0, 1000), scale=st.floats(0.1, 3))
def test_bounds_enclose_the_coefficient_and_are_exact_where_it_matters(small, seed, scale):
    draws = scale * np.random.default_rng(seed).normal(size=(70, 5))
    x, y = WAVY.space.interior.x.reshape(2, -1)
    ratio = 1 + 0.3 * draws @ np.array([np.cos(k * x + k * k % 7 * y) for k in range(1, 6)]) / (1 + x)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(perturbations, "SMALL", small)
        lower, upper = WAVY.ensemble.perturbation.bounds(draws)
        assert np.allclose(WAVY.ensemble.perturbation.bounds(draws[66:67]), [lower[66:67], upper[66:67]])
    assert (lower <= ratio.min(axis=1) + 1e-12).all() and (upper >= ratio.max(axis=1) - 1e-12).all()
    close = (lower < 0.05) | (upper > 1.95)
    assert np.allclose([lower[close], upper[close]], [ratio.min(axis=1)[close], ratio.max(axis=1)[close]])


def test_stored_basis_and_perturbation_give_the_same_matrices():
    coefficient = {"sigma": 0.2, "covariance": {"length": 0.5}, "terms": 3}
    problem = Problem(mesh=box(1, 5), coefficient=coefficient, boundary=GROUNDED)
    basis, draws = expand(problem), np.eye(3)
    first = build(problem).ensemble.perturbation
    second = LinearPerturbation(**dataclasses.asdict(build(problem, basis).ensemble.perturbation))
    assert np.array_equal(first.values(draws), second.values(draws))
    assert np.array_equal(first.bounds(draws), second.bounds(draws))
    with pytest.raises(InputError, match="another mesh"):
        build(problem.with_changes({"mesh.cells": [6]}), basis)


def test_nothing_random_has_no_terms():
    ensemble = model(coefficient={"sigma": 0, "covariance": {"length": 1}, "terms": 3}).ensemble
    assert ensemble.perturbation.modes.shape == (0, len(ensemble.pattern))
    assert np.array_equal(ensemble.perturbation.bounds(np.zeros((1, 0))), [[1], [1]])


def cell_coefficients(ensemble, draws):
    """On equal 1D cells of order 1, each cell's average of a_m, read from the matrices."""
    between = ensemble.pattern.rows != ensemble.pattern.columns
    values = ensemble.pattern.values(ensemble.stiffness) + ensemble.perturbation.values(draws)
    return -values[:, between] / between.sum()


def test_a_rescaled_lognormal_has_the_stated_mean_and_cv_everywhere_despite_truncation():
    field = {"distribution": "lognormal", "mean": 3, "cv": 0.8, "covariance": {"length": 0.1}, "terms": 2}
    ensemble = model(box(1, 200), coefficient=field | {"rescale": True}).ensemble
    assert (ensemble.distribution, ensemble.perturbation.modes) == ("normal", None)
    abscissas, weights = np.polynomial.hermite_e.hermegauss(14)
    draws = np.stack(np.meshgrid(abscissas, abscissas), axis=-1).reshape(-1, 2)
    weights = np.outer(weights, weights).ravel() / (2 * np.pi)
    a = cell_coefficients(ensemble, draws)
    assert np.allclose(weights @ a, 3)
    assert np.allclose(np.sqrt(weights @ (a - 3) ** 2) / 3, 0.8, rtol=1e-3)
    lower, upper = ensemble.perturbation.bounds(draws)
    assert np.allclose([lower, upper], [a.min(axis=1) / 3, a.max(axis=1) / 3], rtol=0.05)
    with ThreadPoolExecutor(2) as pool:
        assert np.allclose(np.vstack(list(pool.map(lambda d: cell_coefficients(ensemble, d), np.split(draws, 4)))), a)


def from_table(folder, table, mesh, order=1):
    np.save(folder / "a.npy", table)
    return model(mesh, order, coefficient={"file": folder / "a.npy"}).ensemble


@pytest.mark.parametrize("layout", ["vertex", "node", "cell"])
def test_realisations_in_each_layout(tmp_path, layout):
    space = model(box(), 2).space
    x = {"vertex": space.geometry.points, "node": space.points, "cell": space.points[space.cells].mean(axis=1)}[layout]
    shape = (lambda x: 1.0 * (x[0] > 1 / 3)) if layout == "cell" else lambda x: x[0] + 2 * x[1]
    ensemble = from_table(tmp_path, 1 + np.outer([0, 1, 5], shape(x.T)), box(), 2)
    expected = model(box(), 2, coefficient={"mean": lambda x: 1 + 2 * shape(x), "sigma": 1, "modes": [shape]}).ensemble
    assert ensemble.draws.tolist() == [[0], [1], [2]]
    assert np.allclose(ensemble.stiffness.toarray(), expected.stiffness.toarray())
    assert np.allclose(ensemble.perturbation.values(ensemble.draws), expected.perturbation.values(np.c_[[-2, -1, 3]]))


def test_realisations_keep_the_meshs_own_node_order(tmp_path):
    mesh = skfem.MeshLine(np.array([[0, 7, 0.5, 1]]), np.array([[0, 2], [2, 3]]), validate=False)
    ensemble = from_table(tmp_path, np.array([[1.0, -9, 3, 7]]), mesh)
    assert np.allclose(cell_coefficients(ensemble, ensemble.draws), [[2, 5]])


@pytest.mark.parametrize(
    ("table", "mesh", "cause"),
    [
        (np.ones((2, 7)), box(), r"7 values.*16 \(one per mesh vertex\) or 18 \(one per cell\)"),
        (np.ones((2, 12)), {"box": [[0, 1], [0, 1]], "cells": [3, 2]}, "per mesh vertex or one per cell"),
        (np.ones((3, 18)) - np.eye(3, 18, -1), box(), "2 of 3 realisations are not positive"),
    ],
)
def test_bad_realisations(tmp_path, table, mesh, cause):
    with pytest.raises(InputError, match=f"coefficient.file.*{cause}"):
        from_table(tmp_path, table, mesh)
