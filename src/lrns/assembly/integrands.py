"""This module studies one of a problem's data on its cells or facets: where it is narrow, and when it is sharp."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.assembly.data_changes import WATCHED, changes_in_time, changes_of_formula, spread
from lrns.assembly.sharp_changes import DENSE, Changes
from lrns.assembly.signals import signal_and_shape
from lrns.assembly.sites import Timing
from lrns.assembly.subdivision import BUDGET, TOLERANCE, Subdivision, scattered_points, subdivide
from lrns.errors import InputError
from lrns.mesh.geometry import format_point
from lrns.mesh.quadrature import Quadrature
from lrns.problem.enclosures import enclose, likely_peak
from lrns.problem.expressions import AXES, depends_on_time, evaluate, parse
from lrns.problem.models import Scalar

PROBES = np.array([0.03, 0.38, 0.62, 0.97])  # the shares of the run at which data are examined in space
OTHER_PROBES = np.array([0.21, 0.79])  # and those at which a narrow feature is seen to have moved
CELL_ERROR = 0.03  # of a cell's size times the range of its values: more than any smooth function gives
TOTAL_ERROR = 2e-3  # of the data's variation: what such cells may add up to
NET_ERROR = 1e-2  # of the data's variation: the error that the whole integral may have
MOVING_EDGES = 32  # the most pieces of time on which a feature that moves is integrated
RUN_BUDGET = 2**26  # Gauss points of a subdivision, times the steps at which they are used


@dataclass(frozen=True)
class _FinerRule:
    """This rule takes the place of the Gauss rule in some cells. Its matrices act on the values at the points x."""

    cells: IndexArray
    x: FloatArray
    moments: SparseMatrix  # gives the integral of f phi_i for each node i of each cell
    to_values: FloatArray  # (cells, Gauss points, nodes): from those to values whose Gauss rule gives them again

    @classmethod
    def of(cls, rule: Quadrature, pieces: Subdivision) -> "_FinerRule":
        cells, owners = np.unique(pieces.owners, return_inverse=True)
        count, nodes = pieces.weights.size, rule.cells.shape[1]
        entries = rule.shape.basis(pieces.places.reshape(count, -1))[0] * pieces.weights.reshape(-1, 1)
        rows = np.repeat(owners, pieces.weights.shape[1])[:, None] * nodes + np.arange(nodes)
        moments = sp.csc_array(
            (entries.ravel(), rows.ravel(), nodes * np.arange(count + 1)), (len(cells) * nodes, count)
        )
        mass = rule.basis.T @ (rule.weights[cells, :, None] * rule.basis)
        return cls(cells, pieces.x, sp.csr_array(moments), rule.basis @ np.linalg.inv(mass))

    def project(self, values: FloatArray) -> FloatArray:
        """Give the values at the Gauss points of the polynomial that has the same load in each cell."""
        base = values.flat[0]  # taken off, so that a constant stays what it is
        moments = (self.moments @ (values - base).ravel()).reshape(len(self.cells), -1, 1)
        return base + (self.to_values @ moments)[..., 0]

    def average(self, values: FloatArray) -> FloatArray:
        """Give the mean in each cell, as (cells, 1)."""
        totals = self.moments @ np.column_stack([values.ravel(), np.ones(values.size)])
        integrals, sizes = totals.reshape(len(self.cells), -1, 2).sum(axis=1).T
        return (integrals / sizes)[:, None]


class Integrand:
    """An integrand is a source, a flux or Robin data on the cells of a rule, ready to be integrated at any time.

    ``times`` are those of the problem's steps, or just 0 if it is steady. ``changes`` tells when the data are sharp in
    time. ``low`` and ``high`` are the least and the greatest value that have been given out so far.
    """

    def __init__(self, value: Scalar, key: str, rule: Quadrature, times: FloatArray) -> None:
        self.value, self.key, self.rule, self.times = value, key, rule, times
        self.is_random = False  # whether the value is the nominal one of random data
        self.varies = depends_on_time(value)
        self.changes, self.low, self.high = Changes(), np.inf, -np.inf
        self.negative = ""  # the least value of a transfer coefficient and its place, if that is below zero
        self._finer: _FinerRule | None = None
        self._moving_budget, self._is_resolved = 0, True
        if len(rule.cells) and (callable(value) or isinstance(value, str)):
            evaluate(value, rule.x, times[0], key=key)
            # Data that fail only between the points at which the scheme needs them are taken as they are.
            with suppress(InputError):
                self._study(times)

    def __call__(self, t: float, values: FloatArray | None = None) -> FloatArray:
        """Give values at the Gauss points, (cells, points), whose load is that of the data at time t.

        They are the data's own ``values``, which are evaluated unless given, in all cells where those are good enough.
        """
        values = self._noted(evaluate(self.value, self.rule.x, t, key=self.key) if values is None else values)
        if (finer := self._finer_at(t)) is not None:
            values[finer.cells] = finer.project(self._noted(evaluate(self.value, finer.x, t, key=self.key)))
        return values

    def with_ambient(self, ambient: "Integrand", t: float) -> FloatArray:
        """Give the values of h * ambient and of h, stacked, where this integrand is a transfer coefficient h.

        A narrow h is spread evenly over its facet, since it must not be negative at any point.
        """
        h = evaluate(self.value, self.rule.x, t, key=self.key)
        if h.min(initial=0) < min(self.low, 0):
            place = format_point(self.rule.x.reshape(-1, h.size)[:, h.argmin()]) + f", t = {t:.6g}" * self.varies
            self.negative = f"{h.min():.6g} at {place}"
        inflow = self._noted(h) * ambient(t)
        if (finer := self._finer_at(t)) is not None:
            fine = self._noted(evaluate(self.value, finer.x, t, key=self.key).clip(0))
            h[finer.cells] = finer.average(fine)
            inflow[finer.cells] = finer.average(
                fine * ambient._noted(evaluate(ambient.value, finer.x, t, key=ambient.key))
            )
        return np.array([inflow, h])

    @property
    def factors(self) -> tuple[Scalar, Scalar] | None:
        """The data as a signal in time and a shape, if they are such a product."""
        return None if self._moving_budget else signal_and_shape(self.value)

    def factored(self, timing: Timing) -> tuple[FloatArray, FloatArray]:
        """Give the ``factors`` at the time levels and at the Gauss points. Their product is what a call gives."""
        assert self.factors is not None
        profile, shape = timing.profile(self.factors[0], self.key), self.factors[1]
        values = evaluate(shape, self.rule.x, key=self.key)
        ends = [values.min(), values.max()] if values.size else []
        if (finer := self._finer) is not None:
            fine = evaluate(shape, finer.x, key=self.key)
            values[finer.cells], ends = finer.project(fine), [*ends, fine.min(), fine.max()]
        self._noted(np.outer([profile.min(), profile.max()], ends))
        return profile, values

    def sampler(self, value: Scalar, key: str) -> "Integrand":
        """Study other data on the same cells and times."""
        return Integrand(value, key, self.rule, self.times)

    def like_film(self, ambient: "Integrand | None", value: Scalar, key: str) -> Callable[[float], FloatArray]:
        """Take other data as ``with_ambient`` takes this transfer coefficient, or its product with ``ambient``."""

        def at(t: float) -> FloatArray:
            values = evaluate(value, self.rule.x, t, key=key)
            if ambient is not None and (finer := ambient._finer_at(t)) is not None:
                values[finer.cells] = finer.project(evaluate(value, finer.x, t, key=key))
            if (finer := self._finer_at(t)) is not None:
                values[finer.cells] = finer.average(evaluate(value, finer.x, t, key=key))
            return values

        return at

    def notes(self) -> list[str]:
        """Warn if the data could not be integrated in space. To be asked once all values have been given out."""
        if self._is_resolved:
            return []
        return [
            f"{self.key} is not resolved by the mesh: it varies too finely within the cells to be integrated. "
            "Refine the mesh there, or spread it over a wider area."
        ]

    def idle_notes(self) -> list[str]:
        """Warn if a function was zero wherever it was taken, as one that lies outside the mesh or the run would be."""
        is_function = callable(self.value) or (isinstance(self.value, str) and parse(self.value).variables)
        if not is_function or self.is_random or not self.low == self.high == 0:
            return []
        return [
            f"{self.key} has no effect: it is zero at all the places and times at which it was taken. Check that it "
            "lies within the mesh and the run. If it is narrow and not resolved, refine the mesh or the steps."
        ]

    def _noted(self, values: FloatArray) -> FloatArray:
        self.low, self.high = values.min(initial=self.low), values.max(initial=self.high)
        return values

    def _study(self, times: FloatArray) -> None:
        if not self.varies or len(times) == 1:
            self._finer = self._refine(times[:1], BUDGET)
            return
        probes, points = PROBES * times[-1], self.rule.x.reshape(len(self.rule.x), -1)
        special, budget = points[:, :0], int(np.clip(RUN_BUDGET // len(times), BUDGET // 64, BUDGET // 4))
        if (peak := _hidden_peak(self.value, points, times[-1], self.key)) is not None:
            special, probes = peak[:-1, None], np.append(probes, peak[-1])
        finer = self._finer = self._refine(probes, budget)
        if finer is not None:
            special = np.column_stack([special, spread(finer.x.reshape(len(points), -1), 32)])
        if callable(self.value) and self.rule.shape.dimension:
            points = scattered_points(self.rule, WATCHED // DENSE)
        self.changes = changes_in_time(self.value, points, times, special)
        if len(self.changes.steps):
            edges = np.union1d(self.changes.edges, times[self.changes.steps + 1])
            middles = (edges[:-1] + edges[1:]) / 2
            middles = middles[np.diff(edges) > 1e-7 * times[1]]
            probes = np.append(probes, spread(middles[None], 8)[0])
            finer = self._finer = self._refine(probes, budget)
        if finer is not None and any(self._has_moved(finer, t) for t in OTHER_PROBES * times[-1]):
            self._moving_budget, self._is_resolved = min(BUDGET // 16, RUN_BUDGET // 4 // len(times)), True
            if len(self.changes.edges) > MOVING_EDGES:  # it passes each watched point as a pulse, but the load has none
                parts = parse(self.value).parts_in_time() if isinstance(self.value, str) else []
                own = Changes.of_all(changes_of_formula(part, points[:, :1], times) for part in parts)
                self.changes = own if isinstance(self.value, str) else Changes(self.changes.steps)

    def _has_moved(self, finer: _FinerRule, t: float) -> bool:
        pieces = subdivide(self.rule, self.value, np.array([t]), self.key, budget=BUDGET // 4)
        values = pieces.whole[0].copy()
        values[finer.cells] = finer.average(evaluate(self.value, finer.x, t, key=self.key))
        errors = (values * self.rule.weights).sum(axis=1) - pieces.integrals(self.rule)[0]
        return bool(np.abs(errors).sum() > NET_ERROR * pieces.variation)

    def _finer_at(self, t: float) -> _FinerRule | None:
        return self._refine(np.array([t]), self._moving_budget, 0.03) if self._moving_budget else self._finer

    def _refine(self, times: FloatArray, budget: int, tolerance: float = TOLERANCE) -> _FinerRule | None:
        """Make a finer rule, unless the Gauss rule integrates the data well enough at these times."""
        if not _varies_in_space(self.value, self.rule):
            return None
        pieces = subdivide(self.rule, self.value, times, self.key, tolerance, budget)
        self._is_resolved = pieces.is_resolved and (self._is_resolved or not self._moving_budget)
        if not len(pieces.owners):
            return None
        errors = pieces.integrals(self.rule) - (pieces.whole * self.rule.weights).sum(axis=2)
        low, high = pieces.extremes()
        rough = np.abs(errors) > CELL_ERROR * (high - low) * self.rule.weights.sum(axis=1)
        is_close = np.abs(errors[rough & (high > low)]).sum() <= TOTAL_ERROR * pieces.variation
        if is_close and np.abs(errors.sum(axis=1)).sum() <= NET_ERROR * pieces.variation:
            return None
        return _FinerRule.of(self.rule, pieces)


def missed_by_nodes(value: Scalar, key: str, rule: Quadrature, t: float = 0.0) -> list[str]:
    """Warn if initial or Dirichlet data, which are taken at the nodes, have a feature that the nodes miss or inflate.

    That is so if the nodes misplace much of the data's integral, or a little of it in cells that hide a tall peak.
    """
    if not len(rule.cells) or not _varies_in_space(value, rule):
        return []
    try:
        pieces = subdivide(rule, value, np.array([t]), key, tolerance=0.1, budget=BUDGET // 16)
        nodal = evaluate(value, np.moveaxis(rule.points[rule.cells], 2, 0), t, key=key)
    except InputError:
        return []
    errors = np.abs(pieces.integrals(rule)[0] - (nodal @ rule.basis.T * rule.weights).sum(axis=1))
    low, high = pieces.extremes()
    hidden = np.maximum(high[0] - nodal.max(axis=1), nodal.min(axis=1) - low[0]) > np.ptp(nodal) / 2
    if errors.sum() <= 0.6 * pieces.variation and errors[hidden].sum() <= 0.02 * pieces.variation:
        return []
    place = format_point(rule.x[:, errors.argmax()].mean(axis=1))
    return [
        f"{key} is not resolved by the mesh: it is taken at the nodes, and has a feature narrower than a cell near "
        f"{place}. Refine the mesh there."
    ]


def _hidden_peak(value: Scalar, points: FloatArray, end: float, key: str) -> FloatArray | None:
    """Find the place and time (x, ..., t) of a formula's peak, if its bounds are much wider than a few samples."""
    if not isinstance(value, str) or parse(value).variables == {"t"}:
        return None
    box = dict(zip(AXES, zip(points.min(axis=1), points.max(axis=1), strict=True), strict=False)) | {"t": (0.0, end)}
    samples = np.array([evaluate(value, spread(points, 1024), t, key=key) for t in PROBES * end])
    least, most = enclose(parse(value), box)
    if most - least <= 4 * np.ptp(samples):
        return None
    return np.array(list(likely_peak(parse(value), box, float(np.median(samples))).values()))


def _varies_in_space(value: Scalar, rule: Quadrature) -> bool:
    uses_space = callable(value) or (isinstance(value, str) and bool(parse(value).variables - {"t"}))
    return uses_space and rule.shape.dimension > 0
