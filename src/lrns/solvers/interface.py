"""The interface of a solver. The time stepping, the statistics and the control know no more of one than this."""

from abc import ABC, abstractmethod

import numpy as np

from lrns.arrays import FloatArray
from lrns.inputs.draws import Draws
from lrns.linalg.kernels.sweeps import Steps
from lrns.linalg.workers import Workers
from lrns.solvers.stepper import BlockStepper
from lrns.solvers.system import System


class Inverse(ABC):
    """The inverse of K + K_m, or an approximation of it, for each of a block of W draws.

    K is the matrix of one time step for the mean coefficient, and K_m what draw m adds to it. A block of vectors has
    the shape (n, W), with a column for each draw.
    """

    @abstractmethod
    def solve(self, block: FloatArray, transpose: bool = False) -> FloatArray:
        """Multiply the block by the inverse, or by its transpose. The block may be overwritten."""

    def sweep(self, steps: Steps, state: FloatArray, states: FloatArray, transpose: bool) -> None:
        """Take the steps from ``state``, which is updated, and record each in ``states`` (steps, n, W).

        A solver may override this with a fused kernel that gives the same numbers.
        """
        for s, theta in enumerate(steps.theta):
            load = steps.inertia.times(state)
            load += steps.shared[s][:, None]
            if len(steps.own):
                load += steps.own[s]
            np.divide(self.solve(load, transpose) - (1 - theta) * state, theta, out=state)
            states[s] = state


class BlockSolver(ABC):
    """Inverts the matrices K + K_m of ``system`` for ``width`` draws at once, one draw in each SIMD lane."""

    system: System
    width: int  # W
    corrects_mean = False  # whether it has ``corrected_mean``
    expands = False  # whether it has ``at_accuracy``, and its blocks an ``expansion`` as a rule

    @abstractmethod
    def invert(self, values: FloatArray, draws: FloatArray) -> Inverse:
        """The inverses for the draws (W, terms), whose K_m have these values (entries, W). Threads call it at once."""

    def invert_at(self, shift: float, values: FloatArray, draws: FloatArray) -> Inverse:
        """The same for the steps that have this shift, which is above the system's own if they are shorter.

        It is 0 for a steady start. What K has more or less counts here as a part of K_m. A solver that is built on K
        does better to override this.
        """
        more = shift - self.system.ensemble.grid.shift
        return self.invert(values + more * self.system.mass[:, None] if more else values, draws)

    def stepper(self, draws: FloatArray | None) -> BlockStepper:
        """The stepper of up to ``width`` draws, or with None of the nominal draw."""
        return BlockStepper(self, draws)

    def for_responses(self) -> "BlockSolver":
        """The solver, of any width, whose nominal stepper is the quickest for ``response`` to many loads."""
        return self

    def loosened(self, accuracy: float) -> "BlockSolver":
        """A solver that may save time by keeping each solve to this relative accuracy only."""
        return self

    def at_accuracy(self, accuracy: float) -> "BlockSolver":
        """The same solver with this bound on the relative error of a whole trajectory."""
        raise NotImplementedError(f"{type(self).__name__} does not set expands")

    @abstractmethod
    def cost(self) -> float:
        """Roughly the seconds that all steps of one draw take on one core. It sets the size of a thread's task."""

    def require_convergence(self, draws: Draws, start: int, stop: int, workers: Workers) -> None:  # noqa: B027
        """Raise a ``ComputationError`` if the solver would diverge, unnoticed, for a draw from start to stop - 1."""

    def corrected_mean(self, draw_mean: FloatArray, weighted: FloatArray, workers: Workers) -> FloatArray:
        """A mean (levels, N) that is better than that of the solver's own solutions.

        It is made from the means of the draws' entries Y_i, (terms,), and of Y_i x, (levels, terms, n).
        """
        raise NotImplementedError(f"{type(self).__name__} does not set corrects_mean")
