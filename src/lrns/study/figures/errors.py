"""This module draws the figures that show errors: the paper's 4.5, error against rank, and error against time."""

from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from lrns.study.figures.canvas import ERROR_LABEL, MARKERS, panels
from lrns.study.tables.table import Row

CONDITIONS = {
    "stated": "Draws as the paper states them",
    "admissible": r"Draws with $|a - \bar a| < \bar a$ everywhere",
}
SERIES, FITTED = "Algorithm 3, the paper's basis", "basis fitted to solutions"


def figure_4_5(rows: list[Row]) -> Figure:
    """Draw the error of the mean against the order R for each sigma, for the stated and for admissible draws.

    Diverged runs are crosses in a band above the errors, with one line of the band for each sigma.
    """
    figure, [both] = panels(1, 2, width=5.0, height=5.0, sharey=True)
    errors = [row["error"] for row in rows if row["error"]]
    top = max([1.0, *errors])
    for axes, (condition, title) in zip(both, CONDITIONS.items(), strict=True):
        cases = _grouped([row for row in rows if row["condition"] == condition], "sigma")
        lines = 0
        for index, (sigma, case) in enumerate(cases.items()):
            label = rf"$\sigma$ = {sigma:g}: {case[0]['non_elliptic']} of {case[0]['samples']} non-elliptic"
            colour = f"C{(0, 1, 3, 4)[index % 4]}"
            _curve(axes, case, "order", label, color=colour, marker=MARKERS[index % len(MARKERS)])
            if lost := [row["order"] for row in case if row["error"] is None]:
                lines += 1
                axes.plot(lost, [top * 6**lines] * len(lost), "x", color=colour, markersize=8, markeredgewidth=2)
        if lines:
            axes.axhspan(2 * top, top * 3 * 6**lines, color="0.92", label="crosses: series or reference diverged")
        axes.set(title=title, xlabel="order $R$ of the series", yscale="log", xticks=sorted({r["order"] for r in rows}))
        _finish(axes)
    both[0].set_ylabel(ERROR_LABEL)
    return figure


def figure_error_against_rank(table_4_1: list[Row], fitted: list[Row]) -> Figure:
    """Draw the error of the mean against the rank k: for the paper's basis, for a fitted one, and as published."""
    figure, [[axes]] = panels(1, 1, width=6.4, height=4.8)
    kinds = _grouped(table_4_1, "kind")
    published = [{"k": row["k"], "error": row.get("published_error")} for row in kinds["series"]]
    _curve(axes, kinds["series"], "k", SERIES, marker="o")
    _curve(axes, fitted, "k", FITTED, marker="s")
    _curve(axes, published, "k", "Algorithm 3, as published", marker="o", color="0.4", linestyle=":", fillstyle="none")
    axes.axhline(
        kinds["unperturbed"][0]["error"], color="0.6", linestyle="--", zorder=0, label="no randomness ($R$ = 0)"
    )
    axes.set(xlabel=r"$k = \lceil \tau N \rceil$", ylabel=ERROR_LABEL, yscale="log")
    _finish(axes)
    return figure


def figure_error_against_time(
    table_4_1: list[Row], fitted: list[Row], solvers: list[Row], samplers: list[Row]
) -> Figure:
    """Draw the error of the mean against the seconds taken, in one panel for solvers and one for samplers."""
    figure, [[left, right]] = panels(1, 2, width=5.2, height=5.2)
    kinds = _grouped(table_4_1, "kind")
    curves = {rf"{SERIES}, by $\tau$": kinds["series"], f"{FITTED}, by $k$": fitted}
    curves |= {f"{method}, by tolerance": rows for method, rows in _grouped(solvers, "asked").items()}
    for (label, rows), marker in zip(curves.items(), cycle(MARKERS)):
        _curve(left, rows, "seconds", label, marker=marker, linestyle="none" if rows is kinds["series"] else "-")
    left.axvline(kinds["reference"][0]["seconds"], color="0.3", linestyle="--", label="direct (no error)")
    left.set_title("Solvers, against direct on the same draws")
    for (method, rows), marker in zip(_grouped(samplers, "sampler").items(), cycle(MARKERS)):
        _curve(right, rows, "seconds", method, marker=marker)
    counts = ", ".join(map(str, _grouped(samplers, "samples")))
    right.set_title(f"Samplers with {counts} draws, against a long run")
    for axes in (left, right):
        axes.set(xlabel="seconds", ylabel=ERROR_LABEL, xscale="log", yscale="log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        _finish(axes)
    return figure


def _grouped(rows: list[Row], key: str) -> dict[Any, list[Row]]:
    return {value: [row for row in rows if row[key] == value] for value in dict.fromkeys(row[key] for row in rows)}


def _curve(axes: Axes, rows: list[Row], key: str, label: str, **style: Any) -> None:
    """Plot the rows' errors against ``key``. Missing and zero errors are left out, as the axis is logarithmic."""
    shown = [row for row in rows if row["error"]]
    axes.plot([row[key] for row in shown], [row["error"] for row in shown], label=label, **style)


def _finish(axes: Axes) -> None:
    axes.grid(alpha=0.3)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, fontsize="small", frameon=False)
