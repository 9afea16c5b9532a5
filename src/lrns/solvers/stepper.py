"""The one time stepping: forward for states (Algorithm 3), and backward for adjoints (Algorithm 4)."""

import sys
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.linalg.kernels.lanes import aligned
from lrns.linalg.kernels.sweeps import Steps
from lrns.solvers.interface import BlockSolver, Inverse

CHUNK = 2**18  # numbers in the states that are handed on at once


class BlockStepper:
    """Steps a block of up to ``solver.width`` draws through time, as often as wanted, on one inversion of their
    matrices for each length of step.

    With None for the draws it steps the mean coefficient. Spare lanes repeat the draws, so only the first ``count``
    lanes of a result are to be used.
    """

    def __init__(self, solver: BlockSolver, draws: FloatArray | None) -> None:
        self.solver = solver
        self.system = solver.system
        rows = np.zeros((1, self.system.ensemble.perturbation.terms)) if draws is None else draws
        self.count = len(rows)
        self.draws = rows[np.arange(solver.width) % len(rows)]
        self.terms = self.system.terms(self.draws)
        if draws is None:
            for part in self.terms:
                part.fill(0.0)
        self._inverses: dict[float, Inverse] = {}  # by shift

    def inverse(self, step: int) -> Inverse:
        """The inverse for the given step. Steps of one length share it, unless a Robin coefficient changes in time."""
        system, grid = self.system, self.system.ensemble.grid
        shift, drift = float(grid.shifts[step]), system.ensemble.drift
        if drift is not None:
            weights = grid.theta[step] * drift.profile[step + 1] + (1 - grid.theta[step]) * drift.profile[step]
            return self.solver.invert_at(shift, self.terms.values + (weights @ system.drift)[:, None], self.draws)
        if shift not in self._inverses:
            if self._inverses and len(self._inverses) >= system.sizes.held_inverses:
                # Only those stay that this pass through the steps has used and will use again.
                spans = grid.spans
                self._inverses = {s: each for s, each in self._inverses.items() if spans[s][0] < step < spans[s][1]}
            self._inverses[shift] = self.solver.invert_at(shift, self.terms.values, self.draws)
        return self._inverses[shift]

    def states(self, loads: FloatArray | None = None, numbers: int = CHUNK) -> Iterator[tuple[int, FloatArray]]:
        """The solution in pieces of about this many numbers: a level, and x (levels, n, W) from that level on.

        The first piece starts at level 1. ``loads`` (steps, n) replaces the system's own.
        """
        system, steps = self.system, self.system.ensemble.grid.steps
        state = self._state(system.initial[:, None])
        coupling = self.terms.coupling.reshape(len(system.shapes), state.size)
        length = max(1, numbers // state.size)
        for first in range(0, steps, length):
            piece = slice(first, min(first + length, steps))
            own = (system.profile[piece] @ coupling).reshape(-1, *state.shape) if len(coupling) else None
            shared = (system.loads if loads is None else loads)[piece]
            yield first + 1, self._sweep(np.arange(steps)[piece], state, shared, own, False)

    def history(self) -> Iterator[tuple[int, FloatArray]]:
        """The pieces of ``states``, after one more that holds level 0 alone."""
        yield 0, np.repeat(self.system.initial[None, :, None], self.solver.width, axis=2)
        yield from self.states()

    def trajectory(self, loads: FloatArray | None = None) -> FloatArray:
        """The whole solution at once: x at levels 1 to S, as an array (S, n, W)."""
        return next(self.states(loads, sys.maxsize))[1]

    def response(
        self, shared: FloatArray | None = None, own: FloatArray | None = None, adjoint: bool = False
    ) -> FloatArray:
        """The states (S, n, W) that the loads ``shared`` (S, n) plus ``own`` (S, n, W) drive from rest.

        With ``adjoint`` it is the transpose of that map, marched from the last step back; the scheme must then be
        backward Euler, or steady.
        """
        grid, order = self.system.ensemble.grid, slice(None, None, -1 if adjoint else 1)
        assert not adjoint or (grid.theta == 1).all()
        shared = np.zeros((grid.steps, self.system.size)) if shared is None else shared[order]
        own = None if own is None else own[order]
        return self._sweep(np.arange(grid.steps)[order], self._state(0.0), shared, own, adjoint)[order]

    def _state(self, values: FloatArray | float) -> FloatArray:
        state = aligned(self.system.size, self.solver.width)
        state[:] = values
        return state

    def _sweep(
        self, steps: IndexArray, state: FloatArray, shared: FloatArray, own: FloatArray | None, transpose: bool
    ) -> FloatArray:
        """Take these steps, in this order. All that share an inverse go to it together."""
        system, grid = self.system, self.system.ensemble.grid
        theta, shifts, shared = grid.theta[steps], grid.shifts[steps], np.ascontiguousarray(shared)
        own = np.empty((0, *state.shape)) if own is None else np.ascontiguousarray(own)
        states, firsts = aligned(len(steps), *state.shape), [0]
        if system.drift is not None or grid.unequal_shifts is not None:
            firsts += (np.flatnonzero((np.diff(shifts) != 0) | (system.drift is not None)) + 1).tolist()
        for first, stop in pairwise([*firsts, len(steps)]):
            if transpose and first:  # an adjoint state comes with the inertia of the step that it was found in
                state *= shifts[first - 1] / shifts[first]
            run = slice(first, stop)
            together = Steps(system.inertia_at(shifts[first]), theta[run], shared[run], own[run])
            self.inverse(steps[first]).sweep(together, state, states[run], transpose)
        return states


def blocks(solver: BlockSolver, draws: FloatArray) -> Iterator[BlockStepper]:
    """Deal the rows of ``draws`` into blocks of the solver's width, in order."""
    for first in range(0, len(draws), solver.width):
        yield BlockStepper(solver, draws[first : first + solver.width])
