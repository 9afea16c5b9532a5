"""Small problems, and their solutions by dense linear algebra and SciPy alone."""

from pathlib import Path

import numpy as np

from lrns.assembly import build
from lrns.assembly.draws import draws_for
from lrns.problem.files import from_mapping

BASE = {
    "mesh": {"box": [[0, 1], [0, 1]], "cells": [4, 3]},
    "element": {"order": 2},
    "time": {"end": 0.3, "steps": 6},
    "coefficient": {"mean": "1 + x", "sigma": 0.2, "modes": ["cos(3*x)", "y - 0.5", "sin(5*x*y)"]},
    "source": "1 + t*x",
    "initial": "x*y",
    "boundary": [{"where": ["left", "top"], "dirichlet": "x*y + sin(4*t)*y"}, {"where": "right", "flux": 2}],
    "sampling": {"samples": 13},
    "solver": {"method": "direct"},
}


def small(**changes):
    """The base problem; a double underscore in a key stands for a dot."""
    if changes.get("time", "given") is None:
        changes = {"source": "1 + x", "initial": None, "boundary": [{"where": "left", "dirichlet": "y"}]} | changes
    return from_mapping(BASE, Path()).with_changes({key.replace("__", "."): value for key, value in changes.items()})


def prepared(problem):
    ensemble = build(problem).ensemble
    return ensemble, draws_for(ensemble, problem.sampling)


def exact_inverse(mean, perturbation):
    return np.linalg.inv(mean + perturbation)


def series_inverse(order, basis=None):
    """(3.14), with V = A_m^T U formed as the paper does."""

    def inverse(mean, perturbation):
        low_rank = perturbation if basis is None else basis @ (perturbation.T @ basis).T
        term = -np.linalg.solve(mean, low_rank)
        return sum(np.linalg.matrix_power(term, r) for r in range(order + 1)) @ np.linalg.inv(mean)

    return inverse


def dense_solutions(ensemble, draws, inverse=exact_inverse):
    """(draws, steps reported, N) by the theta scheme on all nodes."""
    grid, free, fixed = ensemble.grid, ensemble.free, ensemble.fixed
    shifts = [0] if grid.is_steady else 1 / (grid.theta * np.diff(grid.levels))
    solutions = []
    for values in ensemble.perturbation.values(draws.take(0, draws.count)):
        perturbation = ensemble.pattern.matrix(values).toarray()
        states = [ensemble.initial.copy()]
        states[0][fixed] = ensemble.boundary[0]
        for s, (theta, shift) in enumerate(zip(grid.theta, shifts, strict=True)):
            if s == 0 or abs(shift - shifts[s - 1]) > 1e-12 * shift:
                mean = ensemble.stiffness.toarray() + shift * ensemble.mass.toarray()
                solve = inverse(mean[np.ix_(free, free)], perturbation[np.ix_(free, free)])
            middle = np.zeros(ensemble.size)
            middle[fixed] = theta * ensemble.boundary[s + 1] + (1 - theta) * ensemble.boundary[s]
            load = theta * ensemble.loads[s + 1] + (1 - theta) * ensemble.loads[s]
            load = load + shift * (ensemble.mass @ states[-1]) - (mean + perturbation) @ middle
            middle[free] = solve @ load[free]
            states.append((middle - (1 - theta) * states[-1]) / theta)
        solutions.append(np.array(states)[grid.reported])
    return np.array(solutions)


def assert_close(actual, expected, tolerance):
    """Relative to the largest entry."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())
