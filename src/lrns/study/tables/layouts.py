"""This module rearranges a wide table into one of the paper's shapes, so that it fits a printed page."""

import pandas as pd

from lrns.study.tables.table import MISSING, Column, Row, Table

SOURCES = "Rows marked paper are from Zhu, Li, Ning and Ming (arXiv 2601.11152)."


def paired(caption: str, name: Column, columns: list[Column], rows: list[Row]) -> Table:
    """Show each row as a line of the paper's values, if it has any, above a line of ours in the same columns."""
    published = [Column(f"published_{column.key}", column.heading, column.format) for column in columns]
    ours = Table("", columns, rows).texts()
    paper = Table("", published, rows).texts().set_axis(ours.columns, axis="columns")
    lines = pd.concat([paper[paper.ne(MISSING).any(axis="columns")].assign(source="paper"), ours.assign(source="ours")])
    groups = [
        group.assign(name=[name.text(row), ""][: len(group)])
        for row, (_, group) in zip(rows, lines.groupby(level=0), strict=True)
    ]
    return _grouped(caption, [Column("name", name.heading), Column("source", ""), *map(_of_texts, columns)], groups)


def transposed(caption: str, name: Column, groups: list[list[Column]], rows: list[Row]) -> Table:
    """Show each row as a column under its ``name``, and each group of columns as a group of lines."""
    columns = [Column(str(index), name.text(row), "s") for index, row in enumerate(rows)]
    lines = [
        Table("", group, rows).texts().T.rename(columns=str).assign(name=[column.heading for column in group])
        for group in groups
    ]
    return _grouped(caption, [Column("name", name.heading), *columns], lines)


def _of_texts(column: Column) -> Column:
    """Return the column for entries that are already formatted, with the same alignment."""
    return Column(column.key, column.heading, column.format and "s")


def _grouped(caption: str, columns: list[Column], groups: list[pd.DataFrame]) -> Table:
    """Join groups of lines into a table, with an empty line between them."""
    gap = {column.key: "" for column in columns}
    return Table(caption, columns, [line for group in groups for line in (gap, *group.to_dict("records"))][1:])
