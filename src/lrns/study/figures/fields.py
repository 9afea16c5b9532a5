"""This module draws the figures that show fields: the paper's 4.1 to 4.3, 4.6 and 4.7, and the bounded control."""

import numpy as np
from matplotlib.figure import Figure

from lrns.arrays import FloatArray
from lrns.study.figures.canvas import draw_fields, panels, percent
from lrns.study.tables.table import Row

SHOWN = 0.2  # the share of the final time at which controls are shown, as the target is in Figure 4.6


def figure_4_1(mesh: Row, samples: Row) -> Figure:
    """Draw a few realisations of the random coefficient."""
    return _draws(mesh, samples["coefficients"], "coefficient $a$")


def figure_4_2(mesh: Row, samples: Row) -> Figure:
    """Draw the solutions for a few realisations of the coefficient, at the final time."""
    return _draws(mesh, samples["solutions"], f"solution $u$ at $t$ = {mesh['times'][-1]:g}")


def figure_4_3(mesh: Row, reference: Row, series: list[Row]) -> Figure:
    """Draw the final mean of the direct solver and of each run of the series, with the differences below them."""
    figure, axes = panels(2, 1 + len(series))
    means = {rf"LRNS, $\tau$ = {percent(run['tau'])}": run["mean"][-1] for run in series}
    final = reference["mean"][-1]
    draw_fields(axes[0], mesh, {"Direct MC-FEM": final} | means, f"mean at $t$ = {mesh['times'][-1]:g}")
    axes[1, 0].remove()
    differences = {rf"Error, $\tau$ = {percent(run['tau'])}": run["mean"][-1] - final for run in series}
    draw_fields(axes[1, 1:], mesh, differences, "LRNS minus direct")
    return figure


def figure_4_6(mesh: Row, reference: Row) -> Figure:
    """Draw the control problem's desired state at the first time, an early one and the last."""
    figure, [axes] = panels(1, 3)
    steps = (0, _shown_step(mesh), -1)
    fields = {f"$t$ = {mesh['times'][step]:g}": reference["target"][step] for step in steps}
    draw_fields(axes[: len(fields)], mesh, fields, "desired state $U$")
    return figure


def figure_4_7(mesh: Row, uncontrolled: Row, reference: Row, series: Row) -> Figure:
    """Draw the mean state and the control: before optimising, and as the direct solver and the series find them."""
    initial = {"mean": uncontrolled["mean"], "control": np.zeros_like(reference["control"])}
    name = rf"LRNS, $\tau$ = {percent(series['tau'])}"
    return _controls(mesh, {"Initial": initial, "Direct MC-FEM": reference, name: series})


def figure_bounded_control(mesh: Row, reference: Row, bounded: Row) -> Figure:
    """Draw the mean state and the optimal control, without and with the lower bound."""
    return _controls(mesh, {"No bound": reference, "With the lower bound": bounded})


def _draws(mesh: Row, fields: FloatArray, label: str) -> Figure:
    figure, [axes] = panels(1, len(fields))
    draw_fields(axes, mesh, {f"Draw {number}": field for number, field in enumerate(fields, start=1)}, label)
    return figure


def _controls(mesh: Row, runs: dict[str, Row]) -> Figure:
    figure, (states, controls) = panels(2, len(runs))
    step = _shown_step(mesh)
    at = f"at $t$ = {mesh['times'][step]:g}"
    draw_fields(states, mesh, {name: run["mean"][step] for name, run in runs.items()}, f"mean state {at}")
    draw_fields(controls, mesh, {name: run["control"][step - 1] for name, run in runs.items()}, f"control $f$ {at}")
    return figure


def _shown_step(mesh: Row) -> int:
    return max(round(SHOWN * (len(mesh["times"]) - 1)), 1)
