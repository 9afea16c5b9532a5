"""Draws time against true error from the recorded tables of docs/benchmarks.md. It measures nothing."""

from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks.tables import MEAN, is_ours, recorded

PANELS = {"smooth": "The paper's problem", "aquifer": "The steady aquifer's outflow", "part-errors": "A 3D part"}
OUR_STYLES = [("#0072B2", "o"), ("#009E73", "s"), ("#56B4E9", "D"), ("#000000", "P")]
PEER_STYLES = [("#D55E00", "^"), ("#E69F00", "v"), ("#CC79A7", "<"), ("#777777", ">")]


def curves(page: str, part: str) -> dict[str, list[tuple[float, float]]]:
    """The errors and seconds of a part. Rows whose methods agree up to the first comma form one curve."""
    found = defaultdict(list)
    for row in recorded(page, part):
        try:
            point = float(row[MEAN]), float(row["Seconds"].replace(",", ""))
        except ValueError:  # such as the reference, which has no error
            continue
        found[row["Method"].partition(",")[0]].append(point)
    return found


def draw(page: str, path: Path) -> None:
    """Write the figure, with a panel for each part that has been recorded. If there is none, nothing is written."""
    panels = {title: found for part, title in PANELS.items() if (found := curves(page, part))}
    if not panels:
        return
    figure = Figure(figsize=(4.2 * len(panels), 4.4), layout="constrained")
    for axes, (title, found) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        for ours, styles, line in ((True, OUR_STYLES, "-"), (False, PEER_STYLES, "--")):
            for index, method in enumerate(each for each in found if is_ours(each) == ours):
                (colour, marker), label = styles[index % len(styles)], "lrns: " * ours + method.replace("`", "")
                errors, seconds = zip(*sorted(found[method]), strict=True)
                axes.loglog(errors, seconds, line, color=colour, marker=marker, label=label)
        axes.set(title=title, xlabel="True relative error of the mean", ylabel="Seconds on one core, with set-up")
        for axis, form in ((axes.xaxis, "{x:.0e}"), (axes.yaxis, "{x:g}")):
            axis.set_major_locator(LogLocator(subs=(1, 3)))
            axis.set_major_formatter(form)
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        low, high = axes.get_xlim()
        axes.set_xlim(1.8 * high, low / 1.8)  # more accurate to the right
        axes.grid(alpha=0.3)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), frameon=False, fontsize="small")
    figure.savefig(path, dpi=130)
