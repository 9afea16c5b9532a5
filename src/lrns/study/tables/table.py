"""This module defines a table of results, and writes it as CSV, Markdown and LaTeX."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from lrns.study.store import save

Row: TypeAlias = dict[str, Any]

MISSING = "\N{EN DASH}"
SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
LATEX = str.maketrans(
    {symbol: "\\" + symbol for symbol in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", MISSING: "--"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "≥": r"$\ge$", "*": "$^*$", "⁰": "$^0$", "²": "$^2$", "³": "$^3$"}
    | {"τ": r"$\tau$", "β": r"$\beta$", SIGMA: r"$\sigma$"}
)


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

    A row may lack a column's key, and may hold keys that no column shows.
    """

    caption: str
    columns: list[Column]
    rows: list[Row]

    def write(self, paths: Iterable[str]) -> None:
        """Write the table to each path in the format of its suffix. A .json file holds the rows, for later rules."""
        contents = {".csv": self.csv(), ".md": self.markdown(), ".tex": self.latex(), ".json": self.rows}
        for path in paths:
            save(path, contents[Path(path).suffix])

    def csv(self) -> str:
        """Return the table as CSV, with the columns' keys as its header and numbers to ten digits."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(column.key for column in self.columns)
        for row in self.rows:
            values = (row.get(column.key) for column in self.columns)
            writer.writerow(f"{value:.10g}" if isinstance(value, float) else value for value in values)
        return text.getvalue()

    def markdown(self) -> str:
        """Return the caption and the table as Markdown."""

        def line(cells: list[str]) -> str:
            return "| " + " | ".join(map(escaped, cells)) + " |\n"

        headings, *body = self._cells()
        rule = ["---:" if column.format else "---" for column in self.columns]
        return escaped(self.caption) + "\n\n" + "".join(map(line, [headings, rule, *body]))

    def latex(self) -> str:
        """Return a LaTeX table environment, scaled to the text width. It needs the graphicx package."""

        def cell(text: str) -> str:
            power = re.fullmatch(r"(-?[\d.]+)e([+-]\d+)", text)
            return rf"${power[1]} \times 10^{{{int(power[2])}}}$" if power else text.translate(LATEX)

        headings, *body = (" & ".join(map(cell, cells)) + r" \\" for cells in self._cells())
        alignment = "".join("r" if column.format else "l" for column in self.columns)
        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{self.caption.translate(LATEX)}}}",
            r"\resizebox{\textwidth}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(r"\hline", headings, r"\hline", *body, r"\hline"),
            r"\end{tabular}}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def _cells(self) -> list[list[str]]:
        headings = [column.heading for column in self.columns]
        return [headings, *([column.text(row) for column in self.columns] for row in self.rows)]


def escaped(text: str) -> str:
    """Escape a text so that Markdown shows it as it is."""
    return re.sub(r"([|*<\\])", r"\\\1", text)


def beside(column: Column, format: str | None = None) -> list[Column]:
    """Return our column, followed by a column for the paper's value of the same thing."""
    return [column, Column(f"published_{column.key}", f"{column.heading}, paper", format or column.format)]


def as_published(values: Row | None) -> Row:
    """Rename the paper's values to the keys that ``beside`` shows them under."""
    return {f"published_{key}": value for key, value in (values or {}).items()}
