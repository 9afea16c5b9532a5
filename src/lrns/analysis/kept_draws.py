"""This module makes the table of ``draws.csv``: the parameters of each kept draw, and its outputs at the last time."""

import numpy as np

from lrns.analysis.estimates import Fields, output_offset
from lrns.analysis.evaluator import KEPT_DRAWS, Evaluator
from lrns.analysis.tally import Tally
from lrns.arrays import FloatArray
from lrns.inputs.groups import RandomInputs
from lrns.problem.models import Problem

BATCH = 1024


def kept_draws(problem: Problem, evaluator: Evaluator, tally: Tally, fields: Fields) -> dict[str, FloatArray]:
    """Return the table's columns by name. An output that is named like a parameter has its kind put in front.

    A draw depends on its number alone, so the parameters are drawn again, and no checkpoint or shard need hold them.
    """
    if evaluator.reader is None and not problem.random_parameters:
        return {}
    count = min(tally.count, KEPT_DRAWS) if evaluator.reader is None else len(tally.kept)
    inputs = evaluator.system.ensemble.inputs or RandomInputs.of(problem)
    parts = []
    for first in range(0, count, BATCH):
        stop = min(first + BATCH, count)
        draws = evaluator.draws.take(first, stop) if inputs.laws else np.zeros((stop - first, 0))
        parts.append({name: values.copy() for name, values in inputs.parameter_table(draws).items()})
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    table = {name: values for name, values in table.items() if np.isfinite(values).all()}
    if evaluator.reader is not None:
        quantities = evaluator.reader.quantities
        values = tally.kept[:, -1] + np.broadcast_to(output_offset(evaluator, fields), evaluator.shape)[-1]
        for name, kind, column in zip(quantities.names, quantities.kinds, values.T, strict=True):
            table[f"{kind} {name}" if name in table else name] = column
    return table
