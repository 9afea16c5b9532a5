"""The time levels of a run and the rule that leads from each to the next."""

from dataclasses import dataclass

import numpy as np

from lrns.arrays import FloatArray

DAMPED_STEPS = 2


@dataclass(frozen=True)
class TimeGrid:
    """Levels t_0..t_S of a theta scheme whose steps all share one matrix, K = shift * G + A, as in (4.8) and (4.18).

    Step s solves K w = shift * G u_s + theta_s b_(s+1) + (1 - theta_s) b_s and sets
    u_(s+1) = (w - (1 - theta_s) u_s) / theta_s. A steady problem is one step with shift 0.
    """

    levels: FloatArray  # (S + 1,) times
    theta: FloatArray  # (S,) 1 for backward Euler, 1/2 for Crank-Nicolson
    shift: float  # 1 / (theta_s * (t_(s+1) - t_s))
    reported: FloatArray  # the levels that are steps of the problem as stated; the others are internal

    @classmethod
    def steady(cls) -> "TimeGrid":
        return cls(np.zeros(2), np.ones(1), 0.0, np.array([1]))

    @classmethod
    def uniform(cls, end: float, steps: int, scheme: str, damped_start: bool = False) -> "TimeGrid":
        """Equal steps. A damped start (Rannacher) takes the first two as four backward Euler half steps."""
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
        return len(self.theta)

    @property
    def times(self) -> FloatArray:
        return self.levels[self.reported]

    def blend(self, values: FloatArray) -> FloatArray:
        """Values at the levels, (S + 1, m), as the steps see them, (S, m)."""
        return self.theta[:, None] * values[1:] + (1 - self.theta[:, None]) * values[:-1]
