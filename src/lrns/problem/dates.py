"""This module reads a column of dates and times of day as seconds from the first of them, or from a given start.

A date such as 03/04/2025 is read only if the column shows whether the day or the month comes first.
"""

import datetime as dt
import re
import zoneinfo
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.problem.columns import Columns
from lrns.problem.text import quoted

DAY = 86_400

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ])\ ?(?P<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., ]\ ?(?P<c>\d{4}|\d\d?)\.?"
    r"(?:(?:t|_|,? +(?:at )?)(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\ ?(?:(?P<half>[ap])\.?m\.?)?\ ?(?P<zone>z|(?:utc|gmt)?(?:[-+]\d\d?(?::?\d\d)?)?|[a-z]{3,5}))?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[t:](\d\d)(\d\d)(\d\d)?(.*)")
_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "bst": 1}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

Reader = Callable[[str], dt.datetime]


class _Reading(NamedTuple):
    """A reading is one way to understand all the cells of a column."""

    read: Reader
    moments: list[dt.datetime]

    @property
    def intervals(self) -> FloatArray:
        """The seconds between the rows, by the clock on the wall."""
        clocks = [moment.replace(tzinfo=None) for moment in self.moments]
        return np.diff([(clock - clocks[0]).total_seconds() for clock in clocks])


def seconds_of(columns: Columns, start: float | str | None, form: str | None, timezone: str | None) -> FloatArray:
    """Read a table's times as seconds from ``start``, or from the earliest if that is None.

    ``form`` is a format for ``strptime``. Times without an offset are in the ``timezone``, if one is named.
    """
    read, moments = _reading(columns, form, has_start=start is not None)
    for row, moment in enumerate(moments):
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise columns.error(row, "only some of the times have a time zone; give it to all of them, or to none")
    zone = _zone(timezone) if timezone else None
    if zone is not None and moments[0].tzinfo is None:
        moments = _in_zone(columns, moments, zone)
    is_open = len(_orders(columns.cells[0][0])) > 1  # then the start follows the table's order of day and month
    origin = (
        min(moments) if start is None else _start(start, read if form or is_open else None, zone or min(moments).tzinfo)
    )
    return np.array([(moment - origin).total_seconds() for moment in moments])


def _reading(columns: Columns, form: str | None, has_start: bool) -> _Reading:
    cells = columns.cells[0]
    readings, failed = [], 0
    for read in _readers(columns, form):
        moments: list[dt.datetime] = []
        try:
            moments.extend(map(read, cells))
            readings.append(_Reading(read, moments))
        except (ValueError, OverflowError, re.error):
            failed = max(failed, len(moments))
    if not readings:
        known = f"the `format` {quoted(form)}" if form else "the other rows" if failed else "any usual form"
        remedy = "correct it" if form or failed else "write it as 2025-12-31 14:00, or give its `format`"
        raise columns.error(failed, f"the time {quoted(cells[failed])} is not a date that fits {known}; {remedy}")
    first = readings[0]
    if all(
        other.moments == first.moments or (not has_start and np.array_equal(other.intervals, first.intervals))
        for other in readings[1:]
    ):
        return first
    # Rows that are less than a day apart run on past midnight in one reading, and leap by a month in any other.
    unbroken = [reading for reading in readings if np.abs(reading.intervals).max() < DAY]
    if len(unbroken) == 1:
        return unbroken[0]
    row = next(row for row, moment in enumerate(first.moments) if any(moment != r.moments[row] for r in readings))
    raise columns.error(
        row,
        f"in {quoted(cells[row])} the day or the month may come first, and no row tells which; add a `format`, such as "
        "'%d/%m/%Y %H:%M' or '%m/%d/%Y %H:%M'",
    )


def _readers(columns: Columns, form: str | None) -> list[Reader]:
    """List the ways in which a column could be read, judging by its first cell."""
    cells = columns.cells[0]
    if form is not None:
        return [lambda cell: dt.datetime.strptime(cell, form)]
    if found := _DURATION.fullmatch(cells[0]):
        if found[3] is None and not {cells[0], cells[-1]} & {"24:00", *(f"23:{minute:02}" for minute in range(60))}:
            raise columns.error(
                0,
                f"{quoted(cells[0])} may be hours and minutes or minutes and seconds; add `format: '%H:%M'` or '%M:%S'",
            )
        return [_duration]
    return [partial(_date, order) for order in _orders(cells[0])]


