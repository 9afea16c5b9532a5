"""The outputs of each draw (its probes, fluxes and the like), read from its states in the solver's coordinates."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.datum import output_datum
from lrns.linalg.kernels.lanes import lanes_of
from lrns.linalg.kernels.products import Compressed, sparse_products
from lrns.linalg.small_spaces import stack_dots
from lrns.solvers.extremes import extreme_search, peak_nodes
from lrns.solvers.output_terms import OutputTerms, SuddenStart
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
        self.searches = [extreme_search(system, extreme) for extreme in self.quantities.extremes]
        self.totals = np.flatnonzero(np.array(self.quantities.kinds) == "total")
        self.durations = np.ones(len(self.datum))  # over which each output adds up, or 1
        self.durations[self.totals] = system.ensemble.grid.levels[-1]
        self._owners = np.equal.outer(np.arange(len(self.datum)), self.quantities.owner).astype(float)

    def read(self, block: BlockStepper, states: FloatArray | None = None) -> FloatArray:
        """The outputs of a block, (draws, steps reported, outputs), from its ``trajectory`` if that is at hand."""
        if (functionals := self.from_expansion(block)) is None:
            history = block.history()
            pieces = history if states is None else [next(history), (1, states)]
            functionals = np.concatenate([self.functionals(block, piece, level) for level, piece in pieces])
        return np.moveaxis(self.finish(block, functionals), 2, 0)[: block.count]

    def from_expansion(self, block: BlockStepper) -> FloatArray | None:
        """The ``functionals`` at all levels from a block's vectors, or None if it has none or there are extremes."""
        if self.searches or (expansion := block.expansion()) is None:
            return None
        return expansion.in_time(self.functionals(block, expansion.vectors))

    def gains(self) -> FloatArray:
        """For each output, the most that it changes when no nodal value changes by more than 1."""
        quantities = self.quantities
        flows = self._owners @ (np.abs(quantities.scale).max(axis=0) * abs(quantities.state).sum(axis=1))
        flows[[extreme.owner for extreme in quantities.extremes]] = 1.0
        shifts = np.full(len(flows), self.system.ensemble.grid.shifts.max())
        shifts[self.totals] = 1.0
        return self.durations * flows + shifts * (self._owners @ abs(quantities.rate).sum(axis=1))

    def functionals(self, block: BlockStepper, states: FloatArray, level: int | None = None) -> FloatArray:
        """Reduce the states (levels, n, W) from ``level`` on to the few values that ``finish`` needs: (levels, ., W).

        These are the shared rows and the reaction rows times the states, without the offset, and then the extremes.
        """
        values = np.empty((len(states), self.offset.shape[1], states.shape[2]))
        sparse_products(self.rows, states, values, lanes_of(states))
        reactions = np.empty((len(self.system.reacting), *states.shape[::2]))
        for row, dots in zip(block.terms.reaction, reactions, strict=True):
            stack_dots(states, np.ascontiguousarray(row), dots, lanes_of(states))
        parts = [values, reactions.swapaxes(0, 1)]
        for search in self.searches:
            assert level is not None, "an extreme depends on the offset at the states' own levels"
            parts.append(search(states, level)[:, None])
        return np.concatenate(parts, axis=1)

    def finish(self, block: BlockStepper, functionals: FloatArray) -> FloatArray:
        """Combine the functionals at all levels into the outputs, as an array (steps reported, outputs, W)."""
        count, ensemble = self.offset.shape[1], self.system.ensemble
        shared, reactions, extremes = np.split(functionals, [count, count + len(self.system.reacting)], axis=1)
        shared = shared + self.offset[:, :, None]
        terms = self._shared_terms(shared, extremes)
        terms.add_flows(self.quantities.owner[self.system.reacting], reactions + block.terms.reaction_offset)
        terms.add_flows(slice(None), self.quantities.constant[:, :, None])
        if self.random and not block.is_nominal:
            self._add_random(terms, block.draws, shared[:, self.nodal_rows.shape[0] :])
        if block.excess is not None:
            terms.add_flows(slice(None), block.excess[0])
            terms.stored += block.excess[1]
        values = terms.values()
        if len(self.totals):
            values[1:, self.totals] += self._start(None if block.is_nominal else block.draws)
        return values[ensemble.grid.reported]

    def change(self, field: FloatArray) -> FloatArray:
        """What adding ``field`` (levels, N) to the mean adds to the outputs' means, (steps reported, outputs).

        An extreme is not linear. It changes as the node does at which the offset has it.
        """
        extremes = np.take_along_axis(field, self.peaks, axis=1)
        terms = self._shared_terms((self.nodal_rows @ field.T).T[:, :, None], extremes[:, :, None])
        return terms.values()[self.system.ensemble.grid.reported, :, 0]

    @cached_property
    def peaks(self) -> IndexArray:
        """The node at which the offset has each extreme, (levels, extremes)."""
        offset = self.system.offset
        nodes = [peak_nodes(extreme, offset) for extreme in self.quantities.extremes]
        return np.array(nodes, dtype=int).reshape(-1, len(offset)).T

    @cached_property
    def _start(self) -> SuddenStart:
        return SuddenStart(self.system.ensemble, self.totals)

    def _shared_terms(self, values: FloatArray, extremes: FloatArray) -> OutputTerms:
        """Gather the terms whose weights all draws share, from the values of the state rows and the rate rows."""
        quantities, count = self.quantities, len(self.quantities.owner)
        terms = OutputTerms(self.system.ensemble, self.totals, self._owners @ values[:, count : 2 * count])
        terms.add_flows(quantities.owner, values[:, :count], quantities.scale[:, :, None])
        terms.add_flows(np.array([extreme.owner for extreme in quantities.extremes], dtype=int), extremes)
        return terms

    def _add_random(self, terms: OutputTerms, draws: FloatArray, values: FloatArray) -> None:
        """Add the terms of the random rows, given the values of the rows that the draws share."""
        at = 0
        for row in self.random:
            if row.constant is not None:
                terms.add_flows(row.owner, row.constant.values(draws).transpose(0, 2, 1))
        for each in self.weighted:
            own, at = values[:, at : at + each.rows.shape[0]], at + each.rows.shape[0]
            weights = each.weights(draws).transpose(0, 2, 1)
            if each.is_rate:
                terms.stored[:, each.owner] += (weights * own).sum(axis=1)
            else:
                terms.add_flows(each.owner, own, weights)
