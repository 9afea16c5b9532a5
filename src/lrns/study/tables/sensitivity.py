"""This module tabulates the numbers of the paper's Figure 4.5: the series' error against its order R and sigma."""

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.ensemble import Ensemble
from lrns.assembly.norms import relative_error
from lrns.study.tables.table import SIGMA, Column, Row, Table

GROWTH = 10


def case_rows(
    ensemble: Ensemble, unperturbed: FloatArray, case: Row, draws: Row, reference: Row, runs: dict[int, Row]
) -> list[Row]:
    """Compare the series with the direct ``reference`` on one set of draws, and return a row for each order R.

    ``runs`` holds the series' runs by order. A run has diverged if it broke down, or if its mean exceeds ``GROWTH``
    times the largest value of ``unperturbed``, the solution for the mean coefficient. The row's error is then None.
    """

    def diverged(run: Row) -> bool:
        return run["mean"] is None or not np.abs(run["mean"]).max() <= GROWTH * np.abs(unperturbed).max()

    common = case | {"samples": len(draws["draws"]), "non_elliptic": draws["non_elliptic"]}
    rows = []
    for order, run in sorted(runs.items()):
        row = common | {"order": order, "series_diverged": diverged(run), "reference_diverged": diverged(reference)}
        sound = not (row["series_diverged"] or row["reference_diverged"])
        rows.append(row | {"error": relative_error(ensemble, run["mean"], reference["mean"]) if sound else None})
    return rows


def table_sensitivity(rows: list[Row]) -> Table:
    """Tabulate the rows that ``case_rows`` gives for all the sets of draws."""
    caption = (
        f"The error of Algorithm 3 at full rank against R and {SIGMA}, measured as for the paper's Table 4.1. "
        "Admissible draws are conditioned on |a - mean| < mean everywhere. A run has diverged if it broke down, "
        f"or if its mean reaches {GROWTH} times the largest value of the solution for the mean coefficient."
    )
    columns = [
        Column("condition", "Draws"),
        Column("sigma", SIGMA, "g"),
        Column("samples", "M", "d"),
        Column("non_elliptic", "Non-elliptic", "d"),
        Column("order", "R", "d"),
        Column("error", "Error", ".2e"),
        Column("series_diverged", "Series diverged"),
        Column("reference_diverged", "Reference diverged"),
    ]
    return Table(caption, columns, rows)
