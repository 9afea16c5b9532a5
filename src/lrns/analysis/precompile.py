"""Compile the kernels, or load them from the cache, ahead of the work that is timed."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import scipy.sparse as sp

from lrns.analysis.evaluator import Evaluator
from lrns.analysis.simulation import simulate
from lrns.arrays import FloatArray
from lrns.assembly import build
from lrns.assembly.ensemble import Ensemble, Extreme, Quantities, Variation
from lrns.assembly.parametric import Parametric
from lrns.assembly.timegrid import TimeGrid
from lrns.inputs.draws import Draws
from lrns.linalg.kernels.products import WIDE, times_wide
from lrns.linalg.pattern import Pattern
from lrns.linalg.workers import Workers
from lrns.problem.models import Problem, Solver
from lrns.solvers.accuracy.limits import uses_series
from lrns.solvers.nonlinear.solver import Nonlinear
from lrns.solvers.registry import candidates
from lrns.solvers.system import full_system

SIZE = 5


class _Scaling:
    """The perturbation A_m = Y A / 10 of the tiny problem."""

    terms = 1

    def __init__(self, values: FloatArray) -> None:
        self.modes = values[None] / 10

    def values(self, draws: FloatArray) -> FloatArray:
        return draws @ self.modes

    def bounds(self, draws: FloatArray) -> None:
        return None


@cache
def _rehearse(settings: Solver, has_random_data: bool) -> None:
    stiffness = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIZE, SIZE), format="csr")
    identity, pattern = sp.eye_array(SIZE, format="csr"), Pattern.of([stiffness])
    row = identity[[0]]
    capacity = Parametric(pattern.values(identity)[None] / 10, (np.asarray,))
    names = ("probe", "maximum")
    outputs = Quantities(names, names, np.zeros((3, 2)), np.zeros(1, int), np.ones((3, 1)), row, row, row)
    ensemble = Ensemble(
        points=np.zeros((SIZE, 1)),
        grid=TimeGrid.uniform(1.0, 2, "crank-nicolson"),
        pattern=pattern,
        gram=identity,
        mass=identity,
        stiffness=stiffness,
        perturbation=_Scaling(pattern.values(stiffness)),
        loads=np.ones((3, SIZE)),
        initial=np.zeros(SIZE),
        fixed=np.zeros(0, int),
        boundary=np.zeros((3, 0)),
        variation=Variation(mass=capacity if has_random_data else None),
        quantities=replace(outputs, extremes=(Extreme(1, np.arange(SIZE), 1),)),
    )
    times_wide(stiffness, np.zeros((SIZE, WIDE)))
    simulate(ensemble, Draws.of(np.array([[-1.0], [1.0]])), settings, threads=1)


def precompile(settings: Solver | None = None, has_random_data: bool = False) -> None:
    """Solve a tiny problem by each method that these solver settings can lead to, and by default by all methods.

    Problems in which more than the stiffness is random need further kernels, which ``has_random_data`` adds.
    """
    for method in candidates("auto" if settings is None else settings.method):
        for rehearsal in method.rehearsals(settings or Solver(method=method.name)):
            _rehearse(rehearsal, False)
            if has_random_data and not uses_series(rehearsal):
                _rehearse(rehearsal, True)


@cache
def precompile_nonlinear(width: int) -> None:
    """Solve a tiny problem that has every kind of nonlinear term, in blocks of this width."""
    face = {"where": "right", "radiation": {"emissivity": 1, "ambient": 300}}
    problem = Problem.model_validate(
        {
            "mesh": {"box": [[0, 1]], "cells": [2]},
            "regions": {"a": "x < 0.5", "b": "x > 0.5"},
            "time": {"end": 1, "steps": 1},
            "coefficient": {"value": {"a": "1 + u", "b": "sqrt(1 + u)"}},
            "capacity": "1e4 + u",
            "initial": 400,
            "boundary": [face],
            "probes": [[1]],
        }
    )
    with warnings.catch_warnings(action="ignore"):
        system = full_system(build(problem).ensemble, Workers())
    Evaluator(Nonlinear(system, width=width), Draws.of(np.zeros((1, 0))), np.arange(2), np.zeros(0))(range(1))
