"""A correlation function says how alike the values of a random field are at two points x and y.

With s = (x - y) / length, where each axis has its own length, and r = |s|, the functions are

    exponential             exp(-r)
    separable-exponential   exp(-|s_1| - ... - |s_d|)
    gaussian                exp(-r^2)
    matern                  2^(1 - nu) / Gamma(nu) * z^nu * K_nu(z),   z = sqrt(2 nu) r

If the axes are rotated, x - y is first resolved along the rotated ones.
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
    """A kernel is one of this module's correlation functions C(x, y), with its parameters.

    ``lengths`` holds the correlation length along each axis. Only the Matern kernel uses the smoothness ``nu``.
    """

    name: str
    lengths: FloatArray  # (d,)
    nu: float = 0.5
    axes: FloatArray | None = None  # (d, d): a column for the direction of each length; None for x, y and z

    @classmethod
    def of(cls, covariance: Covariance, dimension: int, key: str = "coefficient.covariance") -> "Kernel":
        """Make the kernel that a problem's ``covariance`` section describes, for a domain of this dimension."""
        lengths = np.atleast_1d(np.array(covariance.length, dtype=float))
        if len(lengths) not in (1, dimension):
            raise InputError(
                f"{key}.length",
                f"there are {len(lengths)} lengths for a {dimension}D mesh. Give one, or one per axis.",
            )
        axes = None if covariance.angle is None else _rotation(np.atleast_1d(covariance.angle), dimension, key)
        return cls(covariance.kernel, np.broadcast_to(lengths, dimension), covariance.nu or cls.nu, axes)

    @property
    def is_rotated(self) -> bool:
        """Whether the lengths lie along other axes than x, y and z."""
        return self.axes is not None

    @property
    def whiten(self) -> FloatArray:
        """The (d, d) matrix that gives a separation in correlation lengths, as ``separation @ whiten``."""
        return (np.eye(len(self.lengths)) if self.axes is None else self.axes) / self.lengths

    @property
    def reaches(self) -> FloatArray:
        """The distances along x, y and z that are one correlation length. Without a rotation they are the lengths."""
        return self.lengths if self.axes is None else 1 / np.linalg.norm(self.whiten, axis=1)

    @property
    def is_separable(self) -> bool:
        """Whether the kernel is a product of one-dimensional kernels of the same kind, one on each axis."""
        return self.name in ("separable-exponential", "gaussian") and not self.is_rotated

    def __call__(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Compute the correlation of every point of x with every point of y, as a (len(x), len(y)) array."""
        if self.axes is not None:
            x, y = x @ self.axes, y @ self.axes
        distance = cdist(x / self.lengths, y / self.lengths, _METRICS.get(self.name, "euclidean"))
        if self.name != "matern":
            return np.exp(np.negative(distance, out=distance), out=distance)
        step, values, slopes = self._matern_table
        place = np.minimum(np.sqrt(distance) / step, _TABLE_STEPS - 1)
        index = place.astype(np.intp)
        return values[index] + (place - index) * slopes[index]

    @cached_property
    def _matern_table(self) -> tuple[float, FloatArray, FloatArray]:
        """Tabulate the Matern kernel, because the Bessel function is too slow to call for every pair of points.

        The result is the step, and the values and slopes at equal steps of sqrt(r). They are good to 1e-8.
        """
        scale = np.sqrt(2 * self.nu)
        step = np.sqrt((40 + 2 * self.nu) / scale) / _TABLE_STEPS
        z = scale * (step * np.arange(1, _TABLE_STEPS + 1)) ** 2
        logs = (1 - self.nu) * np.log(2) - gammaln(self.nu) + self.nu * np.log(z) + np.log(kve(self.nu, z)) - z
        values = np.append(1.0, np.exp(np.minimum(logs, 0)))  # K_nu overflows only where the correlation is 1
        return step, values, np.diff(values)


def _rotation(degrees: FloatArray, dimension: int, key: str) -> FloatArray | None:
    """Turn the axes about z, then about the new y and then about the new x, each by the right-hand rule."""
    if len(degrees) != dimension * (dimension - 1) // 2:
        remedy = {1: "remove it", 2: "give one angle", 3: "give three: about z, the new y and the new x"}[dimension]
        raise InputError(f"{key}.angle", f"does not suit a {dimension}D mesh; {remedy}")
    axes = np.eye(dimension)
    for angle, plane in zip(np.radians(degrees), ([0, 1], [2, 0], [1, 2]), strict=False):
        axes[:, plane] = axes[:, plane] @ np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return axes if degrees.any() else None
