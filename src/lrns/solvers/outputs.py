"""The outputs of each draw (its probes, averages and fluxes), read from its states in the solver's coordinates."""

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray
from lrns.assembly.datum import output_datum
from lrns.linalg.kernels.lanes import lanes_of
from lrns.linalg.kernels.products import Compressed, sparse_products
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
        self.rows = Compressed.of(self.nodal_rows @ system.basis)
        self.offset = (self.nodal_rows @ system.offset.T).T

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
        """Apply the state, rate and reaction rows to the states, leaving out the offset: (levels, rows, W)."""
        values = np.empty((len(states), self.offset.shape[1], states.shape[2]))
        sparse_products(self.rows, states, values, lanes_of(states))
        return np.concatenate([values, np.einsum("rnw,snw->srw", block.terms.reaction, states)], axis=1)

    def finish(self, block: BlockStepper, functionals: FloatArray) -> FloatArray:
        """Combine the functionals at all levels into the outputs, as an array (steps reported, outputs, W)."""
        count = 2 * len(self.quantities.owner)
        reactions = functionals[:, count:] + block.terms.reaction_offset
        values = self._combine(functionals[:, :count] + self.offset[:, :, None], reactions)
        return values + self.quantities.constant[self.system.ensemble.grid.reported, :, None]

    def change(self, field: FloatArray) -> FloatArray:
        """What adding ``field`` (levels, N) to the mean adds to the outputs' means, (steps reported, outputs)."""
        return self._combine((self.nodal_rows @ field.T).T[:, :, None], 0.0)[:, :, 0]

    def _combine(self, values: FloatArray, reactions: FloatArray | float) -> FloatArray:
        quantities, grid, count = self.quantities, self.system.ensemble.grid, len(self.quantities.owner)
        parts = quantities.scale[:, :, None] * values[:, :count]
        rates = np.diff(values[:, count:], axis=0) * (grid.shifts * grid.theta)[:, None, None]
        parts += np.concatenate([rates[:1], rates])
        parts[:, self.system.reacting] += reactions
        owners = np.equal.outer(np.arange(len(quantities.names)), quantities.owner).astype(float)
        return (owners @ parts)[grid.reported]
