"""Time series: the files that people have, the faults that they hold, and the bounds of a curve."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import lrns
from lrns.problem.series import Curve
from lrns.results.input_files import input_hashes

HOURS = np.arange(12)
VALUES = [1.5, -2.25, 3.0, 4.5, 1234.5, 6.0, 7.5, 8.0, 9.5, 10.0, 11.5, 12.0]
FIRST = dt.datetime(2025, 12, 31, 20)
END = 11 * 3600.0


def lines(stamp="%Y-%m-%d %H:%M", row="{},{}", header="time,air", number=str, first=FIRST):
    stamps = [(first + dt.timedelta(hours=int(hour))).strftime(stamp) if stamp else 3600 * hour for hour in HOURS]
    return [header, *(row.format(time, number(value)) for time, value in zip(stamps, VALUES, strict=True))]


def comma(value):
    return str(value).replace(".", ",")


def read(folder, rows, encoding="utf-8", newline="\n", end=END, **keys):
    (folder / "air.csv").write_bytes(newline.join(rows).encode(encoding))
    return Curve("air", lrns.Series(**{"file": folder / "air.csv", "time": "time", "value": "air"} | keys), end).table


def with_row(rows, index, *new):
    return [*rows[:index], *new, *rows[index + 1 :]]


FORMS = {
    "seconds": (lines(None), {}),
    "iso with zone": (lines("%Y-%m-%dT%H:%M:%S+01:00"), {"encoding": "utf-8-sig", "newline": "\r\n"}),
    "german": (lines("%d.%m.%Y %H:%M", "{};{};;", "Time;Air [°C];;", comma), {"encoding": "cp1252"}),
    "european": (lines("%d/%m/%Y %H:%M", "{}\t{}", "time\tair", comma), {"encoding": "utf-16"}),
    "american": (lines("%m/%d/%y %I:%M:%S %p", '"{}","{}"', '"time","air"', "{:,}".format), {}),
    "told by midnight": (lines("%m/%d/%Y %H:%M", first=dt.datetime(2025, 3, 4, 20)), {}),
    "month names": (lines("%d-%b-%Y %H:%M"), {}),
    "own format": (lines("%Y%m%d%H"), {"format": "%Y%m%d%H"}),
    "blanks": (lines(row="{}   {}", header="# time air"), {}),
    "two columns": (lines("%d.%m.%Y;%H:%M", "{};{}", "day;clock;air"), {"time": ["day", "clock"]}),
    "no header": (lines(header=""), {"time": 1, "value": 2}),
    "title, units, footer": (["Air at the mast", "", *with_row(lines(), 0, "time,air", "UTC,°C", "# ok"), "Sum,9"], {}),
    "newest first": ([lines()[0], *lines()[:0:-1]], {}),
    "other columns": (lines(row='a,{1},"x, y",{0}', header="site,air,note,time"), {}),
    "a gap after the run": ([*lines(), "2026-01-01 08:00,", "2026-01-03 08:00,1"], {}),
    "thousands": (
        ["time;air", *(f"{3600 * h:,};".replace(",", ".") + comma(v) for h, v in zip(HOURS, VALUES, strict=True))],
        {},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_files_give_the_same_series(tmp_path, form):
    times, values = read(tmp_path, FORMS[form][0], **FORMS[form][1])
    assert times.tolist() == (3600 * HOURS).tolist() and values.tolist() == VALUES


FAULTS = {
    "empty": (with_row(lines(None), 4, "10800,"), "line 5: the series has a gap"),
    "nan": (with_row(lines(None), 4, "10800,NaN"), "line 5: the series has a gap"),
    "marker": (with_row(lines(None), 4, "10800,-9999"), "line 5: the series has a gap"),
    "missing row": (with_row(lines(), 4), "line 5: the series has a gap"),
    "repeated": (with_row(lines(), 4, lines()[3]), "line 5: .* repeats that of line 4.* `timezone`"),
    "first value": (with_row(lines(), 1, "2025-12-31 20:00,#N/A"), "line 2: the series has a gap at an end"),
    "unsorted": (with_row(lines(None), 4, "100,1"), "line 5: .* out of order"),
    "too short": (lines()[:-1], "line 12: .* does not cover the run .* t = 36000"),
    "too late": (with_row(lines(None), 1), "line 2: .* does not cover the run"),
    "text": (with_row(lines(None), 4, "10800,4.5x"), "line 5: '4.5x' is not a number"),
    "bare decimal commas": (lines(number=comma), "line 2: it has 3 cells"),
    "bad date": (with_row(lines(), 4, "2025-13-31 23:00,1"), "line 5: .* is not a date"),
    "day or month": (["time,air", "01/01/2025,1", "01/02/2025,2"], "line 3: .* `format`"),
    "thousands or decimals": (["time;air", "0;950", "50000;1.200"], "line 3: .* `decimal"),
    "hours or minutes": (["time,air", "00:00,1", "12:00,2"], "line 2: .* `format"),
    "no such column": (lines(header="time,aire"), "did you mean 'aire'"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_refused_with_their_line(tmp_path, fault):
    with pytest.raises(lrns.InputError, match=f"series.air.*{FAULTS[fault][1]}"):
        read(tmp_path, FAULTS[fault][0])


@pytest.mark.parametrize("fault", ["empty", "nan", "marker", "missing row"])
def test_gaps_are_bridged_on_request(tmp_path, fault):
    table = read(tmp_path, FAULTS[fault][0], gaps="interpolate")
    assert np.interp(10800, *table) == (VALUES[2] + VALUES[4]) / 2


def test_start_and_units_place_the_run_in_the_table(tmp_path):
    times, values = read(tmp_path, lines(), end=2, start="2025-12-31 23:00", unit="hours")
    assert times.tolist() == [0, 1, 2] and values.tolist() == VALUES[3:6]
    with pytest.raises(lrns.InputError, match=r"series\.air\.start"):
        read(tmp_path, lines(), start="01/02/2026 00:00")
    times, values = read(tmp_path, lines(None), end=3600, start=3600, time_scale=0.5)
    assert times.tolist() == [0, 1800, 3600] and values.tolist() == VALUES[1:4]


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_local_times_run_evenly_through_a_change_of_the_clocks(tmp_path, day):
    moments = pd.date_range(day, periods=12, freq="h", tz="Europe/Berlin")
    rows = ["time,air", *(f"{moment:%d.%m.%Y %H:%M},1" for moment in moments)]
    with pytest.raises(lrns.InputError, match="timezone"):
        read(tmp_path, rows)
    assert read(tmp_path, rows, timezone="Europe/Berlin")[0].tolist() == (3600 * HOURS).tolist()
    assert Curve("", lrns.Series(time=moments, value=VALUES), END).table[0].tolist() == (3600 * HOURS).tolist()


def test_the_bounds_of_a_curve_are_its_extremes():
    generator = np.random.default_rng(0)
    times, values = np.linspace(0, 1, 37), generator.normal(size=37)
    curve, (start, stop) = Curve("", lrns.Series(time=times, value=values), 1), np.sort(generator.random((2, 200)), 0)
    for low, high, first, last in zip(*curve.bounds(start, stop), start, stop, strict=True):
        seen = curve(np.clip(times, first, last))
        assert (low, high) == pytest.approx((seen.min(), seen.max()))


def test_a_series_file_is_found_beside_the_problem_hashed_and_read_afresh(tmp_path):
    (tmp_path / "rod.yaml").write_text(
        "mesh: {box: [[0, 1]], cells: [2]}\ntime: {end: 1, steps: 2}\nboundary: [{where: all, dirichlet: air}]\n"
        "series: {air: {file: air.csv, time: t, value: v}}"
    )
    problem, hashes = lrns.load(tmp_path / "rod.yaml"), set()
    for last in (3, 5):
        (tmp_path / "air.csv").write_text(f"t,v\n0,0\n1,{last}")
        hashes.add(input_hashes(problem)["series.air.file"])
        assert lrns.solve(problem).mean[-1, 0] == last
    assert len(hashes) == 2
