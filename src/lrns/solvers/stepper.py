"""The one time stepping: forward for states (Algorithm 3), and backward for adjoints (Algorithm 4)."""

import sys
from collections.abc import Iterator

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.linalg.kernels.lanes import aligned
from lrns.linalg.kernels.sweeps import Steps
from lrns.solvers.interface import BlockSolver, Inverse

CHUNK = 2**18  # numbers in the states that are handed on at once


class BlockStepper:
    """Steps a block of up to ``solver.width`` draws through time, as often as wanted, on one inversion of their
    matrices.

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
        self._constant = solver.invert(self.terms.values, self.draws) if self.system.drift is None else None

    def inverse(self, step: int) -> Inverse:
        """The inverse for the given step. All steps share one, unless a Robin coefficient changes in time."""
        if self._constant is not None:
            return self._constant
        ensemble = self.system.ensemble
        assert ensemble.drift is not None
        weights = ensemble.grid.blend(ensemble.drift.profile)[step]
        return self.solver.invert(self.terms.values + (weights @ self.system.drift)[:, None], self.draws)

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
        theta, shared = self.system.ensemble.grid.theta[steps], np.ascontiguousarray(shared)
        own = np.empty((0, *state.shape)) if own is None else np.ascontiguousarray(own)
        states, length = aligned(len(steps), *state.shape), 1 if self._constant is None else len(steps)
        for first in range(0, len(steps), length):
            run = slice(first, first + length)
            together = Steps(self.system.inertia, theta[run], shared[run], own[run])
            self.inverse(steps[first]).sweep(together, state, states[run], transpose)
        return states


def blocks(solver: BlockSolver, draws: FloatArray) -> Iterator[BlockStepper]:
    """Deal the rows of ``draws`` into blocks of the solver's width, in order."""
    for first in range(0, len(draws), solver.width):
        yield BlockStepper(solver, draws[first : first + solver.width])
