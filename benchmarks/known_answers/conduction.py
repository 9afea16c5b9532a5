"""Exact solutions for layered slabs, boxes and discs. Each starts from 0 and has its outputs on the last axis."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

from benchmarks.known_answers.case import gauss

FIXED = np.inf  # the film coefficient of a Dirichlet end


class Layer(NamedTuple):
    """A layer of a slab, which runs from the end of the previous one, or from 0, to x = `end`."""

    end: float
    conductivity: float
    capacity: float = 1.0
    source: float = 0.0


class End(NamedTuple):
    """An end of a slab, through which h (ambient - u) + inflow enters. It is insulated by default."""

    h: float = 0.0
    ambient: float = 0.0
    inflow: float = 0.0


def slab(
    layers: Sequence[Layer], left: End, right: End, probes: Sequence[float], s: np.ndarray | float = 0, wave: float = 0
) -> np.ndarray:
    """Solve (capacity s + a wave^2) u - (a u')' = source, for the probes, the average and the left and right inflow.

    With s = 0 this is the steady solution, and otherwise the transfer function in Laplace's variable. The slab is cut
    at its interfaces and probes, and each piece is solved exactly with hyperbolic functions.
    """
    ends = [layer.end for layer in layers]
    nodes = np.unique([0, *ends, *probes])
    _, conductivity, capacity, source = np.array(layers)[np.searchsorted(ends, nodes[1:])].T
    widths, pieces = np.diff(nodes), np.arange(len(nodes) - 1)
    z = np.sqrt((capacity * np.asarray(s)[..., None] / conductivity + wave**2) * widths**2 + 1e-40)
    own, coupling = z / np.tanh(z), 2 * z * np.exp(-z) / np.expm1(-2 * z)
    hat = widths * np.tanh(z / 2) / z  # the integral of the solution that is 1 at one end of a piece
    bubble = widths**3 * np.where(abs(z) < 1e-2, 1 / 12 - z**2 / 120, (1 - 2 * hat / widths) / z**2)

    matrix = np.zeros((*np.shape(s), len(nodes), len(nodes)), z.dtype)
    load = np.zeros(matrix.shape[:-1], z.dtype)
    for here, there in (pieces, pieces + 1), (pieces + 1, pieces):
        matrix[..., here, here] += conductivity / widths * own
        matrix[..., here, there] += conductivity / widths * coupling
        load[..., here] += source * hat
    system, data = matrix.copy(), load.copy()
    for node, end in (0, left), (-1, right):
        if end.h == FIXED:
            system[..., node, :] = matrix[..., node, node, None] * np.eye(len(nodes))[node]
            data[..., node] = matrix[..., node, node] * end.ambient
        else:
            system[..., node, node] += end.h
            data[..., node] += end.h * end.ambient + end.inflow
    u = np.linalg.solve(system, data[..., None])[..., 0]
    integral = (hat * (u[..., 1:] + u[..., :-1]) + bubble * source / conductivity).sum(axis=-1, keepdims=True)
    inflow = (matrix @ u[..., None])[..., 0] - load
    return np.concatenate([u[..., np.searchsorted(nodes, probes)], integral / ends[-1], inflow[..., [0, -1]]], axis=-1)


def response(
    transfer: Callable[[np.ndarray], np.ndarray],
    times: np.ndarray,
    signal: Callable[[np.ndarray], np.ndarray] = np.reciprocal,
) -> np.ndarray:
    """Invert the Laplace transform transfer(s) signal(s) on a Talbot contour. The default signal is a step at 0.

    Times up to 0 give the limit from above.
    """
    count = 32
    angles = (np.arange(count // 2) + 0.5) * 2 * np.pi / count
    turn = 0.6407 * angles
    contour = count * (0.5017 * angles / np.tan(turn) - 0.6122 + 0.2645j * angles)
    slope = count * (0.5017 * (1 / np.tan(turn) - turn / np.sin(turn) ** 2) + 0.2645j)
    times = np.maximum(times, 1e-24)[..., None]
    weights = 2 / count * np.exp(contour) * slope / times * signal(contour / times)
    return (weights[..., None] * transfer(contour / times)).sum(axis=-2).imag


class Box(NamedTuple):
    """A uniform box from the origin to `sizes`. The faces through the origin are insulated, as planes of symmetry.

    The face at the far end of each axis has a film to the ambient value 0. The outputs are the probes, the average, and
    the inflow through the face `right`.
    """

    sizes: Sequence[float]
    films: Sequence[float]
    conductivity: float
    capacity: float
    probes: Sequence[Sequence[float]]

    def cooling(self, times: np.ndarray) -> np.ndarray:
        """The outputs after a start from 1, which are products of those of slabs."""
        factors = []
        for size, film, positions in zip(self.sizes, self.films, np.transpose(self.probes), strict=True):
            wall = ([Layer(size, self.conductivity, self.capacity)], End(), End(film, 1), positions)
            heating = response(lambda s, wall=wall: slab(*wall, s), times)
            remaining = 1 - heating[..., :-2]
            flux = size * remaining[..., -1:] if factors else -heating[..., -1:]
            factors.append(np.concatenate([remaining, flux], axis=-1))
        return np.prod(factors, axis=0)

    def heating(self, times: np.ndarray) -> np.ndarray:
        """The outputs under a unit source from the time 0 on, which are integrals of `cooling` (Duhamel)."""
        roots, weights = gauss([0, *0.5 ** np.arange(7, -1, -1)], 8)  # in sqrt(t), in which the start is smooth
        outputs, started = np.zeros((len(times), len(self.probes) + 2)), times > 0
        spans = times[started, None]
        outputs[started] = spans * (2 * roots * weights @ self.cooling(spans * roots**2)) / self.capacity
        return outputs


def disc_cooling(biot: float, fourier: np.ndarray, radii: Sequence[float]) -> np.ndarray:
    """The values at some radii, the average and the rim's value for a unit disc that cools from 1 through a film."""
    brackets = zip([0, *jn_zeros(1, 199)], jn_zeros(0, 200), strict=True)
    roots = np.array([brentq(lambda x: x * j1(x) - biot * j0(x), *bracket) for bracket in brackets])
    amplitudes = 2 * j1(roots) / (roots * (j0(roots) ** 2 + j1(roots) ** 2))
    shapes = np.column_stack([j0(np.outer(roots, radii)), 2 * j1(roots) / roots, j0(roots)])
    return np.where(fourier[:, None] > 0, amplitudes * np.exp(-np.outer(fourier, roots**2)) @ shapes, 1)
