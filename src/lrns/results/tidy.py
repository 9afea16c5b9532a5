"""This module writes results as tidy CSV files, which have a row per observation and a column per variable."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from lrns.results.result import QuantityStatistics


def _cell(value: Any) -> Any:
    """Put an apostrophe in front of a name that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def write_rows(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    """Write dicts that share their keys to a CSV file, with the keys as its header."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow(row)
            writer.writerow(map(_cell, row.values()))


def quantity_rows(found: QuantityStatistics) -> Iterator[dict[str, Any]]:
    """Yield the rows of ``quantities.csv``: the statistics of each probe, average or flux at each step."""
    columns = {
        "mean": found.mean,
        "variance": found.variance,
        "standard_error": found.standard_error,
        "mean_lower_95": found.lower,
        "mean_upper_95": found.upper,
    }
    columns |= {f"quantile_{level:.12g}": values for level, values in zip(found.levels, found.quantiles, strict=True)}
    for limit, share, error in zip(found.thresholds, found.exceedance, found.exceedance_error, strict=True):
        columns |= {f"exceeds_{limit:.12g}": share, f"exceeds_{limit:.12g}_standard_error": error}
    for index, (kind, name) in enumerate(zip(found.kinds, found.names, strict=True)):
        for step, time in enumerate(found.times):
            values = {title: float(column[step, index]) for title, column in columns.items()}
            yield {"kind": kind, "name": name, "time": float(time)} | values
