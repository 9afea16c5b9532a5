"""The answer to a problem."""

from dataclasses import dataclass, field
from typing import Any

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
