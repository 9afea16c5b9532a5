"""The one time march: forward for states (Algorithm 3), backward for adjoints (Algorithm 4)."""

from collections.abc import Iterator

import numpy as np

from lrns.arrays import Array
from lrns.kernels.lanes import aligned
from lrns.kernels.sweeps import Steps
from lrns.solvers.base import Inverse, Solver

CHUNK = 2**18  # numbers in the states that are handed on at once


class Block:
    """Up to ``solver.width`` draws, ready to be marched any number of times; None for the mean coefficient.

    Spare lanes repeat the draws; only the first ``count`` lanes of a result are to be used.
    """

    def __init__(self, solver: Solver, draws: Array | None) -> None:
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
        """That of the given step: the same for all, unless a Robin coefficient changes in time."""
        if self._constant is not None:
            return self._constant
        ensemble = self.system.ensemble
        assert ensemble.drift is not None
        weights = ensemble.grid.blend(ensemble.drift.profile)[step]
        return self.solver.invert(self.terms.values + (weights @ self.system.drift)[:, None], self.draws)

    def states(self, loads: Array | None = None) -> Iterator[tuple[int, Array]]:
        """The solution in pieces: a level, and x (levels, n, W) from that level on. The first piece starts at 1.

        ``loads`` (steps, n) replaces the system's own.
        """
        system = self.system
        state = aligned(system.size, self.solver.width)
        state[:] = system.initial[:, None]
        coupling = self.terms.coupling.reshape(len(system.shapes), state.size)
        for piece in self._pieces():
            own = (system.profile[piece] @ coupling).reshape(-1, *state.shape) if len(coupling) else None
            shared = (system.loads if loads is None else loads)[piece]
            yield (
                piece.start + 1,
                self._sweep(piece.start, system.ensemble.grid.theta[piece], state, shared, own, False),
            )

    def trajectory(self, loads: Array | None = None) -> Array:
        """All of ``states`` at once: x at levels 1 to S, (S, n, W)."""
        return _joined([states for _, states in self.states(loads)])

    def response(self, shared: Array | None = None, own: Array | None = None, adjoint: bool = False) -> Array:
        """(S, n, W): the states that the loads ``shared`` (S, n) plus ``own`` (S, n, W) drive from rest.

        With ``adjoint`` it is the transpose of that map, marched from the last step back; the scheme must then be
        backward Euler, or steady.
        """
        system, grid = self.system, self.system.ensemble.grid
        assert not adjoint or (grid.theta == 1).all()
        order = slice(None, None, -1 if adjoint else 1)
        shared = np.zeros((grid.steps, system.size)) if shared is None else shared
        state = aligned(system.size, self.solver.width)
        state[:] = 0.0
        pieces = []
        for piece in self._pieces()[order]:
            part = None if own is None else own[piece][order]
            pieces.append(
                self._sweep(piece.start, grid.theta[piece], state, shared[piece][order], part, adjoint)[order]
            )
        return _joined(pieces[order])

    def _pieces(self) -> list[slice]:
        steps = self.system.ensemble.grid.steps
        length = max(1, CHUNK // (self.system.size * self.solver.width)) if self._constant is not None else 1
        return [slice(first, min(first + length, steps)) for first in range(0, steps, length)]

    def _sweep(self, step: int, theta: Array, state: Array, shared: Array, own: Array | None, transpose: bool) -> Array:
        own = np.empty((0, *state.shape)) if own is None else np.ascontiguousarray(own)
        states = aligned(len(theta), *state.shape)
        steps = Steps(self.system.inertia, theta, np.ascontiguousarray(shared), own)
        self.inverse(step).sweep(steps, state, states, transpose)
        return states


def blocks(solver: Solver, draws: Array) -> Iterator[Block]:
    for first in range(0, len(draws), solver.width):
        yield Block(solver, draws[first : first + solver.width])


def _joined(pieces: list[Array]) -> Array:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
