"""The coefficient and the solution of single draws, for Figures 4.1 and 4.2."""

import numpy as np

from lrns.analysis.simulation import simulate
from lrns.arrays import FloatArray
from lrns.assembly import Model
from lrns.inputs.draws import Draws
from lrns.inputs.karhunen_loeve import KLBasis
from lrns.problem.models import Coefficient, Solver


def sample_fields(model: Model, coefficient: Coefficient, field: KLBasis, draws: FloatArray) -> dict[str, FloatArray]:
    """For each draw, (4.3) at the nodes and the direct solution at the final time."""
    assert model.space is not None
    mean = model.space.nodal(coefficient.mean, np.zeros(1), "coefficient.mean")
    runs = [simulate(model.ensemble, Draws.of(draw[None]), Solver(method="direct"), threads=1) for draw in draws]
    return {
        "coefficients": mean + coefficient.sigma * draws @ field.modes,
        "solutions": np.array([run.mean[-1] for run in runs]),
    }
