"""This module draws a field, given by its values at the nodes, into one panel of a figure, whatever the mesh."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from lrns.arrays import FloatArray, IndexArray
from lrns.results.result import Result

STYLE = "tableau-colorblind10"
TRIANGLES = {  # of each plane cell, by its nodes in meshio's order
    "triangle": [[0, 1, 2]],
    "triangle6": [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    "quad": [[0, 1, 2], [0, 2, 3]],
    "quad9": [[0, 4, 8], [4, 1, 8], [1, 5, 8], [5, 2, 8], [2, 6, 8], [6, 3, 8], [3, 7, 8], [7, 0, 8]],
}
HEXAHEDRON = [[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]]  # as tetrahedra


def colour_scale(low: float, high: float) -> dict[str, Any]:
    """Choose matplotlib's colour map and limits for values from ``low`` to ``high``, centred on 0 if signs differ."""
    largest = max(-low, high)
    if min(-low, high) > 0.02 * largest:
        return {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}
    return {"cmap": "viridis", "vmin": low, "vmax": high}


def draw_field(axes: Axes, result: Result, values: FloatArray, title: str) -> None:
    """Draw a value for each node of the result's mesh into the axes.

    The picture is a curve in 1D, a map in 2D, and in 3D a cut through the middle across the thinnest axis.
    """
    points, names = result.points, "xyz"
    if points.shape[1] < 2:
        x = points[:, 0] if points.shape[1] and np.ptp(points) else np.arange(len(points))
        order = np.argsort(x)
        axes.plot(x[order], values[order])
        axes.set(xlabel="x", title=title)
        return
    if result.cells is None:
        image: Any = axes.scatter(
            points[:, 0], points[:, 1], c=values, s=12, **colour_scale(values.min(), values.max())
        )
    else:
        if points.shape[1] == 2:
            triangles = result.cells[:, TRIANGLES[str(result.cell_type)]].reshape(-1, 3)
        else:
            across = min((1, 2, 0), key=np.ptp(points, axis=0).item)
            level = float(points[:, across].min() + 0.5001 * np.ptp(points[:, across]))
            points, values, triangles = _cut(result, values, across, level)
            title, names = f"{title}\nat {names[across]} = {level:.3g}", names.replace(names[across], "")
        scale = colour_scale(values.min(), values.max())
        image = axes.tripcolor(Triangulation(points[:, 0], points[:, 1], triangles), values, shading="gouraud", **scale)
    axes.set(xlabel=names[0], ylabel=names[1], title=title, aspect="equal")
    axes.margins(0)
    axes.figure.colorbar(image, ax=axes, shrink=0.8)


def _cut(result: Result, values: FloatArray, across: int, level: float) -> tuple[FloatArray, FloatArray, IndexArray]:
    """Cut a 3D field with the plane on which coordinate ``across`` equals ``level``.

    Return the points, values and triangles of the cut. The values are linear between the cells' corners.
    """
    assert result.cells is not None
    corners = HEXAHEDRON if str(result.cell_type).startswith("hexahedron") else [[0, 1, 2, 3]]
    cells, height = result.cells[:, corners].reshape(-1, 4), result.points[:, across] - level
    cells = np.take_along_axis(cells, height[cells].argsort(axis=1), axis=1)
    below = (height[cells] < 0).sum(axis=1)
    crossed = [  # for each count of corners below the plane, triangles of the edges that it crosses
        (1, [(0, 1), (0, 2), (0, 3)]),
        (2, [(0, 2), (0, 3), (1, 3)]),
        (2, [(0, 2), (1, 3), (1, 2)]),
        (3, [(0, 3), (1, 3), (2, 3)]),
    ]
    low, high = np.concatenate([cells[below == count][:, edges].reshape(-1, 2) for count, edges in crossed]).T
    data = np.column_stack([np.delete(result.points, across, axis=1), values])
    section = data[low] + (height[low] / (height[low] - height[high]))[:, None] * (data[high] - data[low])
    return section[:, :2], section[:, 2], np.arange(len(section)).reshape(-1, 3)
