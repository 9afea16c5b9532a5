"""Matrices from another code: finite differences for a rod whose four quarters have uncertain conductivities."""

import numpy as np
import scipy.sparse as sp

import lrns

CELLS = 200
x, h = np.linspace(0, 1, CELLS + 1), 1 / CELLS
difference = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(CELLS, CELLS + 1))
lengths = np.r_[h / 2, np.full(CELLS - 1, h), h / 2]
quarter = 4 * np.arange(CELLS) // CELLS


def stiffness(conductivity):
    return difference.T @ sp.diags_array(conductivity / h) @ difference


problem = lrns.Problem(
    matrices=lrns.Matrices(
        stiffness=stiffness(np.ones(CELLS)),
        modes=[stiffness(0.4 * (quarter == index)) for index in range(4)],
        distribution="uniform",
        mass=sp.diags_array(lengths),
        fixed=[0, CELLS],
        values=lambda t: [0, 1 - np.exp(-20 * t)],
        points=x,
    ),
    time=lrns.Time(end=2, steps=100),
    sampling=lrns.Sampling(method="sobol", samples=1024),
)

if __name__ == "__main__":
    result = lrns.solve(problem)
    mean, variance = result.mean[-1, CELLS // 2], result.variance[-1, CELLS // 2]
    print(f"u(0.5, 2) has mean {mean:.4f} and standard deviation {np.sqrt(variance):.4f}")
