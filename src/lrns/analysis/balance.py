"""This module sums up a solution's balance over the whole run, or per unit time if it is steady.

    source + reaction + inflow = storage

Each term is found on its own, as the steps applied it. The discrete equations conserve exactly, so an imbalance is the
work of rounding.
"""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from lrns.arrays import FloatArray
from lrns.assembly import Model
from lrns.assembly.ensemble import Ensemble
from lrns.solvers.nonlinear.stepper import Ledger

OPEN = 1e-3  # the share of all the flows from which an imbalance is warned of
UNIFORM = 1e-9


class Balance:
    """Follows the solution of an ensemble for its mean coefficient through time, and integrates it.

    The integral U of the solution, as the steps weigh it, satisfies G (u(T) - u(0)) + A U = the integral of the load
    at the free nodes. What is left at the fixed nodes is the inflow there.
    """

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, grid = ensemble, ensemble.grid
        drift = np.zeros((grid.steps, 0)) if ensemble.drift is None else grid.blend(ensemble.drift.profile)
        steps = grid.durations[:, None] * np.column_stack([np.ones(grid.steps), drift])
        self.weights = np.zeros((grid.steps + 1, steps.shape[1]))  # of each level, for A and each part of the drift
        self.weights[1:] += grid.theta[:, None] * steps
        self.weights[:-1] += (1 - grid.theta[:, None]) * steps
        self.integrals = np.zeros((steps.shape[1], ensemble.size))
        self.capacities = ensemble.mass.sum(axis=0) * (not grid.is_steady)
        self.first = self.last = ensemble.initial
        self.turnover = 0.0  # all that was stored or released, step by step

    def add(self, first: int, states: FloatArray) -> None:
        """Take in the states (levels, N) from level ``first`` on, which is the last level of the previous call."""
        if first == 0:
            self.first = states[0]
        new = int(first > 0)
        self.integrals += self.weights[first + new : first + len(states)].T @ states[new:]
        self.turnover += float(np.abs(np.diff(states @ self.capacities)).sum())
        self.last = states[-1]

    def report(
        self, model: Model, control: FloatArray | None, ledger: Ledger | None = None
    ) -> tuple[dict[str, Any], list[str]]:
        """Give the summary's entry, and a warning if it does not close.

        ``control`` holds the loads of a control, and ``ledger`` what the terms of a nonlinear problem add.
        """
        ensemble, supply = self.ensemble, model.supply
        drifts = [] if ensemble.drift is None else [ensemble.pattern.matrix(each) for each in ensemble.drift.values]
        exchange = ensemble.stiffness.sum(axis=1) if ensemble.exchange is None else ensemble.exchange
        rates = np.array([exchange, *(matrix.sum(axis=1) for matrix in drifts)])
        lost = (rates * self.integrals).sum(axis=0)  # at each node, to the surroundings at the datum
        loads = self._total(ensemble.loads)
        stored = ensemble.mass @ (self.last - self.first) * (not ensemble.grid.is_steady)
        pulls = sum(matrix @ each for matrix, each in zip([ensemble.stiffness, *drifts], self.integrals, strict=True))
        if ledger is not None:
            stored, pulls = stored + ledger.stored, pulls + ledger.flow
        reactions = (stored + pulls - loads)[ensemble.fixed]

        source = float(self._total(model.ensemble.loads).sum() if supply is None else self._total(supply.source))
        source += 0.0 if control is None else float(self._total(control).sum())
        flux = 0.0 if supply is None else float(self._total(supply.flux))
        robin = float(loads.sum() - lost.sum()) - source - flux if rates.any() else 0.0
        reaction = 0.0
        if supply is not None and (own := supply.reaction_rates) is not None:
            whole = self.integrals[0] + ensemble.datum * self.weights[:, 0].sum()
            has_films = bool(drifts) or (exchange != own).any()
            reaction = float(self._total(supply.reaction) - own @ whole) if has_films else robin
            robin -= reaction
        kinds = {"dirichlet": float(reactions.sum()), "flux": flux, "robin": robin}
        kinds |= {} if ledger is None else {"radiation": ledger.radiation}
        inflow, storage = sum(kinds.values()), float(stored.sum())
        imbalance = source + reaction + inflow - storage
        flows = np.abs(reactions).sum() + np.abs(loads - lost).sum() + np.abs(stored).sum() + self.turnover
        flows += 0.0 if ledger is None else ledger.exchanged
        share = float(abs(imbalance) / flows) if flows > 0 and not self._is_at_rest(imbalance, flows) else 0.0
        entry = {"of": "the solution for the mean coefficient", "source": source, "inflow": inflow, "storage": storage}
        entry |= {"inflow_by_kind": kinds, "imbalance": imbalance}
        entry |= {} if supply is None or supply.reaction_rates is None else {"reaction": reaction}
        if share <= OPEN:
            return entry, []
        return entry, [
            f"The balance does not close: source {source + reaction:.4g} + inflow {inflow:.4g} - storage "
            f"{storage:.4g} leaves {100 * share:.2g} % of all the flows, so the fluxes are no better than that. "
            "Rounding does this at an extreme contrast. Reduce the contrast of the coefficient, or give very large h "
            "as `dirichlet`."
        ]

    def _total(self, values: FloatArray | float) -> FloatArray:
        """Integrate over time what has a row per level, or is the same at all levels."""
        values, weights = np.atleast_1d(values), self.weights[:, 0]
        return weights.sum() * values[0] if len(values) == 1 or values.strides[0] == 0 else weights @ values

    def _is_at_rest(self, imbalance: float, flows: float) -> bool:
        """Tell whether a large imbalance is only of rounding against rounding: each piece of the mesh is uniform."""
        if abs(imbalance) <= OPEN * flows:
            return False
        piece = connected_components(self.ensemble.stiffness != 0, directed=False)[1]
        values = self.integrals[0]
        means = np.bincount(piece, values) / np.bincount(piece)
        is_uniform = np.abs(values - means[piece]).max() <= UNIFORM * np.abs(values).max()
        return bool(is_uniform and not self.ensemble.loads.any())
