"""This module draws the pictures of a stored result, as ``lrns plot`` does."""

import os
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from lrns.arrays import FloatArray
from lrns.results.drawing import STYLE, draw_field
from lrns.results.folder import locked, publishing
from lrns.results.result import QuantityStatistics, Result
from lrns.results.store import load_result

MOST_PANELS = 12  # of quantities in one picture
UNITS = {"flux": "a du/dn, integrated", "total": "integral from time 0"}  # of the kinds that are no value of u


def plot(folder: str | os.PathLike[str], time: float | None = None) -> list[Path]:
    """Draw a stored result, and save the pictures in its folder as PNG files.

    ``fields.png`` shows the mean and the standard deviation. Probes and other outputs add ``quantities.png``, with
    further pages if there are many. A control adds ``control.png`` and ``convergence.png``.

    Args:
        folder: The folder that ``lrns solve``, ``lrns control`` or ``save_result`` wrote.
        time: Fields are shown at the output time nearest this one. By default they are shown at the last, and a control
            at the time when it is strongest.

    Returns:
        The paths of the pictures.

    Raises:
        InputError: If the folder holds no intact result, another run is writing to it, or a picture would replace a
            file that lrns did not write.

    Example:
        >>> import tempfile
        >>> import lrns
        >>> rod = lrns.Problem(mesh={"box": [[0, 1]], "cells": [4]}, boundary=[{"where": "all", "dirichlet": "x"}])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     lrns.save_result(lrns.solve(rod), folder)
        ...     [path.name for path in lrns.plot(folder)]
        ['fields.png']
    """
    result, folder = load_result(folder), Path(folder)
    row = len(result.times) - 1 if time is None else int(np.abs(result.times - time).argmin())
    with locked(folder), publishing(folder, replace=False) as staging, matplotlib.style.context(STYLE):
        fields = {"mean": result.mean[row], "standard deviation": np.sqrt(result.variance[row])}
        figures = {"fields.png": _fields(result, fields, row)}
        if result.quantities is not None:
            for page, first in enumerate(range(0, len(result.quantities.names), MOST_PANELS)):
                figures[f"quantities-{page + 1}.png" if page else "quantities.png"] = _bands(result.quantities, first)
        if result.control is not None:
            figures |= {"control.png": _control(result, row, time), "convergence.png": _convergence(result)}
        for name, figure in figures.items():
            figure.savefig(staging / name, dpi=130)
    return [folder / name for name in figures]


def _panels(count: int) -> tuple[Figure, Any]:
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(4.4 * columns, 3.6 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _fields(result: Result, fields: dict[str, FloatArray], row: int) -> Figure:
    figure, panels = _panels(len(fields))
    when = f", t = {result.times[row]:g}" if result.summary["problem"]["time"] else ""
    for axes, (title, values) in zip(panels, fields.items(), strict=True):
        draw_field(axes, result, values, title + when)
    return figure


def _control(result: Result, row: int, time: float | None) -> Figure:
    if time is None:  # the last control has little left to act on, so show the strongest
        row = int(np.argmax([np.abs(result.control_at(each)).sum() * (each > 0) for each in result.times]))
    control = result.control_at(result.times[row])
    return _fields(
        result, {"control": control, "mean state": result.mean[row], "target": result.extras["target"][row]}, row
    )


def _convergence(result: Result) -> Figure:
    history, amplitudes = result.summary["history"], result.extras.get("amplitudes")
    figure, panels = _panels(2 if amplitudes is None else 3)
    for axes, key in zip(panels, ("objective", "residual"), strict=False):
        values = [row[key] for row in history]
        axes.plot([row["iteration"] for row in history], values, marker="o")
        axes.set(xlabel="iteration", ylabel=key, yscale="log" if min(values) > 0 else "linear")
        axes.locator_params("x", integer=True)
    if amplitudes is not None:
        for number, column in enumerate(amplitudes.T, start=1):
            panels[2].plot(np.arange(1, len(column) + 1), column, marker=".", label=f"actuator {number}")
        panels[2].set(xlabel="step", ylabel="amplitude")
        panels[2].legend()
    return figure


def _bands(found: QuantityStatistics, first: int) -> Figure:
    """Draw a page of quantities, each with its mean, confidence interval and band between the outer quantiles."""
    shown = range(first, min(first + MOST_PANELS, len(found.names)))
    figure, panels = _panels(len(shown))
    centre = "mean" if found.has_errors else "mean, of unknown sampling error"
    steady = len(found.times) == 1
    times, rows = ([-1, 1], [0, 0]) if steady else (found.times, slice(None))
    for axes, q in zip(panels, shown, strict=True):
        if len(found.levels) > 1 and found.has_errors:
            low, high = found.quantiles[[found.levels.argmin(), found.levels.argmax()], :, q]
            label = f"{100 * found.levels.min():g} to {100 * found.levels.max():g} % of draws"
            axes.fill_between(times, low[rows], high[rows], alpha=0.25, linewidth=0, label=label)
        if found.has_errors:
            axes.fill_between(times, found.lower[rows, q], found.upper[rows, q], label="95 % interval of the mean")
        axes.plot(times, found.mean[rows, q], color="black", linewidth=1, label=centre)
        axes.set_title(found.names[q], parse_math=False)
        axes.set(xlabel="t", ylabel=UNITS.get(found.kinds[q], "u"))
        axes.xaxis.set_visible(not steady)
        _mark_thresholds(axes, found, q)
    panels[0].legend(fontsize="small")
    return figure


def _mark_thresholds(axes: Any, found: QuantityStatistics, q: int) -> None:
    """Draw the thresholds that were given for this quantity by name, and say how many draws end above each."""
    for index in () if found.threshold_applies is None else np.flatnonzero(found.threshold_applies[:, q]):
        limit, when = found.thresholds[index], " at the end" * (len(found.times) > 1)
        text = f"{100 * found.exceedance[index, -1, q]:.3g} % of draws above {limit:g}{when}"
        axes.axhline(limit, color="black", linestyle="--", linewidth=0.8)
        place = {"xycoords": ("axes fraction", "data"), "xytext": (0, 2), "textcoords": "offset points"}
        axes.annotate(text, (0.02, limit), ha="left", va="bottom", fontsize="small", **place)
        axes.margins(y=0.08)
