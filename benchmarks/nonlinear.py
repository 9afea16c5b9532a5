"""lrns against a Newton loop in scikit-fem, on steel in a furnace: k(T), radiation and five uncertain inputs."""

from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import skfem
from scipy.constants import Stefan_Boltzmann
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

from lrns.analysis.forward import solve
from lrns.arrays import FloatArray
from lrns.assembly import build
from lrns.assembly.draws import draws_for
from lrns.assembly.norms import relative_error
from lrns.problem.files import from_mapping
from lrns.problem.models import Problem

DRAWS, PEER_DRAWS, SEEDS, TOLERANCE = 1000, 4, (0, 1, 2), 1e-4
WIDTH, HEIGHT, CAPACITY, ROOM = 0.2, 0.1, 4.7e6, 300.0
FURNACE = {
    "mesh": {"box": [[0, WIDTH], [0, HEIGHT]], "cells": [48, 24]},
    "time": {"end": 3600, "steps": 50},
    "parameters": {
        "k": {"distribution": "uniform", "low": 45, "high": 60},
        "fall": {"distribution": "uniform", "low": 4e-4, "high": 7e-4},
        "emissivity": {"distribution": "uniform", "low": 0.6, "high": 0.9},
        "film": {"distribution": "lognormal", "mean": 25, "cv": 0.2},
        "gas": {"distribution": "normal", "mean": 1200, "sd": 30},
    },
    "coefficient": {"value": f"k * (1 - fall * (u - {ROOM}))"},
    "capacity": CAPACITY,
    "initial": ROOM,
    "boundary": [
        {"where": "left", "dirichlet": ROOM},
        {
            "where": "top",
            "robin": {"h": "film", "ambient": "gas"},
            "radiation": {"emissivity": "emissivity", "ambient": "gas"},
        },
    ],
    "output": {"error_budget": False},
    "probes": {"corner": [WIDTH, HEIGHT]},
}


class NewtonLoop:
    """The same elements and steps in scikit-fem, one draw at a time.

    The bases and the mass matrix are made once. Each step starts from a linear extrapolation, uses the exact Jacobian,
    and stops when Newton's quadratic convergence promises the tolerance, which mostly takes one solve.
    """

    def __init__(self, problem: Problem) -> None:
        model = build(problem)
        assert model.space is not None
        self.grid, self.free = model.ensemble.grid, model.ensemble.free
        mesh = skfem.MeshTri(np.ascontiguousarray(model.space.points.T), np.ascontiguousarray(model.space.cells.T))
        self.cells = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=2)
        top = mesh.facets_satisfying(lambda x: np.isclose(x[1], HEIGHT))
        self.top = skfem.FacetBasis(mesh, skfem.ElementTriP1(), facets=top, intorder=2)
        self.mass = skfem.BilinearForm(lambda u, v, _: CAPACITY * u * v).assemble(self.cells)
        self.corner = int(mesh.p.sum(axis=0).argmax())

    def outflow(self, u: FloatArray, draw: FloatArray, with_jacobian: bool) -> Any:
        """Assemble the conduction and the losses at the top, and perhaps their derivative."""
        k, fall, emissivity, film, gas = draw
        inside, face = self.cells.interpolate(u), np.asarray(self.top.interpolate(u))
        grey = emissivity * Stefan_Boltzmann
        conductivity = k * (1 - fall * (np.asarray(inside) - ROOM))
        flow, loss = conductivity * grad(inside), film * (face - gas) + grey * (face**4 - gas**4)
        vector = skfem.LinearForm(lambda v, _: dot(flow, grad(v))).assemble(self.cells)
        vector += skfem.LinearForm(lambda v, _: loss * v).assemble(self.top)
        if not with_jacobian:
            return vector
        drift, slope = -k * fall * grad(inside), film + 4 * grey * face**3
        form = skfem.BilinearForm(lambda d, v, _: dot(conductivity * grad(d) + drift * d, grad(v)))
        return vector, form.assemble(self.cells) + skfem.BilinearForm(lambda d, v, _: slope * d * v).assemble(self.top)

    def trajectory(self, draw: FloatArray) -> FloatArray:
        """Solve one draw, to its fields at all levels."""
        grid, free = self.grid, self.free
        states = np.full((grid.steps + 1, self.cells.N), ROOM)
        for step, (theta, length) in enumerate(zip(grid.theta, grid.durations, strict=True)):
            old, u = states[step], states[step + 1]
            u[:] = old + (old - states[step - 1]) * length / grid.durations[step - 1] if step else old
            past = (1 - theta) * self.outflow(old, draw, False) if theta < 1 else 0.0
            while True:
                vector, matrix = self.outflow(u, draw, True)
                residual = self.mass @ (u - old) / length + theta * vector + past
                jacobian = (self.mass / length + theta * matrix)[free][:, free].tocsc()
                change = splu(jacobian, permc_spec="MMD_AT_PLUS_A").solve(residual[free])
                u[free] -= change
                if np.abs(change).max() ** 2 <= TOLERANCE * np.abs(u - old).max() * np.ptp(u):
                    break
        return states


def _row(method: str, seconds: list[float], baseline: list[float], errors: list[Any]) -> dict[str, str]:
    def span(values: Any, form: str) -> str:
        return " to ".join(dict.fromkeys(format(each, form) for each in (min(values), max(values))))

    corner, mean, variance = (f"{max(each):.1e}" if None not in each else "" for each in zip(*errors, strict=True))
    return {
        "Method": method,
        "Seconds": span(seconds, ".3g"),
        "Times the Newton loop": span(np.divide(baseline, seconds), ".0f"),
        "Error of a draw": corner,
        "Error of the mean": mean,
        "Error of the variance": variance,
    }


def table() -> list[dict[str, str]]:
    """Time each method for several seeds, set-up included. Errors are the worst over the seeds, against `direct`."""
    peer = f"scikit-fem Newton loop ({PEER_DRAWS} draws, scaled)"
    methods = {"`direct`": {"method": "direct"}, "`auto`": {"method": "auto", "tolerance": TOLERANCE}}
    seconds: dict[str, list[float]] = {name: [] for name in (peer, *methods)}
    errors: dict[str, list[Any]] = {name: [] for name in seconds}
    furnace = from_mapping(FURNACE, Path())
    solve(furnace.with_changes({"sampling.samples": 2}), threads=1)  # compiles the kernels
    for seed in SEEDS:
        problem = furnace.with_changes({"sampling": {"samples": DRAWS, "seed": seed}})
        ensemble, loop = build(problem).ensemble, NewtonLoop(problem)
        draws = draws_for(ensemble, problem.sampling).take(0, PEER_DRAWS)
        began = process_time()
        corners = {peer: np.array([loop.trajectory(each)[-1, loop.corner] for each in draws])}
        seconds[peer].append((process_time() - began) * DRAWS / PEER_DRAWS)
        results = {}
        for name, solver in methods.items():
            own, began = problem.with_changes({"solver": solver}), process_time()
            results[name] = solve(own, threads=1)
            seconds[name].append(process_time() - began)
            corners[name] = results[name].draws["corner"][:PEER_DRAWS]
        exact = results["`direct`"]
        for name, values in corners.items():
            found = [np.abs(values - corners["`direct`"]).max() / np.ptp(exact.mean), None, None]
            if name == "`auto`":
                found[1] = relative_error(ensemble, results[name].mean - ROOM, exact.mean - ROOM)
                found[2] = relative_error(ensemble, results[name].variance, exact.variance)
            errors[name].append([None] * 3 if name == "`direct`" else found)
    return [_row(name, seconds[name], seconds[peer], errors[name]) for name in seconds]