def _orders(cell: str) -> list[str]:
    """List the orders of day, month and year in which dates of this cell's form are written."""
    found = _STAMP.fullmatch(cell.lower())
    if not found or found["mark"] in ". " or len(found["a"]) > 2 or found["b"].isalpha():
        return ["dmy"]
    return ["dmy", "mdy", "ymd"] if found["mark"] == "-" and len(found["c"]) < 4 else ["dmy", "mdy"]


def _duration(cell: str) -> dt.datetime:
    if not (found := _DURATION.fullmatch(cell)):
        raise ValueError(cell)
    return dt.datetime.min + _clock(*found.groups())


def _clock(hour: str | int | None, minute: str | None, second: str | None) -> dt.timedelta:
    if int(minute or 0) > 59 or (seconds := float((second or "0").replace(",", "."))) >= 61:
        raise ValueError(minute)
    return dt.timedelta(seconds=3600 * int(hour or 0) + 60 * int(minute or 0) + seconds)


def _date(order: str, cell: str) -> dt.datetime:
    """Read a date with its time of day. ``order`` is that of day, month and year, unless the cell itself shows it."""
    text = " ".join(cell.lower().split())
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*(part or "00" for part in compact.groups()[:6]), compact[7])
    if not (found := _STAMP.fullmatch(text)):
        raise ValueError(cell)
    if found["a"].isalpha() or len(found["a"]) == 4:
        order = "mdy" if found["a"].isalpha() else "ymd"
    part = dict(zip(order, found.group("a", "b", "c"), strict=True))
    year = int(part["y"]) + (0 if len(part["y"]) == 4 else 2000 if int(part["y"]) < 69 else 1900)
    month = _MONTHS.index(part["m"][:3]) + 1 if part["m"].isalpha() else int(part["m"])
    hour = int(found["hour"] or 0)
    if hour > (12 if found["half"] else 24):
        raise ValueError(cell)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    midnight = dt.datetime(year, month, int(part["d"]), tzinfo=_offset(found["zone"]) if found["zone"] else None)
    return midnight + _clock(hour, found["minute"], found["second"])


def _offset(zone: str) -> dt.timezone:
    if zone in _ZONES:
        return dt.timezone(dt.timedelta(hours=_ZONES[zone]))
    if not (found := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)):
        raise ValueError(zone)
    return dt.timezone(int(found[1] + "1") * _clock(found[2], found[3], None))


def _zone(name: str) -> dt.tzinfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError("timezone", f"{quoted(name)} is not a known zone; write one such as Europe/Berlin") from None


def _in_zone(columns: Columns, clocks: list[dt.datetime], zone: dt.tzinfo) -> list[dt.datetime]:
    """Turn local times into universal ones. The order of the rows tells apart the two passes of an autumn hour."""
    moments: dict[int, dt.datetime] = {}
    previous = None
    for row in range(len(clocks))[:: 1 if clocks[0] <= clocks[-1] else -1]:
        early, late = (clocks[row].replace(tzinfo=zone, fold=fold).astimezone(dt.UTC) for fold in (0, 1))
        if late < early:
            raise columns.error(
                row,
                f"the clocks of {zone} skip {quoted(columns.cells[0][row])}; if these never change, remove `timezone`",
            )
        previous = moments[row] = early if previous is None or early > previous else late
    return [moments[row] for row in range(len(clocks))]


def _start(start: float | str, read: Reader | None, zone: dt.tzinfo | None) -> dt.datetime:
    """Read the start, which is in the table's zone by default. In doubt, the table's reader decides."""
    text = start if isinstance(start, str) else f"{start:.0f}"
    moments = set()
    readers: list[Reader] = [partial(_date, order) for order in _orders(text)]
    for own in (*readers, _duration):
        with suppress(ValueError, OverflowError):
            moments.add(own(text))
    if read is not None and (len(moments) != 1 or _DURATION.fullmatch(text)):
        with suppress(ValueError, OverflowError):
            moments = {read(text)}
    if len(moments) != 1:
        raise InputError("start", f"{quoted(text)} is not a date that can be read in one way; write 2025-12-31 14:00")
    (moment,) = moments
    if moment.tzinfo is not None and zone is None:
        raise InputError("start", "has a time zone, but the table's times have none; remove it, or give `timezone`")
    return moment if zone is None else moment.replace(tzinfo=moment.tzinfo or zone).astimezone(dt.UTC)
