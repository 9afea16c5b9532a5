"""This module reads tables of numbers as scripts and spreadsheets save them.

It works out the separator, the decimal mark, and which lines and columns are only labels. A table that could be read in
two ways is refused.
"""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.problem.text import quoted, read_text

MAX_BYTES = 2**31
HEAD = 200  # the layout is judged by this many lines

_DIGITS = re.compile(r"[-+]?[.,]?\d[\d.,' \u202f\u2019]*([eEdD][-+]?\d+)?")
_MISSING = re.compile(r"[-+]?(nan|inf|infinity)|n/?a|null|none|#[a-z/0]+[!?]|#n/a|-+", re.IGNORECASE)
_WHOLE = re.compile(r"[-+]?\d+")
_INDEX_NAME = re.compile(
    r"|#|n|i|m|nr|no|id|idx|index|unnamed: 0|(row|draw|sample|run|case|reali[sz]ation)s?[ _]?(id|no|nr|number|#)?"
)


@dataclass(frozen=True)
class _Line:
    """A line of the table keeps its number in the file, so that an error can name it."""

    number: int
    text: str

    def fields(self, separator: str | None) -> list[str]:
        """Split the line into its cells, without padding, quotes or the empty cells at the end."""
        text = self.text if separator else " ".join(self.text.split())
        try:
            cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))
        except csv.Error:
            cells = text.split(separator)
        cells = [cell.strip().strip("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def error(self, message: str) -> InputError:
        return InputError("", f"line {self.number}: {message}")


def read_table(path: Path, *, key: str) -> FloatArray:
    """Read the numbers of a text table or a ``.npy`` file into an array of shape (rows, columns).

    A vector becomes one column. If a value is not a finite number, or the table could be read in two ways, an
    ``InputError`` names ``key`` and the place in the file.
    """
    header, table = read_labelled_table(path, key=key)
    return _in_order(table, header)


def read_labelled_table(path: Path, *, key: str) -> tuple[list[str], FloatArray]:
    """Read a table as ``read_table`` does, but with its header's cells, if it has any, and the columns as they come."""
    path = Path(path)
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".npz"):
        raise InputError(key, f"{path} cannot be read in this format; save the table as CSV or .npy")
    text = None if path.suffix.lower() == ".npy" else read_text(path, key=key, limit=MAX_BYTES)
    try:
        return ([], _read_array(path)) if text is None else _parse(text)
    except InputError as error:
        raise InputError(key, f"{path}, {error.message}") from None


def _read_array(path: Path) -> FloatArray:
    try:
        array = np.lib.format.open_memmap(path, mode="r")  # mapped, so that a false size in the header costs nothing
    except Exception as error:  # the header's parser raises errors of many kinds
        raise InputError("", f"which cannot be read ({error}); save an array of numbers with numpy.save") from None
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        raise InputError("", f"which holds {array.dtype} of shape {array.shape}; save real numbers as (rows, columns)")
    table = np.array(array, dtype=float, order="C").reshape(len(array), -1)
    if not np.isfinite(table).all():
        row, column = np.argwhere(~np.isfinite(table))[0]
        raise InputError("", f"row {row + 1}, column {column + 1}: {table[row, column]} is not finite; correct it")
    return table


def _parse(text: str) -> tuple[list[str], FloatArray]:
    """Find the numbers in a table's text, leaving out titles, the header, and columns of labels or row numbers."""
    text = text.replace("\u2212", "-").replace("\u2013", "-")
    lines = [_Line(number, line) for number, line in enumerate(text.split("\n"), start=1) if _has_content(line)]
    if not lines:
        raise InputError("", "which is empty; give a row of numbers for each draw")
    separator = _separator(lines[:HEAD])
    lines = _without_notes(lines, separator)
    head = [line.fields(separator) for line in lines[:HEAD]]
    # With names in the first column no row is all numbers.
    labelled = not any(map(_is_data, head)) and all(not _is_value(row[0]) for row in head if row)
    start = next((index for index, row in enumerate(head) if _is_data(row[labelled:])), None)
    if start is None:
        raise lines[len(head) - 1].error(f"{quoted(lines[len(head) - 1].text)} is not a row of numbers; correct it")
    if not labelled:
        _check_skipped(lines[:start], head[:start], len(head[start]))
    header = head[start - 1] if start and len(head[start - 1]) >= len(head[start]) - 1 else None
    if header is None and _has_numbered_columns(lines[start], head[start:]):
        header, start = head[start], start + 1
    margin = labelled + min(_margin(row[labelled:]) for row in head[start:])
    table = _numbers(lines[start:], separator, margin)
    if not labelled and _has_index(table, lines[start], head[start:], header, margin):
        table = table[:, 1:]
    return header or [], table


def _without_notes(lines: list[_Line], separator: str | None) -> list[_Line]:
    """Drop a last column that has a name in the header and never a number below it."""
    if separator is None or not any(re.search(r"[^\W\deEdD_]", line.text) for line in lines[:HEAD]):
        return lines
    rows = [line.fields(separator) for line in lines[:HEAD]]
    first = next((index for index, row in enumerate(rows) if row and _is_value(row[0])), 0)
    width = len(rows[first - 1]) - 1
    notes = [row[width] for row in rows[first:] if len(row) > width]
    if not first or width < 1 or not notes or any(_is_value(cell) or re.match(r"[-+]?[.,]?\d", cell) for cell in notes):
        return lines
    return [
        _Line(
            line.number,
            separator.join(f'"{cell}"' if separator in cell else cell for cell in line.fields(separator)[:width]),
        )
        for line in lines
    ]


def _in_order(table: FloatArray, header: list[str]) -> FloatArray:
    """Sort the columns if names such as y2, y1, y3 number them all. Otherwise they keep their places."""
    names = [found for cell in header if (found := re.fullmatch(r"(\D+)(\d+)\D?", cell))]
    if len(names) != table.shape[1] or len({name[1].lower() for name in names}) != 1:
        return np.ascontiguousarray(table)
    return np.ascontiguousarray(table[:, np.argsort([int(name[2]) for name in names], kind="stable")])


def _has_content(line: str) -> bool:
    line = line.strip()
    if line.startswith("#"):
        return bool(re.match(r"#([A-Z/0]+[!?]|N/A|##+[,;\t]\S)", line))  # a spreadsheet's error is no comment
    return bool(line.strip(',;|\t" ')) and not re.fullmatch(r"(?i)\"?sep=.\"?|[-=|+: ]{3,}", line)


def _is_value(cell: str) -> bool:
    return bool(_DIGITS.fullmatch(cell) or _MISSING.fullmatch(cell))


def _is_data(row: list[str]) -> bool:
    return any(row) and all(_is_value(cell) for cell in row if cell)


def _margin(row: list[str]) -> int:
    """Count the empty cells at the start of a row."""
    return next((index for index, cell in enumerate(row) if cell), len(row))


def _separator(lines: list[_Line]) -> str | None:
    """Work out which character stands between the cells. None means that blanks do."""
    numeric = [
        line for line in lines if re.fullmatch(r"[-+\d.,;|eEdD\s\"']+", line.text) and re.search(r"\d", line.text)
    ]
    rows = [line.text.strip() for line in numeric or lines[-1:]]
    for separator in ";|":
        if any(separator in row for row in rows):
            return separator
    if any(re.search(r"[^,\s]\t+[^,\s]", row) for row in rows):
        # Tabs that only align columns come in runs; a run in some rows alone is an empty cell, and fails on width.
        return None if any("\t\t" in row for row in rows) or not any(" " in row for row in rows) else "\t"
    if not any("," in row for row in rows):
        return None
    if not all(re.fullmatch(r"([-+]?\d+(,\d+)?([eE][-+]?\d+)?(\s+|$))+", row) for row in rows):
        return ","
    # Every comma could be a decimal comma.
    if any(" " in row or "," not in row or re.search(r",0\d|^-0,", row) for row in rows):
        return None
    if numeric and (index := lines.index(numeric[0])):
        return "," if "," in lines[index - 1].text else None
    raise (numeric or lines)[0].error(
        f"{quoted(rows[0])} may be two whole numbers or one with a decimal comma; "
        "add a header that names each column, or write the numbers with decimal points"
    )


def _check_skipped(lines: list[_Line], rows: list[list[str]], width: int) -> None:
    """Make sure that the lines above the numbers are titles or headers, and not a first row with a slip in it."""
    for line, row in reversed(list(zip(lines, rows, strict=True))):
        numeric = [cell for cell in row if re.match(r"[-+]?[.,]?\d", cell)]
        if not numeric and len(row) >= width:
            return
        if numeric and not _counts(numeric) and (len(row) == width or (len(row) > 1 and _is_value(row[0]))):
            wrong = next((cell for cell in row if not _is_value(cell)), line.text)
            raise line.error(f"{quoted(wrong)} is not a number; correct it, or start the line with # if it is a title")


def _counts(cells: list[str]) -> bool:
    """Tell whether the cells run 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(first + step) for step in range(len(cells))] for first in (0, 1))


def _mostly_fractions(cells: list[str]) -> bool:
    return sum(bool(_WHOLE.fullmatch(cell)) for cell in cells) < len(cells) / 10


def _has_numbered_columns(line: _Line, rows: list[list[str]]) -> bool:
    """Tell whether the first row is a header 0, 1, 2, ..., as pandas writes it."""
    names, cells = rows[0][_margin(rows[0]) :], [cell for row in rows[1:] for cell in row[_margin(rows[0]) :]]
    if not _counts(names) or not cells:
        return False
    if _margin(rows[0]) > _margin(rows[1]):
        return True
    if not _mostly_fractions(cells):
        return False
    if len(names) < 3 and np.mean([len(cell) for cell in cells]) > 7:  # too long to have been typed
        raise line.error(
            f"{quoted(line.text)} may number the columns or be a row of values; "
            "remove the line, or write its values with decimal points"
        )
    return len(names) >= 3


def _has_index(table: FloatArray, line: _Line, rows: list[list[str]], header: list[str] | None, margin: int) -> bool:
    """Tell whether the first column only numbers the rows."""
    first = [row[margin] for row in rows]
    if table.shape[1] < 2 or not all(_WHOLE.fullmatch(cell) for cell in first):
        return False
    counts = table[0, 0] in (0, 1) and bool(np.all(np.diff(table[:, 0]) == 1))
    if header is not None and len(header) == len(rows[0]):
        name = header[margin].lower().rstrip(".")
        if _INDEX_NAME.fullmatch(name) and (counts or len(name) != 1):
            return True
    elif header is not None and len(header) > 1 and len(header) == len(rows[0]) - 1 and counts:
        return True  # R leaves out the index's name
    if counts and len(table) > 2 and _mostly_fractions([cell for row in rows for cell in row[margin + 1 :]]):
        raise line.error(
            f"the first column ({', '.join(first[:3])}, ...) may number the rows or hold values; "
            "name it 'index' in a header, or write its values with decimal points"
        )
    return False


def _numbers(lines: list[_Line], separator: str | None, margin: int) -> FloatArray:
    try:
        if not margin:  # the tidy case, at NumPy's speed
            table = np.loadtxt([line.text for line in lines], delimiter=separator, comments=None, ndmin=2)
            if np.isfinite(table).all():
                return table
    except ValueError:
        pass
    rows = [_Line(line.number, re.sub(r"\s+# .*", "", line.text)).fields(separator) for line in lines]
    mark = _decimal_mark(lines, rows)
    table = np.empty((len(rows), len(rows[0]) - margin))
    for index, (line, row) in enumerate(zip(lines, rows, strict=True)):
        if any(map(_is_value, row[:margin])):
            raise lines[0].error(f"column 1 is empty or text, but line {line.number} has a number there; correct it")
        values = [_number(cell, mark, line, column) for column, cell in enumerate(row[margin:], start=margin + 1)]
        if len(values) != table.shape[1]:
            raise line.error(
                f"{len(values)} values, but line {lines[0].number} has {table.shape[1]}; "
                "give every row the same number, with one kind of separator"
            )
        table[index] = values
    return table


def _decimal_mark(lines: list[_Line], rows: list[list[str]]) -> str:
    """Work out the decimal mark: a comma if some value can only be read so, and otherwise a point."""
    doubt = None
    for line, row in zip(lines, rows, strict=True):
        for cell in row:
            if cell.rfind(",") > cell.rfind(".") and cell.count(",") == 1 and _DIGITS.fullmatch(cell):
                if not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
                    return ","
                doubt = doubt or line.error(
                    f"the comma in {quoted(cell)} may mark decimals or thousands; write the number with a point"
                )
    if doubt:
        raise doubt
    return "."


def _number(cell: str, mark: str, line: _Line, column: int) -> float:
    other = "," if mark == "." else "."
    plain = cell
    grouped = re.fullmatch(rf"([-+]?[1-9]\d{{0,2}}(?:[{other}' \u202f\u2019]\d{{3}})+)([{mark}]\d+)?", cell)
    if grouped and (grouped[2] or cell.count(other) != 1):
        plain = re.sub(r"[^-+\d]", "", grouped[1]) + (grouped[2] or "")
    if other in plain and _DIGITS.fullmatch(cell):
        raise line.error(f"{quoted(cell)} does not use the table's decimal mark '{mark}'; use one mark throughout")
    try:
        value = float(plain.replace(",", ".").lower().replace("d", "e")) if _DIGITS.fullmatch(cell) else np.nan
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        found = f"{quoted(cell)} in column {column} is not a finite number" if cell else f"column {column} is empty"
        raise line.error(f"{found}; correct it, or remove the line")
    return value
