"""This module makes the paper's Table 3.1, which compares the storage and time of the methods of compression."""

import numpy as np

from lrns.study.tables.table import Column, Row, Table, as_published

METHODS = {
    "svd": "SVD of each matrix",
    "glram": "GLRAM",
    "shared": "Algorithm 1",
    "dense": "Dense matrices",
    "sparse": "Sparse matrices",
    "modes": "KL matrices and draws",
}


def table_3_1(measurements: list[Row], published: Row) -> Table:
    """Tabulate each method's measured bytes, seconds and error, and their growth, beside the paper's formulas."""
    samples = published["settings"]["samples"]
    rows: dict[str, Row] = {
        key: {"name": name}
        | as_published(published["table_3_1"].get(key))
        | _summary([row for row in measurements if row["method"] == key], samples)
        for key, name in METHODS.items()
    }
    shared, svd = rows["shared"], rows["svd"]
    ratio = {"name": "Algorithm 1 over SVD", "method": "ratio", "seconds": shared["seconds"] / svd["seconds"]}
    caption = (
        f"Table 3.1. The paper's formulas beside measurements at τ = {shared['tau']:g}, N = {shared['nodes']}, "
        f"k = {shared['k']} and M = {shared['samples']}. Growth is the fitted exponent of N or M. The bytes for "
        f"M = {samples} are the shared part plus M times the part of one matrix. The SVD keeps its two rank-k factors; "
        "the paper's M N² is the row of dense matrices. The last row holds ratios. Seconds are for one thread."
    )
    columns = [
        Column("name", "Method"),
        Column("published_space", "Space, paper"),
        Column("published_time", "Time, paper"),
        Column("bytes", "Bytes", ".3g"),
        Column("bytes_growth_in_n", "Growth in N", ".2f"),
        Column("bytes_growth_in_m", "Growth in M", ".2f"),
        Column("scaled_bytes", f"Bytes, M = {samples}", ".3g"),
        Column("seconds", "Seconds", ".3g"),
        Column("seconds_growth_in_n", "Growth in N", ".2f"),
        Column("seconds_growth_in_m", "Growth in M", ".2f"),
        Column("iterations", "I", "d"),
        Column("error", "Relative RMSRE", ".3f"),
    ]
    ratio |= {key: shared[key] / svd[key] for key in ("bytes", "scaled_bytes")}
    return Table(caption, columns, [*rows.values(), ratio | as_published(published["table_3_1"]["ratio"])])


def _summary(rows: list[Row], samples: int) -> Row:
    """Return a method's measurement on the finest mesh, with its exponents of growth in N and M fitted to all."""
    rows = [row | {"bytes": row["shared_bytes"] + row["samples"] * row["bytes_each"]} for row in rows]
    summary = dict(max(rows, key=lambda row: row["nodes"]))
    summary["scaled_bytes"] = summary["shared_bytes"] + samples * summary["bytes_each"]
    for symbol, varied, held in (("n", "nodes", "samples"), ("m", "samples", "nodes")):
        series = [row for row in rows if row[held] == min(each[held] for each in rows)]
        for key in summary.keys() & {"bytes", "seconds"}:
            logarithms = np.log([(row[varied], row[key]) for row in series])
            summary[f"{key}_growth_in_{symbol}"] = np.polyfit(logarithms[:, 0], logarithms[:, 1], 1)[0]
    return summary
