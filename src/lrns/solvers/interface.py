"""What a solver is. The time march, the statistics and the control know no more than this."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from lrns.arrays import FloatArray
from lrns.linalg.kernels.sweeps import Steps
from lrns.solvers.system import System


class Inverse(ABC):
    """(K + K_m)^-1, or an approximation of it, for a block of W draws. Blocks of vectors are (n, W)."""

    @abstractmethod
    def solve(self, block: FloatArray, transpose: bool = False) -> FloatArray:
        """The inverse, or its transpose, times the block, which may be overwritten."""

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


class BlockSolver(Protocol):
    system: System
    width: int  # W

    def invert(self, values: FloatArray, draws: FloatArray) -> Inverse:
        """For the draws (W, terms), whose K_m have these values (entries, W). Called from several threads at once."""

    def cost(self) -> float:
        """Roughly, the seconds that one draw's march takes on one core. It sizes tasks and guides ``auto``."""
