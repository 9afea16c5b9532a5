"""This module draws the error budget of the paper's forward problem."""

import numpy as np
from matplotlib.figure import Figure

from lrns.study.figures.canvas import panels
from lrns.study.tables.budget import ERRORS
from lrns.study.tables.table import Row

LABELS = {
    "mean": "estimated error / the mean's variation (the paper uses its norm)",
    "deviation": "estimated error / the deviation's norm",
}
HEIGHT = 0.38  # of a bar, where the sources are 1 apart


def figure_error_budget(rows: list[Row]) -> Figure:
    """Draw the rows of the budget's table as bars by source, in one panel for the mean and one for the deviation.

    An error that is zero or unknown has no bar on the logarithmic axis, and is named in words.
    """
    figure, [both] = panels(1, 2, width=4.8, height=4.4, sharex=True, sharey=True)
    known = [row[source.key] for row in rows for source in ERRORS if row[source.key]]
    left = 10 ** np.floor(np.log10(min(known) / 2))
    for axes, (statistic, label) in zip(both, LABELS.items(), strict=True):
        for index, row in enumerate(row for row in rows if row["statistic"] == statistic):
            errors = [row[source.key] for source in ERRORS]
            bars = axes.barh(
                np.arange(len(ERRORS)) + (index - 0.5) * HEIGHT,
                [(error or left) - left for error in errors],
                HEIGHT,
                left,
                label=f"{row['case']} steps: {row['stepping']}",
                hatch="//" * index,
                edgecolor="white",
            )
            axes.bar_label(bars, [_text(error) for error in errors], padding=3, fontsize="small")
        axes.set(title=statistic.capitalize(), xlabel=label, xscale="log", xlim=(left, 6 * max(known)), axisbelow=True)
        axes.axhline(len(ERRORS) - 1.5, color="0.6", linewidth=0.8)
        axes.grid(axis="x", alpha=0.3)
    both[0].set_yticks(range(len(ERRORS)), [source.heading for source in ERRORS])
    both[0].invert_yaxis()
    note = (
        f"The paper defines its field by {rows[0]['terms']} terms: "
        "the truncation is the distance to the untruncated field."
    )
    figure.legend(*both[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False, title=note)
    return figure


def _text(error: float | None) -> str:
    return "not estimated" if error is None else f"{error:.1e}" if error else "0"
