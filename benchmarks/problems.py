"""The problems that the benchmarks run. They leave out the error budget, which has a benchmark of its own."""

from pathlib import Path
from typing import Any

from lrns.problem.files import from_mapping
from lrns.problem.models import Problem

SEEDS = range(5)  # of which a benchmark gives the median
PAPER = from_mapping(
    {
        "mesh": {"box": [[0, 1], [0, 1]], "cells": [16, 16]},
        "element": {"order": 2},
        "time": {"end": 1.0, "steps": 100, "scheme": "crank-nicolson"},
        "coefficient": {"sigma": 0.2, "covariance": {"kernel": "exponential", "length": 0.2}, "terms": 19},
        "source": 1,
        "initial": "sin(2*pi*x) * sin(2*pi*y)",
        "boundary": [{"where": "all", "dirichlet": 0}],
        "sampling": {"samples": 1000},
        "output": {"error_budget": False},
    },
    Path(),
)


def paper(cells: int = 16, samples: int = 1000, **solver: Any) -> Problem:
    """The paper's forward problem."""
    return PAPER.with_changes({"mesh.cells": [cells, cells], "sampling.samples": samples, "solver": solver})


def paper_control(cells: int = 16, samples: int = 1000, **solver: Any) -> Problem:
    """The paper's control problem."""
    control = {"target": "exp(-pi*t) * sin(2*pi*x) * sin(pi*y)", "beta": 1e-3}
    changes = {"source": 0, "initial": "sin(2*pi*x) * sin(pi*y)", "time.scheme": "backward-euler", "control": control}
    return paper(cells, samples, **solver).with_changes(changes)


def cube(cells: int, steps: int | None = None) -> Problem:
    """The paper's problem on linear tetrahedra, steady or heated from zero."""
    mesh, time = {"box": [[0, 1]] * 3, "cells": [cells] * 3}, {"end": 0.5, "steps": steps} if steps else None
    return PAPER.with_changes({"mesh": mesh, "element.order": 1, "time": time, "initial": None})


def aquifer(cells: int, steps: int | None = None, samples: int = 512, seed: int = 0, **solver: Any) -> Problem:
    """A rough lognormal aquifer between two heads, whose output is the outflow. With ``steps`` it starts from rest."""
    field = {"distribution": "lognormal", "cv": 1.3, "covariance": {"kernel": "exponential", "length": 0.2}}
    keys = {
        "mesh": {"box": [[0, 1], [0, 1]], "cells": [cells, cells]},
        "coefficient": field | {"terms": 200},
        "boundary": [{"where": "left", "dirichlet": 1}, {"where": "right", "dirichlet": 0}],
        "sampling": {"method": "sobol", "samples": samples, "seed": seed},
        "solver": ({} if solver.get("method") == "direct" else {"tolerance": 1e-3}) | solver,
        "output": {"fluxes": ["right"], "error_budget": False},
    }
    return from_mapping(keys | ({"time": {"end": 0.2, "steps": steps}} if steps else {}), Path())


_MOVING = "50 * exp(-80 * ((x - 0.5 - 0.3*cos(2*pi*t))^2 + (y - 0.5 - 0.3*sin(2*pi*t))^2))"
_ROBIN = [{"where": "left", "flux": "5*y"}, {"where": "right", "robin": {"h": 20, "ambient": "sin(5*t)"}}]
_LOGNORMAL = {"coefficient.sigma": None, "coefficient.distribution": "lognormal"}
_CUBE = {"mesh": {"box": [[0, 1]] * 3, "cells": [9] * 3}, "element.order": 1, "initial": 0}
VARIATIONS: dict[str, dict[str, Any]] = {
    "the paper's": {},
    "short correlation": {"coefficient.covariance.length": 0.05, "coefficient.terms": 60},
    "long correlation": {"coefficient.covariance": {"kernel": "gaussian", "length": 0.5}, "coefficient.terms": 6},
    "moving source": {"source": _MOVING, "initial": 0},
    "large sigma": {"coefficient.sigma": 0.5, "sampling.condition": "positive"},
    "small sigma": {"coefficient.sigma": 0.01},
    "boundary data in time": {"boundary": [{"where": "all", "dirichlet": "sin(6*t) * cos(3*x - 4*t)"}], "source": 0},
    "flux and convection": {"boundary": _ROBIN, "initial": 0, "time.scheme": "backward-euler"},
    "steady": {"time": None, "initial": None},
    "lognormal": _LOGNORMAL | {"coefficient.cv": 0.5},
    "wide lognormal": _LOGNORMAL | {"coefficient.cv": 1.5, "coefficient.terms": 8, "time.scheme": "backward-euler"},
    "3D, uniform draws": _CUBE | {"coefficient.distribution": "uniform", "coefficient.sigma": 0.4},
    "1D, Matern": {
        "mesh": {"box": [[0, 1]], "cells": [200]},
        "initial": "sin(3*pi*x)",
        "coefficient.covariance": {"kernel": "matern", "length": 0.2, "nu": 1.5},
    },
    "rough mean": {"coefficient.mean": "where(x < 0.5, 1, 100)", "time.damped_start": True},
}
TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


def varied(name: str, seed: int) -> Problem:
    """A smaller relative of the paper's problem; the seed also picks the sampler."""
    method = ("monte-carlo", "sobol", "antithetic", "latin-hypercube")[seed % 4]
    common = {"mesh.cells": [12, 12], "time.steps": 40, "sampling": {"samples": 512, "seed": seed, "method": method}}
    return PAPER.with_changes(common).with_changes(VARIATIONS[name])
