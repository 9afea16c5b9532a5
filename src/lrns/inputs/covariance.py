"""Correlation functions of s = (x - y) / length, with a length per axis, and r = |s|.

exponential             exp(-r)
separable-exponential   exp(-|s_1| - ... - |s_d|)
gaussian                exp(-r^2)
matern                  2^(1 - nu) / Gamma(nu) * z^nu * K_nu(z),   z = sqrt(2 nu) r
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammaln, kve

from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.problem.models import Covariance

_METRICS = {"separable-exponential": "cityblock", "gaussian": "sqeuclidean"}
_TABLE_STEPS = 2**17


@dataclass(frozen=True)
class Kernel:
    name: str
    lengths: FloatArray  # (d,)
    nu: float = 0.5

    @classmethod
    def of(cls, covariance: Covariance, dimension: int) -> "Kernel":
        lengths = np.atleast_1d(np.array(covariance.length, dtype=float))
        if len(lengths) not in (1, dimension):
            raise InputError(
                "coefficient.covariance.length",
                f"there are {len(lengths)} lengths for a {dimension}D mesh. Give one, or one per axis.",
            )
        return cls(covariance.kernel, np.broadcast_to(lengths, dimension), covariance.nu or cls.nu)

    @property
    def is_separable(self) -> bool:
        """Whether it is the product of the same kernel on each axis."""
        return self.name in ("separable-exponential", "gaussian")

    def __call__(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """(len(x), len(y)) correlations between two lists of points."""
        distance = cdist(x / self.lengths, y / self.lengths, _METRICS.get(self.name, "euclidean"))
        if self.name != "matern":
            return np.exp(np.negative(distance, out=distance), out=distance)
        step, values, slopes = self._matern_table
        place = np.minimum(np.sqrt(distance) / step, _TABLE_STEPS - 1)
        index = place.astype(np.intp)
        return values[index] + (place - index) * slopes[index]

    @cached_property
    def _matern_table(self) -> tuple[float, FloatArray, FloatArray]:
        """Values at equal steps of sqrt(r), good to 1e-8: the Bessel function is too slow for every pair of points."""
        scale = np.sqrt(2 * self.nu)
        step = np.sqrt((40 + 2 * self.nu) / scale) / _TABLE_STEPS
        z = scale * (step * np.arange(1, _TABLE_STEPS + 1)) ** 2
        logs = (1 - self.nu) * np.log(2) - gammaln(self.nu) + self.nu * np.log(z) + np.log(kve(self.nu, z)) - z
        values = np.append(1.0, np.exp(np.minimum(logs, 0)))  # K_nu overflows only where the correlation is 1
        return step, values, np.diff(values)
