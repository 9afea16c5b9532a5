"""The first guess of a step, extrapolated from the levels before it."""

import numpy as np

from lrns.arrays import FloatArray
from lrns.linalg.kernels.lanes import lanes_of
from lrns.linalg.kernels.products import lane_update
from lrns.solvers.conjugate import dots

MOST_DEGREE = 4


class Predictor:
    """Extrapolates fields (N, W) in time by a polynomial, in Newton's form of divided differences.

    Each lane uses the degree that would have done best in the last step, so it falls to 0 at a jump of the data.
    """

    def __init__(self, time: float, field: FloatArray) -> None:
        self.times, self.differences = [time], [field.copy()]  # the latest level comes first
        self.degrees = np.zeros(field.shape[1], int)

    @property
    def latest(self) -> FloatArray:
        """The field at the last level."""
        return self.differences[0]

    def predict(self, time: float, field: FloatArray) -> None:
        """Turn ``field``, which must be the latest one, into the guess for a later time."""
        weight = 1.0
        for degree in range(1, self.degrees.max() + 1):
            weight *= time - self.times[degree - 1]
            lane_update(
                field, weight * (self.degrees >= degree)[None], self.differences[degree], field, lanes_of(field)
            )

    def add(self, time: float, field: FloatArray) -> None:
        """Take in the solution at the next level."""
        differences, errors, weight = [field.copy()], [], 1.0
        for earlier, difference in zip(self.times, self.differences, strict=True):
            difference -= differences[-1]
            difference *= 1 / (earlier - time)
            weight *= time - earlier
            differences.append(difference)
            errors.append(weight * np.sqrt(dots(difference, difference)[0]))  # what this degree would have missed
        best = np.argmin(errors, axis=0)
        self.degrees = np.minimum(best + (best == len(errors) - 1), MOST_DEGREE)
        self.times, self.differences = [time, *self.times[:MOST_DEGREE]], differences[: MOST_DEGREE + 1]
