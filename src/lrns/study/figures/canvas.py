"""This module holds what the figures share: their style, rows of fields on one colour scale, and saving."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lrns.arrays import FloatArray
from lrns.results.atomic import atomic_write
from lrns.results.drawing import STYLE, colour_scale

matplotlib.style.use(STYLE)

MARKERS = "os^Dv<>"
ERROR_LABEL = "relative error of the mean"


def panels(rows: int, columns: int, width: float = 2.9, height: float = 2.8, **options: Any) -> tuple[Figure, Any]:
    """Make a figure, and its axes as an array of shape (rows, columns). The sizes are one panel's, in inches."""
    figure = Figure(figsize=(columns * width + 0.8, rows * height + 0.2), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def draw_fields(axes: Sequence[Axes], mesh: Mapping[str, Any], fields: Mapping[str, FloatArray], label: str) -> None:
    """Draw one field in each of the axes, titled by its key, on one colour scale whose bar has the ``label``.

    The scale is centred on 0 if the signs differ.
    """
    scale = colour_scale(float(min(map(np.min, fields.values()))), float(max(map(np.max, fields.values()))))
    x, y = mesh["points"].T
    for each, (title, values) in zip(axes, fields.items(), strict=True):
        image = each.tripcolor(x, y, values, shading="gouraud", rasterized=True, **scale)
        each.set(title=title, xlabel="$x$", ylabel="$y$", aspect="equal")
        each.margins(0)
    axes[0].figure.colorbar(image, ax=list(axes), label=label, shrink=0.85)


def percent(share: float) -> str:
    """Write a share as a percentage, without trailing zeros."""
    return f"{100 * share:g}%"


def write_figure(figure: Figure, paths: Iterable[str]) -> None:
    """Save the figure atomically to each path, in the format of its suffix."""
    for path in paths:
        with atomic_write(Path(path)) as temporary:
            figure.savefig(temporary, dpi=130)
