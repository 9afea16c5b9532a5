"""This module defines a table of results, and writes it as CSV, Markdown and LaTeX."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from lrns.study.store import save
from lrns.study.tables.latex import MISSING, environment
from lrns.study.tables.latex import SIGMA as SIGMA

Row: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Column:
    """A column shows the entry that each row has under ``key``, below a heading."""

    key: str
    heading: str
    format: str = ""  # as for the built-in format()

    def text(self, row: Row) -> str:
        """Format this column's entry in a row. A truth value becomes yes or no, and a missing entry a dash."""
        value = row.get(self.key)
        if isinstance(value, bool):
            return "yes" if value else "no"
        return MISSING if value is None else format(value, self.format)


@dataclass(frozen=True)
class Table:
    """A table is a caption, columns, and rows that are dicts.

    A row may lack a column's key, and may hold keys that no column shows. If it is too wide for a page, then
    ``printed`` is the narrower table that LaTeX shows in its place.
    """

    caption: str
    columns: list[Column]
    rows: list[Row]
    printed: "Table | None" = None

    def write(self, paths: Iterable[str]) -> None:
        """Write the table to each path in the format of its suffix. A .json file holds the rows, for later rules."""
        for path in map(Path, paths):
            label = "tab:" + path.stem.removeprefix("table_").replace("_", "-")
            contents = {".csv": self.csv(), ".md": self.markdown(), ".tex": self.latex(label), ".json": self.rows}
            save(path, contents[path.suffix])

    def frame(self) -> pd.DataFrame:
        """Return the values as a DataFrame whose columns are named by their keys."""
        return pd.DataFrame(self.rows, columns=[column.key for column in self.columns])

    def texts(self) -> pd.DataFrame:
        """Return the formatted entries as a DataFrame whose columns are named by their keys."""
        return pd.DataFrame({column.key: [column.text(row) for row in self.rows] for column in self.columns})

    def csv(self) -> str:
        """Return the table as CSV, with the columns' keys as its header and numbers to ten digits."""
        return self.frame().to_csv(index=False, float_format="%.10g", lineterminator="\n")

    def markdown(self) -> str:
        """Return the caption and the table as Markdown."""

        def line(cells: list[str]) -> str:
            return "| " + " | ".join(map(escaped, cells)) + " |\n"

        headings, body = [column.heading for column in self.columns], self.texts().to_numpy().tolist()
        rule = ["---:" if column.format else "---" for column in self.columns]
        return escaped(self.caption) + "\n\n" + "".join(map(line, [headings, rule, *body]))

    def latex(self, label: str = "") -> str:
        """Return a LaTeX table environment with the given label. It needs no package."""
        shown = self.printed or self
        cells = shown.texts().set_axis([column.heading for column in shown.columns], axis="columns")
        return environment(
            cells, "".join("r" if column.format else "l" for column in shown.columns), shown.caption, label
        )


def escaped(text: str) -> str:
    """Escape a text so that Markdown shows it as it is."""
    return re.sub(r"([|*<\\])", r"\\\1", text)


def beside(column: Column, format: str | None = None) -> list[Column]:
    """Return our column, followed by a column for the paper's value of the same thing."""
    return [column, Column(f"published_{column.key}", f"{column.heading}, paper", format or column.format)]


def as_published(values: Row | None) -> Row:
    """Rename the paper's values to the keys that ``beside`` shows them under."""
    return {f"published_{key}": value for key, value in (values or {}).items()}
