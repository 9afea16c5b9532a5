"""Problems and plain solves that the tests of meshes and assembly share."""

from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from lrns.assembly import build
from lrns.problem.models import Problem

KINDS = [(1, "simplex"), (2, "simplex"), (2, "tensor"), (3, "simplex"), (3, "tensor")]
ELEMENTS = [(dimension, shape, order) for dimension, shape in KINDS for order in (1, 2)]
GROUNDED = [{"where": "all", "dirichlet": 0}]


def box(dimension=2, cells=3, shape="simplex"):
    return {"box": [[0, 1]] * dimension, "cells": [cells] * dimension, "shape": shape}


def model(mesh=None, order=1, **keys):
    return build(Problem(mesh=mesh or box(), element={"order": order}, **{"boundary": GROUNDED, **keys}))


def steady(ensemble):
    """The solution for the mean coefficient, by SciPy."""
    u = np.zeros(ensemble.size)
    u[ensemble.fixed] = ensemble.boundary[-1]
    free = ensemble.free
    u[free] = spsolve(ensemble.stiffness[free][:, free].tocsc(), (ensemble.loads[-1] - ensemble.stiffness @ u)[free])
    return u


def patch_error(mesh, order, where="all"):
    """How far the solution is from the linear function that its boundary values come from."""
    ensemble = model(mesh, order, boundary=[{"where": where, "dirichlet": _linear}]).ensemble
    return np.abs(steady(ensemble) - _linear(ensemble.points.T)).max()


def _linear(x):
    return 1 + sum((axis + 2) * coordinate for axis, coordinate in enumerate(x))


def shared_mesh(name):
    path = Path(__file__).parents[3] / "shared" / "meshes" / name
    if not path.exists():
        pytest.skip("it reads other projects' meshes from ../shared/meshes, which are not distributed with lrns")
    return path
