"""Problems whose outputs are hard for an approximate solver: large offsets, high contrast and far fluxes."""

from itertools import product
from typing import Any

from lrns.problem.models import Problem

SAMPLERS = ("monte-carlo", "sobol", "antithetic", "latin-hypercube")
LAYOUTS = {  # where the coefficient is `contrast` times what it is elsewhere
    "half": "x > 1",
    "wall": "x < 0.75 or x > 1.25",
    "lens": "abs(x - 1) < 0.5 and abs(y - 0.5) < 0.25",
}
CONTRASTS = (1, 1e3, 1e6)
DRIVES = ("heads", "source", "film", "pulse")


def with_outputs(layout: str, contrast: float, drive: str, seed: int) -> Problem:
    """A plate of two materials, with probes, an average and fluxes. The seed picks datum, field and sampler."""
    datum = (0.0, 293.15, -1500.0, 1e6, 412.0)[seed % 5]
    mean = f"where({LAYOUTS[layout]}, {contrast}, 1)"
    if seed % 3 == 0:
        covariance = {"kernel": "separable-exponential", "length": 0.6}
        field: dict[str, Any] = {"distribution": "lognormal", "cv": 0.5, "covariance": covariance, "terms": 8}
    else:
        waves = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (3, 1), (2, 2)][: 3 if seed % 3 == 1 else 7]
        modes = [f"{mean} * cos({i}*pi*x/2) * cos({j}*pi*y) / {1 + i + j}" for i, j in waves]
        field = {"sigma": 0.14, "modes": modes}
    cold, near_left = {"where": "right", "dirichlet": datum}, "exp(-60 * ((x - 0.25)^2 + (y - 0.3)^2))"
    film = {"where": "right", "robin": {"h": 30, "ambient": datum}}
    drives: dict[str, dict[str, Any]] = {
        "heads": {"boundary": [{"where": "left", "dirichlet": datum + 1}, cold]},
        "source": {"source": near_left, "boundary": [{"where": "left", "dirichlet": datum}, cold]},
        "film": {"boundary": [{"where": "left", "flux": "1 + y"}, film], "time": {"end": 1, "steps": 30}},
        "pulse": {
            "source": f"{near_left} * sin(20*t)^2",
            "boundary": [{"where": "left", "dirichlet": datum}, cold],
            "time": {"end": 0.4, "steps": 30, "scheme": "backward-euler"},
        },
    }
    return Problem(
        mesh={"box": [[0, 2], [0, 1]], "cells": [16, 8]},
        element={"order": 1 + seed % 2},
        coefficient={"mean": mean} | field,
        sampling={"samples": 512, "seed": seed, "method": SAMPLERS[seed % 4]},
        probes={"near": [0.3, 0.4], "far": [1.7, 0.6]},
        output={"averages": ["all"], "fluxes": ["left", "right"]},
        **drives[drive],
        **({"initial": datum} if "time" in drives[drive] else {}),
    )


OUTPUT_PROBLEMS = [
    (layout, contrast, drive)
    for layout, contrast, drive in product(LAYOUTS, CONTRASTS, DRIVES)
    if contrast != 1 or layout == "half"
] + [(layout, 1e-6, drive) for layout, drive in product(("half", "lens"), DRIVES)]
