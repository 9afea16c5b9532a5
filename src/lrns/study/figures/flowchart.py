"""This module draws the paper's Figure 1.1, the flow chart of its method."""

from matplotlib.figure import Figure

from lrns.study.figures.canvas import panels

# The centre of each box, its heading and its formula.
STEPS = {
    "field": ((0, 1), "Random coefficient", r"$a_m = \bar a + \tilde a_m$" "\n" r"$m = 1, \dots, M$"),
    "system": ((1, 1), "Discretise in space and time", r"$(\bar A + \tilde A_m)\, u_{m,l} = b_l$"),
    "mean": ((2, 1), "Factorise the mean matrix once", r"$\bar u_l = \bar A^{-1} b_l$"),
    "gram": ((1, 0), "Sum the perturbations", r"$\mathbf{N} = \sum_m \tilde A_m \tilde A_m^T$"),
    "basis": (
        (2, 0),
        "Randomised SVD (Algorithm 1)",
        r"$\tilde A_m \approx U V_m^T$" "\n" r"$k = \lceil \tau N \rceil$",
    ),
    "series": (
        (3, 1),
        "Neumann series (Algorithm 2)",
        r"$u_{m,l} = \sum_{r=0}^{R} (-\bar A^{-1} U V_m^T)^r\, \bar u_l$",
    ),
    "average": ((3, 0), "Average over the draws", r"$\mu_l = \frac{1}{M} \sum_m u_{m,l}$"),
}
ARROWS = [
    ("field", "system"),
    ("system", "mean"),
    ("system", "gram"),
    ("gram", "basis"),
    ("mean", "series"),
    ("basis", "series"),
    ("series", "average"),
]
WIDTH, HEIGHT = 0.86, 0.66


def figure_1_1() -> Figure:
    """Draw the method's steps as boxes with their formulas, joined by arrows."""
    figure, [[axes]] = panels(1, 1, width=12, height=3.4)
    axes.set(xlim=(-0.47, 3.47), ylim=(-0.38, 1.38))
    axes.set_axis_off()
    boxes = {}
    for name, ((x, y), heading, formula) in STEPS.items():
        colour = "#ffe3c2" if name in ("gram", "basis", "series") else "#dcebf7"
        [boxes[name]] = axes.bar(x, HEIGHT, WIDTH, y - HEIGHT / 2, color=colour, edgecolor="0.3")
        axes.text(x, y + 0.22, heading, ha="center", va="center", weight="bold", size=10)
        axes.text(x, y - 0.08, formula, ha="center", va="center", size=12)
    for start, end in ARROWS:
        arrow = {"arrowstyle": "-|>", "color": "0.2", "patchA": boxes[start], "patchB": boxes[end]}
        axes.annotate("", STEPS[end][0], STEPS[start][0], arrowprops=arrow)
    return figure
