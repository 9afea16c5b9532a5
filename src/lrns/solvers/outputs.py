"""The outputs of each draw (its probes, averages and fluxes), read from its states in the solver's coordinates."""

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray
from lrns.assembly.datum import output_datum
from lrns.linalg.kernels.lanes import lanes_of
from lrns.linalg.kernels.products import Compressed, sparse_products
from lrns.solvers.random_rows import random_rows, weighted_rows
from lrns.solvers.stepper import BlockStepper
from lrns.solvers.system import System


class OutputReader:
    """Evaluates ``ensemble.quantities`` for the draws of a system.

    ``read`` does it all. A caller that steps the draws itself passes each piece of the states to ``functionals``, and
    then all that those gave to ``finish``. Like the states, the outputs lack their ``datum``.
    """

    def __init__(self, system: System) -> None:
        assert system.ensemble.quantities is not None
        self.system = system
        self.quantities = system.ensemble.quantities
        self.datum = output_datum(system.ensemble)
        self.nodal_rows = sp.vstack([self.quantities.state, self.quantities.rate], format="csr")
        self.random = random_rows(system.ensemble)
        self.weighted = [each for row in self.random for each in weighted_rows(row, system.ensemble.size)]
        shared = sp.vstack([self.nodal_rows, *(each.rows for each in self.weighted)], format="csr")
        self.rows = Compressed.of(shared @ system.basis)
        self.offset = (shared @ system.offset.T).T

    def read(self, block: BlockStepper, states: FloatArray | None = None) -> FloatArray:
        """The outputs of a block, (draws, steps reported, outputs), from its ``trajectory`` if that is at hand."""
        history = block.history()
        pieces = history if states is None else [next(history), (1, states)]
        functionals = np.concatenate([self.functionals(block, piece) for _, piece in pieces])
        return np.moveaxis(self.finish(block, functionals), 2, 0)[: block.count]

    def gains(self) -> FloatArray:
        """For each output, the most that it changes when no nodal value changes by more than 1."""
        quantities, shift = self.quantities, self.system.ensemble.grid.shifts.max()
        sums = np.abs(quantities.scale).max(axis=0) * abs(quantities.state).sum(axis=1)
        return np.bincount(quantities.owner, sums + shift * abs(quantities.rate).sum(axis=1)).astype(float)

    def functionals(self, block: BlockStepper, states: FloatArray) -> FloatArray:
        """Apply the state, rate, random and reaction rows to the states, leaving out the offset: (levels, rows, W)."""
        values = np.empty((len(states), self.offset.shape[1], states.shape[2]))
        sparse_products(self.rows, states, values, lanes_of(states))
        return np.concatenate([values, np.einsum("rnw,snw->srw", block.terms.reaction, states)], axis=1)

    def finish(self, block: BlockStepper, functionals: FloatArray) -> FloatArray:
        """Combine the functionals at all levels into the outputs, as an array (steps reported, outputs, W)."""
        count, reported = self.offset.shape[1], self.system.ensemble.grid.reported
        shared = functionals[:, :count] + self.offset[:, :, None]
        values = self._combine(shared, functionals[:, count:] + block.terms.reaction_offset)
        if self.random and not block.is_nominal:
            values += self._random_part(block.draws, shared[:, self.nodal_rows.shape[0] :])[reported]
        if block.excess is not None:
            values += (block.excess[0] + self._rates(block.excess[1]))[reported]
        return values + self.quantities.constant[reported, :, None]

    def change(self, field: FloatArray) -> FloatArray:
        """What adding ``field`` (levels, N) to the mean adds to the outputs' means, (steps reported, outputs)."""
        return self._combine((self.nodal_rows @ field.T).T[:, :, None], 0.0)[:, :, 0]

    def _combine(self, values: FloatArray, reactions: FloatArray | float) -> FloatArray:
        quantities, grid, count = self.quantities, self.system.ensemble.grid, len(self.quantities.owner)
        parts = quantities.scale[:, :, None] * values[:, :count]
        parts += self._rates(values[:, count : 2 * count])
        parts[:, self.system.reacting] += reactions
        owners = np.equal.outer(np.arange(len(quantities.names)), quantities.owner).astype(float)
        return (owners @ parts)[grid.reported]

    def _random_part(self, draws: FloatArray, values: FloatArray) -> FloatArray:
        """What the random rows add to the outputs, (levels, outputs, W), given the values of their shared rows."""
        parts, at = np.zeros((len(values), len(self.quantities.names), len(draws))), 0
        for row in self.random:
            if row.constant is not None:
                parts[:, row.owner] += row.constant.values(draws)[:, :, 0]
        for each in self.weighted:
            own, at = values[:, at : at + each.rows.shape[0]], at + each.rows.shape[0]
            own = self._rates(own) if each.is_rate else own
            parts[:, each.owner] += (each.weights(draws).transpose(0, 2, 1) * own).sum(axis=1)
        return parts

    def _rates(self, values: FloatArray) -> FloatArray:
        """The rates of change over the step before each level. Level 0 takes the next, or none if it is steady."""
        ensemble = self.system.ensemble
        rates = np.diff(values, axis=0) * (ensemble.grid.shifts * ensemble.grid.theta)[:, None, None]
        return np.concatenate([rates[:1] * (not ensemble.starts_steady), rates])
