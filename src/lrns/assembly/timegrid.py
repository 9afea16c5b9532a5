"""A time grid gives the time levels of a run, and the rule that leads from each to the next."""

from dataclasses import dataclass

import numpy as np

from lrns.arrays import FloatArray, IndexArray

DAMPED_STEPS = 2


@dataclass(frozen=True)
class TimeGrid:
    """A time grid holds the levels t_0..t_S of a theta scheme whose steps all share one matrix.

    With the mass matrix G, the stiffness A and the load b, that matrix is K = shift * G + A, as in (4.8) and (4.18).
    Step s solves for w and then sets the new state:

        K w = shift * G u_s + theta_s b_(s+1) + (1 - theta_s) b_s,   u_(s+1) = (w - (1 - theta_s) u_s) / theta_s

    A steady problem is one step with shift 0.
    """

    levels: FloatArray  # (S + 1,) times
    theta: FloatArray  # (S,) 1 for backward Euler, 1/2 for Crank-Nicolson
    shift: float  # 1 / (theta_s * (t_(s+1) - t_s))
    reported: IndexArray  # the levels that are steps of the problem as stated; the others are internal

    @classmethod
    def steady(cls) -> "TimeGrid":
        """Make the grid of a steady problem, whose one step solves A u = b."""
        return cls(np.zeros(2), np.ones(1), 0.0, np.array([1]))

    @classmethod
    def uniform(cls, end: float, steps: int, scheme: str, damped_start: bool = False) -> "TimeGrid":
        """Make a grid of equal steps from time 0 to ``end``, by backward Euler or Crank-Nicolson.

        A damped start (Rannacher) replaces the first two Crank-Nicolson steps by four backward Euler half steps.
        """
        times = np.linspace(0.0, end, steps + 1)
        if scheme == "backward-euler":
            return cls(times, np.ones(steps), steps / end, np.arange(steps + 1))
        damped = min(DAMPED_STEPS, steps) if damped_start else 0
        levels = np.sort(np.concatenate([times, (times[:damped] + times[1 : damped + 1]) / 2]))
        theta = np.concatenate([np.ones(2 * damped), np.full(steps - damped, 0.5)])
        return cls(levels, theta, 2 * steps / end, np.searchsorted(levels, times))

    @property
    def is_steady(self) -> bool:
        return self.shift == 0

    @property
    def steps(self) -> int:
        """The number S of steps, with each half step of a damped start counted as one."""
        return len(self.theta)

    @property
    def times(self) -> FloatArray:
        """The times at which results are reported."""
        return self.levels[self.reported]

    def blend(self, values: FloatArray) -> FloatArray:
        """Average values at the levels into what each step sees: theta_s v_(s+1) + (1 - theta_s) v_s.

        ``values`` is (S + 1, m), and the result is (S, m).
        """
        return self.theta[:, None] * values[1:] + (1 - self.theta[:, None]) * values[:-1]
