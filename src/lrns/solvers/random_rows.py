"""The parts of the outputs whose weights depend on the draw, such as the flux through a face with a random film.

Each is written as rows that all draws share, which a reduced system projects once, and weights for each draw.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, SparseMatrix
from lrns.assembly.ensemble import Ensemble, RandomRow
from lrns.assembly.functionals import row_map
from lrns.assembly.parametric import Parametric
from lrns.solvers.random_terms import mapped, mapped_in_time


class WeightedRows(NamedTuple):
    """At each level these add weights(draws) . (rows @ u) to the output ``owner``, or the same with du/dt."""

    owner: int
    rows: SparseMatrix  # (q, N)
    weights: Callable[[FloatArray], FloatArray]  # from W draws to (levels or 1, W, q)
    is_rate: bool


def random_rows(ensemble: Ensemble) -> list[RandomRow]:
    """List the outputs' own random rows, and what G_m, D_m and b_m add to the fluxes through fixed nodes."""
    quantities, variation = ensemble.quantities, ensemble.variation
    assert quantities is not None
    found = list(quantities.random)
    if not variation:
        return found
    for functional in np.unique(quantities.reaction.nonzero()[0]):
        shares = sp.csr_array(quantities.reaction)[[functional]].toarray()[0]
        nodes, to_row = row_map(ensemble.pattern, shares)
        row = RandomRow(
            int(quantities.owner[functional]),
            nodes,
            constant=variation.loads and mapped_in_time(variation.loads, -shares[:, None]),
            state=variation.drift and mapped_in_time(variation.drift, to_row),
            rate=variation.mass and mapped(variation.mass, to_row),
        )
        found.append(row)
    return found


def weighted_rows(row: RandomRow, size: int) -> Iterator[WeightedRows]:
    """Split a random row's state and rate. The rows of what does not separate just pick its nodes out of ``size``."""
    picked = sp.eye_array(size, format="csr")[row.nodes]
    if row.rate is not None:
        yield _weighted(row.owner, row.rate, np.ones(1), picked, True)
    if (state := row.state) is not None and state.rest is not None:
        yield WeightedRows(row.owner, picked, state.values, False)
    elif state is not None:
        for profile, part in zip(state.profile.T, state.parts, strict=True):
            yield _weighted(row.owner, part, profile, picked, False)


def _weighted(owner: int, part: Parametric, profile: FloatArray, picked: SparseMatrix, is_rate: bool) -> WeightedRows:
    rows, weights = (sp.csr_array(part.modes) @ picked, part.features) if part.rest is None else (picked, part.values)
    return WeightedRows(owner, rows, lambda draws: profile[:, None, None] * weights(draws), is_rate)
