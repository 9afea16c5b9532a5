"""The modes of an expansion as functions, which can be evaluated at any point and so on any mesh.

Nystrom's method defines the weight of mode i in a field z as a sum over its points, and the mode as the covariance of
the field with that weight:

    Y_i = sum_j c_ji z(x_j),      mode_i(x) = sum_j c_ji C(x, x_j)
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lrns.arrays import FloatArray, IndexArray
from lrns.inputs.covariance import Kernel

PAIRS_AT_ONCE = 2**18


class ModeFunctions(Protocol):
    """The modes of one expansion."""

    def at(self, nodes: FloatArray) -> FloatArray:
        """Evaluate the modes at the nodes (N, d). The result is (terms, N)."""

    def weights_in(self, frequencies: FloatArray, origin: FloatArray) -> NDArray[np.complex128]:
        """Compute each mode's weight Y_i in the waves exp(i frequency . (x - origin)), as (terms, waves)."""

    def pairs(self, nodes: int) -> float:
        """Count the values of the kernel that ``at`` computes for so many nodes."""


@dataclass(frozen=True)
class KernelSums:
    """Modes that are sums of the correlations with some points."""

    kernel: Kernel
    points: FloatArray  # (n, d): the x_j
    coefficients: FloatArray  # (n, terms): the c_ji

    def at(self, nodes: FloatArray) -> FloatArray:
        chunks = np.array_split(nodes, 1 + len(nodes) * len(self.points) // PAIRS_AT_ONCE)
        modes = np.vstack([self.kernel(chunk, self.points) @ self.coefficients for chunk in chunks])
        return np.ascontiguousarray(modes.T)

    def weights_in(self, frequencies: FloatArray, origin: FloatArray) -> NDArray[np.complex128]:
        phases = (self.points - origin) @ frequencies.T
        return self.coefficients.T @ np.cos(phases) + 1j * (self.coefficients.T @ np.sin(phases))

    def pairs(self, nodes: int) -> float:
        return nodes * len(self.points)


@dataclass(frozen=True)
class AxisProducts:
    """Modes that are products of one mode along each axis."""

    axes: list[ModeFunctions]
    indices: IndexArray  # (terms, d): which mode of each axis

    def at(self, nodes: FloatArray) -> FloatArray:
        modes = np.ones((len(self.indices), len(nodes)))
        for functions, index, coordinate in zip(self.axes, self.indices.T, nodes.T, strict=True):
            line, place = np.unique(coordinate, return_inverse=True)
            modes *= functions.at(line[:, None])[index][:, place]
        return modes

    def weights_in(self, frequencies: FloatArray, origin: FloatArray) -> NDArray[np.complex128]:
        weights = np.ones((len(self.indices), len(frequencies)), complex)
        for axis, functions in enumerate(self.axes):
            weights *= functions.weights_in(frequencies[:, [axis]], origin[[axis]])[self.indices[:, axis]]
        return weights

    def pairs(self, nodes: int) -> float:
        return sum(functions.pairs(round(nodes ** (1 / len(self.axes)))) for functions in self.axes)
