"""The comparison passes other timings and other rounding, and notices every other change to the committed tables."""

from pathlib import Path

import pandas as pd
import pytest

from lrns.study.comparison import entries
from lrns.study.comparison.outcome import compare

ROOT = Path(__file__).parents[2]
EXPECTED = ROOT / "config/expected.csv"


@pytest.fixture
def tables():
    return {path.stem: entries.read(path) for path in sorted((ROOT / "paper_tables").glob("*.csv"))}


def listed(tables, sigma=0.2):
    config = entries.of_config({"problem": {"coefficient": {"sigma": sigma}}, "taus": [1.0, 0.5]})
    return pd.concat([config, *(entries.of_table(name, table) for name, table in tables.items())])


def scale(table, column, factor):
    table[column] = [text and repr(float(text) * factor) for text in table[column]]


def test_other_timings_are_reproduced(tables, tmp_path):
    listed(tables).to_csv(tmp_path / "expected.csv", index=False)
    for table in tables.values():
        for column in table.filter(regex="seconds|time_ratio"):
            scale(table, column, 7)
    outcome = compare(listed(tables), entries.read(tmp_path / "expected.csv"))
    assert outcome.verdict.startswith("reproduced:") and "config" not in outcome.verdict and outcome.differences.empty
    assert outcome.page().startswith(outcome.verdict + "\n")


def test_each_entry_has_a_place_of_its_own(tables):
    assert not listed(tables).duplicated(entries.PLACE).any()


def test_every_number_is_compared(tables):
    expected = listed(tables)
    numbers = pd.to_numeric(expected["value"], errors="coerce").where(expected["table"] != entries.CONFIG)
    ours = expected.assign(value=(3 * numbers.abs() + 2).map(repr).where(numbers.notna(), expected["value"]))
    assert len(compare(ours, expected).differences) == numbers.notna().sum() > 300


@pytest.mark.parametrize(
    ("table", "column", "expected", "agrees", "differs"),
    [
        ("table_4_1", "error", "1.14e-2", "1.1401e-2", "1.15e-2"),
        ("table_4_1", "rank", "959", "959.0", "958"),
        ("table_sensitivity", "error", "1e-14", "9e-14", "1e-11"),
        ("table_sensitivity", "error", "1e-3", "1e-3", "inf"),
        ("table_sensitivity", "error", "1e-3", "1e-3", "nan"),
        ("table_sensitivity", "error", "1e-3", "1e-3", ""),
        ("table_sensitivity", "series_diverged", "True", "True", "False"),
        ("table_fitted_basis", "rank", "955", "949", "800"),
        ("table_fitted_basis", "error", "9e-9", "1.3e-8", "9e-8"),
        ("table_error_budget", "solver", "7e-5", "1e-4", "2e-4"),
        ("table_error_budget", "time_step", "0.065", "0.0655", "0.07"),
        ("table_4_2", "final", "0.01117296", "0.01117297", "0.011174"),
        ("table_4_3", "iterations", "5", "6", "8"),
    ],
)
def test_tolerances(table, column, expected, agrees, differs):
    def one(value):
        return entries.of_table(table, pd.DataFrame([{"name": "run", column: value}]))

    assert compare(one(agrees), one(expected)).verdict.startswith("reproduced:")
    assert compare(one(differs), one(expected)).verdict.startswith("not reproduced: 1 of 1")


def test_a_changed_setting_is_named(tables):
    expected = listed(tables)
    scale(tables["table_4_1"], "error", 1.01)
    outcome = compare(listed(tables, sigma=0.201), expected)
    assert outcome.verdict.startswith("not reproduced:") and "problem.coefficient.sigma" in outcome.verdict
    assert "| table_4_1 | name = LRNS, tau = 0.88, order = 5 | error |" in outcome.page()


def test_a_missing_or_further_table_is_a_difference(tables):
    whole = listed(tables)
    del tables["table_samplers"]
    for ours, expected in ((listed(tables), whole), (whole, listed(tables))):
        assert compare(ours, expected).verdict.startswith("not reproduced:")


def test_nothing_expected_is_no_pass(tables):
    for expected in (None, listed(tables)[:0]):
        outcome = compare(listed(tables), expected)
        assert outcome.page().startswith("not compared:")


@pytest.mark.skipif(not EXPECTED.exists(), reason="no numbers are expected: cp results/numbers.csv config/expected.csv")
def test_the_committed_tables_have_the_expected_numbers(tables):
    expected = entries.read(EXPECTED)
    outcome = compare(listed(tables), expected[expected["table"].str.startswith("table_")])
    assert outcome.verdict.startswith("reproduced:"), outcome.page()
