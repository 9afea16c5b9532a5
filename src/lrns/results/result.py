"""The answer to a problem."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrns.arrays import FloatArray, IndexArray


@dataclass(frozen=True)
class QuantityStatistics:
    """Statistics of the probes, averages and fluxes at every step."""

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    times: FloatArray  # (T,)
    mean: FloatArray  # (T, quantities), as are the next four
    variance: FloatArray
    standard_error: FloatArray  # of the mean
    lower: FloatArray  # the 95 % confidence interval of the mean
    upper: FloatArray
    levels: FloatArray  # (p,) probabilities
    quantiles: FloatArray  # (p, T, quantities)
    thresholds: FloatArray  # (e,)
    exceedance: FloatArray  # (e, T, quantities): the share of draws above each threshold
    exceedance_error: FloatArray  # its standard error


@dataclass(frozen=True)
class Result:
    """Fields have a row per output time and a column per node. ``summary`` is what ``summary.json`` holds."""

    points: FloatArray  # (N, d)
    times: FloatArray
    mean: FloatArray
    variance: FloatArray  # divisor M - 1; zero for one draw
    standard_error: FloatArray  # the sampling error of ``mean``
    summary: dict[str, Any]
    cell_type: str | None = None  # meshio's name; None for matrices from outside
    cells: IndexArray | None = None  # (cells, nodes per cell) into ``points``, in meshio's order
    quantities: QuantityStatistics | None = None
    control: FloatArray | None = None  # (L, N) at steps 1 to L; one row if steady
    extras: dict[str, FloatArray] = field(
        default_factory=dict
    )  # of a control run: "target" (as ``mean``), "amplitudes"

    @property
    def probe_mean(self) -> FloatArray:
        """(steps, probes)."""
        if self.quantities is None:
            return np.zeros((len(self.times), 0))
        return self.quantities.mean[:, : self.quantities.kinds.count("probe")]

    def control_at(self, time: float) -> FloatArray:
        """The control of the step that ends at this time; at time 0, that of the first."""
        assert self.control is not None
        span = self.summary["problem"]["time"]
        return self.control[max(round(time / span["end"] * span["steps"]) - 1, 0) if span else 0]
