"""This module makes the paper's Table 3.1, which compares the storage and time of the methods of compression."""

import numpy as np

from lrns.study.tables.layouts import SOURCES, paired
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
        f"Space and time of the methods of compression, as in the paper's Table 3.1. We measure on one thread, at "
        f"τ = {shared['tau']:g}, N = {shared['nodes']}, k = {shared['k']} and M = {shared['samples']}, and fit the "
        f"powers by which each grows with M and N. The bytes for M = {samples} are the shared part plus M times the "
        "part of one matrix. "
        "Our SVD keeps its two rank-k factors; the paper's M N² is the row of dense matrices."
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
    every = [*rows.values(), ratio | as_published(published["table_3_1"]["ratio"])]
    measured = [row | {"space": _cost(row, "bytes"), "time": _cost(row, "seconds")} for row in every]
    shown = [Column("space", "Space"), Column("time", "Time")]
    note = f"Our space is for M = {samples}. {SOURCES}"
    return Table(caption, columns, every, paired(f"{caption} {note}", columns[0], shown, measured))


def _cost(row: Row, key: str) -> str | None:
    """Put a method's bytes or seconds into words, with the powers of M and N by which they grow."""
    value = row.get("scaled_bytes" if key == "bytes" else key)
    if value is None or row["method"] == "ratio":
        return value and f"{value:.2g}"
    amount = f"{value / 1e6:,.1f} MB" if key == "bytes" else f"{value:.3g} s"
    return f"{amount}, ∝ M^{row[f'{key}_growth_in_m']:.1f} N^{row[f'{key}_growth_in_n']:.1f}"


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
