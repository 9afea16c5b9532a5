"""The terms of the outputs at the time levels, and how they add up to values and to totals over time.

An output is a sum of flows, each a weight times a value, and of the rate at which a store changes. Step s of the theta
scheme sees the weight and the value each blended over its two levels. So a total grows in that step by

    duration_s * sum of blend(weight)_s * blend(value)_s  +  store_(s+1) - store_s,

and the totals of all the fluxes balance the stored heat as exactly as the steps themselves do.
"""

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.ensemble import Ensemble
from lrns.solvers.random_terms import mapped

Owners = int | slice | IndexArray


class OutputTerms:
    """Collects the terms of the outputs of W draws. ``totals`` are the numbers of the outputs that are integrated."""

    def __init__(self, ensemble: Ensemble, totals: IndexArray, stored: FloatArray) -> None:
        self.ensemble, self.totals = ensemble, totals
        self.stored = stored  # (levels, outputs, W)
        self.flows = np.zeros_like(stored)
        self.seen = np.zeros_like(stored[1:]) if len(totals) else None  # the flows as each step sees them

    def add_flows(self, owners: Owners, values: FloatArray, weights: FloatArray | None = None) -> None:
        """Add values (levels, columns, W or 1), perhaps with weights, to one output or to an output for each column."""
        if not values.size:
            return
        _add(self.flows, owners, values if weights is None else weights * values)
        if self.seen is not None:
            _add(self.seen, owners, self._blend(values) * (1.0 if weights is None else self._blend(weights)))

    def values(self) -> FloatArray:
        """Sum the terms up to the outputs, (levels, outputs, W).

        A store's rate is that over the step before each level. Level 0 takes the next, or none if it is steady.
        """
        grid, changes = self.ensemble.grid, np.diff(self.stored, axis=0)
        rates = changes * (grid.shifts * grid.theta)[:, None, None]
        values = self.flows + np.concatenate([rates[:1] * (not self.ensemble.starts_steady), rates])
        if self.seen is not None:
            gains = grid.durations[:, None, None] * self.seen[:, self.totals] + changes[:, self.totals]
            values[0, self.totals], values[1:, self.totals] = 0.0, np.cumsum(gains, axis=0)
        return values

    def _blend(self, values: FloatArray) -> FloatArray:
        if len(values) == 1:
            return values
        return self.ensemble.grid.blend(values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _add(sums: FloatArray, owners: Owners, values: FloatArray) -> None:
    if isinstance(owners, slice):
        sums[:, owners] += values
    elif isinstance(owners, np.ndarray):
        sums += np.equal.outer(np.arange(sums.shape[1]), owners).astype(float) @ values
    else:
        sums[:, owners] += values.sum(axis=1)


class SuddenStart:
    """Gives what the totals of boundary fluxes gain at once, where Dirichlet values differ from the initial state.

    Level 0 has the Dirichlet values, and so already holds heat that the stated initial state does not. That heat came
    in through the fixed nodes. Without it a total would be short by an amount of the order of the cell size.
    """

    def __init__(self, ensemble: Ensemble, totals: IndexArray) -> None:
        quantities, fixed, variation = ensemble.quantities, ensemble.fixed, ensemble.variation
        assert quantities is not None
        self.ensemble = ensemble
        counts = ~np.isin(totals, [side.owner for side in quantities.sides]) & (not ensemble.starts_steady)
        owners = np.equal.outer(totals, quantities.owner) * counts[:, None].astype(float)
        self.shares = owners @ sp.csr_array(quantities.reaction)[:, fixed]  # (totals, fixed)
        self.capacities = ensemble.mass.sum(axis=1)[fixed]
        starts, _, places = ensemble.pattern.both_triangles
        row_sums = sp.csr_array((np.ones(len(places)), places, starts), (ensemble.size, len(ensemble.pattern)))
        self.random_capacities = variation.mass and mapped(variation.mass, row_sums[fixed].T)

    def __call__(self, draws: FloatArray | None) -> FloatArray:
        """The heat of each total, (totals, W), or in a single column for the nominal draw, which None stands for."""
        ensemble, variation = self.ensemble, self.ensemble.variation
        jumps, capacities = ensemble.boundary[:1] - ensemble.initial[ensemble.fixed], self.capacities
        if draws is not None and self.shares.any():
            if variation.boundary is not None:
                jumps = jumps + variation.boundary.values(draws, slice(1))[0]
            if variation.initial is not None:
                jumps = jumps - variation.initial.values(draws)[:, ensemble.fixed]
            if self.random_capacities is not None:
                capacities = capacities + self.random_capacities.values(draws)
        return self.shares @ (capacities * jumps).T
