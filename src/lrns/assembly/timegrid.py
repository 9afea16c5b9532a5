"""A time grid gives the time levels of a run, and the rule that leads from each to the next."""

from dataclasses import dataclass

import numpy as np

from lrns.arrays import FloatArray, IndexArray, Mask

DAMPED_START = 2  # the steps that `damped_start` damps
DAMPED_STEPS = 3  # by default, at the start and after a jump. Then no mode overshoots by more than 0.09 % of the jump


def with_aftermath(sharp: Mask, steps: int = DAMPED_STEPS) -> Mask:
    """Mark the steps in which data change sharply, and this many steps after each."""
    return np.convolve(sharp, np.ones(steps + 1))[: len(sharp)] > 0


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
    def uniform(
        cls, end: float, steps: int, scheme: str, damped_start: bool = False, sharp: Mask | None = None
    ) -> "TimeGrid":
        """Make a grid of equal steps from time 0 to ``end``, by one of the schemes of ``time.scheme``.

        A damped step is two backward Euler half steps in place of one by Crank-Nicolson (Rannacher). The default scheme
        damps the first three steps, each step that ``sharp`` marks, and the three after it. With ``damped_start``,
        either form of Crank-Nicolson begins with two damped steps.
        """
        times = np.linspace(0.0, end, steps + 1)
        if scheme == "backward-euler":
            return cls(times, np.ones(steps), steps / end, np.arange(steps + 1))
        by_default = scheme == "damped-crank-nicolson"
        damped = with_aftermath(sharp) if by_default and sharp is not None else np.zeros(steps, dtype=bool)
        damped[: DAMPED_START if damped_start else DAMPED_STEPS * by_default] = True
        levels = np.sort(np.concatenate([times, (times[:-1] + times[1:])[damped] / 2]))
        theta = np.repeat(np.where(damped, 1.0, 0.5), 1 + damped)
        return cls(levels, theta, 2 * steps / end, np.searchsorted(levels, times))

    @property
    def is_steady(self) -> bool:
        return self.shift == 0

    @property
    def steps(self) -> int:
        """The number S of steps, with each half of a damped step counted as one."""
        return len(self.theta)

    @property
    def times(self) -> FloatArray:
        """The times at which results are reported."""
        return self.levels[self.reported]

    @property
    def durations(self) -> FloatArray:
        """The length of each of the S steps. That of a steady problem is 1, so that its totals are rates."""
        return np.ones(1) if self.is_steady else 1 / (self.shift * self.theta)

    def blend(self, values: FloatArray) -> FloatArray:
        """Average values at the levels into what each step sees: theta_s v_(s+1) + (1 - theta_s) v_s.

        ``values`` is (S + 1, m), and the result is (S, m).
        """
        return self.theta[:, None] * values[1:] + (1 - self.theta[:, None]) * values[:-1]
