"""This module compares a run's entries with the expected ones, and puts the outcome into words."""

from dataclasses import asdict, dataclass

import pandas as pd

from lrns.study.comparison.entries import CONFIG, PLACE
from lrns.study.comparison.tolerances import TOLERANCES, tolerance_for
from lrns.study.tables.table import Column, Table

ABSENT = "absent"
NAMED_KEYS = 3  # the verdict names this many changed settings


@dataclass(frozen=True)
class Outcome:
    """The outcome of a comparison is a verdict of one line, and the entries and settings that differ."""

    verdict: str
    differences: pd.DataFrame

    def page(self) -> str:
        """Return the outcome as Markdown, with the verdict as its first line and the tolerances at its end."""
        columns = [Column(key, key.title()) for key in (*PLACE, "ours", "expected")]
        differences = Table("These differ.", columns, self.differences.to_dict("records"))
        tolerances = Table(
            "Two numbers a and b agree if |a - b| ≤ relative · max(|a|, |b|) + absolute. Words must be equal. Timings "
            "and their ratios are not compared, and of a diverged run only the fact that it diverged.",
            [Column(key, key.title()) for key in ("entries", "relative", "absolute", "reason")],
            [asdict(tolerance) for tolerance in TOLERANCES],
        )
        tables = [differences, tolerances] if differences.rows else [tolerances]
        return "\n".join([self.verdict + "\n", *(table.markdown() for table in tables)])


def compare(ours: pd.DataFrame, expected: pd.DataFrame | None) -> Outcome:
    """Compare two lists of entries. An entry that only one of them has is a difference.

    The verdict starts with "reproduced", with "not reproduced", or with "not compared" if nothing is expected.
    """
    if expected is None or expected.empty:
        return Outcome("not compared: config/expected.csv, the expected numbers, is missing or empty.", pd.DataFrame())
    both = ours.rename(columns={"value": "ours"}).merge(expected.rename(columns={"value": "expected"}), "outer", PLACE)
    both = both.fillna(ABSENT)
    settings, results = both[both["table"] == CONFIG], both[both["table"] != CONFIG]
    changed = settings[settings["ours"] != settings["expected"]]
    different = results.loc[
        [not tolerance_for(each.table, each.column).accepts(each.ours, each.expected) for each in results.itertuples()]
    ]
    if different.empty:
        verdict = f"reproduced: all {len(results)} entries that are not timings agree with the expected ones."
    else:
        verdict = f"not reproduced: {len(different)} of {len(results)} entries differ from the expected ones."
    if keys := changed["column"].tolist():
        more = f" and {len(keys) - NAMED_KEYS} more" if len(keys) > NAMED_KEYS else ""
        verdict += f" The config differs from theirs in {', '.join(keys[:NAMED_KEYS])}{more}."
    return Outcome(verdict, pd.concat([changed, different]))
