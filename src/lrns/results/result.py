"""The answer to a problem."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrns.arrays import Array


@dataclass(frozen=True)
class QuantityStatistics:
    """Statistics of the probes, averages and fluxes at every step."""

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    times: Array  # (T,)
    mean: Array  # (T, quantities), as are the next four
    variance: Array
    standard_error: Array  # of the mean
    lower: Array  # the 95 % confidence interval of the mean
    upper: Array
    levels: Array  # (p,) probabilities
    quantiles: Array  # (p, T, quantities)
    thresholds: Array  # (e,)
    exceedance: Array  # (e, T, quantities): the share of draws above each threshold
    exceedance_error: Array  # its standard error


@dataclass(frozen=True)
class Result:
    """Fields have a row per output time and a column per node. ``summary`` is what ``summary.json`` holds."""

    points: Array  # (N, d)
    times: Array
    mean: Array
    variance: Array  # divisor M - 1; zero for one draw
    standard_error: Array  # the sampling error of ``mean``
    summary: dict[str, Any]
    cell_type: str | None = None  # meshio's name; None for matrices from outside
    cells: Array | None = None  # (cells, nodes per cell) into ``points``, in meshio's order
    quantities: QuantityStatistics | None = None
    control: Array | None = None  # (L, N) at steps 1 to L; one row if steady
    extras: dict[str, Array] = field(default_factory=dict)  # of a control run: "target" (as ``mean``), "amplitudes"

    @property
    def probe_mean(self) -> Array:
        """(steps, probes)."""
        if self.quantities is None:
            return np.zeros((len(self.times), 0))
        return self.quantities.mean[:, : self.quantities.kinds.count("probe")]

    def control_at(self, time: float) -> Array:
        """The control of the step that ends at this time; at time 0, that of the first."""
        assert self.control is not None
        span = self.summary["problem"]["time"]
        return self.control[max(round(time / span["end"] * span["steps"]) - 1, 0) if span else 0]
