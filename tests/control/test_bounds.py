"""Bounds on a control hold at every point of quadratic elements, and cost nothing where they are not met."""

import numpy as np
import pytest
from oracle import assert_close, small

from benchmarks.problems import paper_control
from lrns.assembly import build
from lrns.control import objective, optimise
from lrns.control.bernstein import bernstein_values
from lrns.mesh.nodes import Nodes
from lrns.mesh.shapes import SHAPES


def inside(shape):
    places = np.random.default_rng(0).random((600, shape.dimension))
    return places[shape.distance(places) <= 0]


def everywhere(problem, control):
    """The control at many points of each cell, by the element's own basis."""
    space = build(problem).space
    shape = space.numbering.shape
    return control[:, space.cells] @ shape.basis(inside(shape))[0].T


@pytest.mark.parametrize("name", ["line3", "triangle6", "quad9", "tetra10", "hexahedron27"])
def test_the_basis_is_positive_and_sums_to_one(name):
    shape = SHAPES[name]
    numbers = np.arange(len(shape.nodes))
    values = shape.basis(inside(shape))[0] @ bernstein_values(Nodes(shape, shape.nodes, numbers[None], numbers))
    assert values.min() > -1e-14
    np.testing.assert_allclose(values.sum(axis=1), 1)


@pytest.mark.parametrize("cells", [[7], [4, 3], [2, 2, 2]])
def test_constant_bounds_hold_between_the_nodes(cells):
    problem = small(
        mesh={"box": [[0, 1]] * len(cells), "cells": cells},
        time=None,
        initial=None,
        coefficient={"sigma": 0.2, "modes": ["x"]},
        boundary=[{"where": "all", "dirichlet": 0}],
        control={"target": "sin(2*pi*x)", "beta": 1e-5, "lower": -0.3, "upper": 7.1},
    )
    result = optimise(problem, verify=False)
    assert result.summary["converged"] and (result.control.min(), result.control.max()) == (-0.3, 7.1)
    values = everywhere(problem, result.control)
    assert values.min() >= -0.3 - 1e-12 and values.max() <= 7.1 + 1e-12
    model = objective(problem)
    x = model.from_control(result.control)
    assert model.value(x) == pytest.approx(result.summary["objective"], rel=1e-10)
    assert_close(model.to_control(x), result.control, 1e-12)


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        ("0", "5 * (x < 0.4)"),
        ("-5 * (x > 0.6)", "0"),
        ("x*x - y", "x*x - y"),
        ("3 * (y > 0.4)", "3 + 9 * abs(x - 0.3)"),
    ],
)
@pytest.mark.parametrize("target", [-9, 9])
def test_bounds_with_jumps_and_kinks(lower, upper, target):
    problem = small(time=None, control={"target": target, "beta": 1e-3, "lower": lower, "upper": upper})
    result, space = optimise(problem, verify=False), build(problem).space
    low, high = (space.nodal(bound, np.zeros(1), "") for bound in (lower, upper))
    assert result.summary["converged"]
    assert (low - 1e-12 <= result.control).all() and (result.control <= high + 1e-12).all()
    values = everywhere(problem, result.control)
    assert low.min() - 1e-12 <= values.min() and values.max() <= high.max() + 1e-12


@pytest.mark.parametrize("region", [{}, {"region": {"where": "x > 0.5"}}])
def test_bounds_that_are_not_met_change_nothing(region):
    control = {"target": "x", "beta": 1e-2, "tolerance": 1e-8} | region
    free, bounded = (optimise(small(control=control | extra), verify=False) for extra in ({}, {"lower": -1e3}))
    assert_close(bounded.control, free.control, 1e-6)


def test_the_papers_bounded_control_has_no_spots():
    """On the right half the target is negative, so a control that can only heat stays off."""
    result = optimise(paper_control(8, 4).with_changes({"control.lower": 0, "time.steps": 10}), verify=False)
    assert result.control.max() > 1 and not result.control[:, result.points[:, 0] > 0.55].any()
