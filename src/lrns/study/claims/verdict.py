"""This module defines a claim of the paper, the evidence that its rule may look at, and the verdicts it can get."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from lrns.study.tables.table import Row

REPRODUCED = "reproduced"
IN_TREND = "reproduced in trend"
NOT_REPRODUCED = "not reproduced"
NOT_RUN = "not run"


class NotRun(LookupError):
    """This error says that the config leaves out a run that a claim needs."""


@dataclass(frozen=True)
class Evidence:
    """The evidence is all that a claim's rule may look at.

    It holds the rows of our tables by name, the spectrum of Figure 4.4, our settings and the published values.
    """

    tables: dict[str, list[Row]]
    spectrum: Row
    settings: Row  # ours, under the keys of the published ones
    published: Row

    def rows(self, table: str, **wanted: Any) -> list[Row]:
        """Return the rows of a table that have the wanted values. Raise ``NotRun`` if there is none."""
        found = [row for row in self.tables[table] if all(row.get(key) == value for key, value in wanted.items())]
        if not found:
            raise NotRun(f"{table} has no row with " + ", ".join(f"{key} = {value}" for key, value in wanted.items()))
        return found

    def row(self, table: str, **wanted: Any) -> Row:
        """Return the first row of a table that has the wanted values."""
        return self.rows(table, **wanted)[0]

    def by_tau(self, table: str) -> list[Row]:
        """Return a table's rows at the paper's values of tau, descending. Raise ``NotRun`` if fewer than two."""
        found = [row for row in self.rows(table, kind="series") if "published_seconds" in row]
        if len(found) < 2:
            raise NotRun(f"{table} has fewer than two of the paper's values of τ")
        return found

    @property
    def chosen_tau(self) -> float:
        """Return the value of tau that the paper chooses for its figures."""
        return self.published["settings"]["chosen_tau"]


@dataclass(frozen=True)
class Finding:
    """A finding is the outcome of a claim's rule: the verdict, the published result, ours, and further evidence."""

    verdict: str
    published: str
    ours: str
    evidence: str = ""


@dataclass(frozen=True)
class Claim:
    """A claim is a statement of the paper, with its place there and the rule that judges it, in words and as code."""

    statement: str
    source: str
    rule: str
    test: Callable[[Evidence], Finding]


def claim(statement: str, source: str, rule: str) -> Callable[[Callable[[Evidence], Finding]], Claim]:
    """Return a decorator that makes a claim of the function that applies its rule."""
    return lambda test: Claim(statement, source, rule, test)


def verdict(reproduced: bool, in_trend: bool = False) -> str:
    """Name the best verdict whose condition holds."""
    return REPRODUCED if reproduced else IN_TREND if in_trend else NOT_REPRODUCED


def within(factor: float, ours: float, published: float) -> bool:
    """Tell whether our value is within a factor of the published one, either way."""
    return published / factor <= ours <= published * factor


def listed(rows: list[Row], key: str, spec: str) -> str:
    """Format one entry of each row by the format ``spec``, and join them with commas."""
    return ", ".join(format(row[key], spec) for row in rows)


def at_taus(rows: list[Row], key: str, spec: str) -> str:
    """List one entry of each row, followed by the rows' values of tau."""
    return f"{listed(rows, key, spec)} at τ = {listed(rows, 'tau', '.0%')}"


def time_falls_with_tau(rows: list[Row]) -> Finding:
    """Judge by ``TIME_RULE`` whether a smaller tau takes less time, as Tables 4.1 and 4.2 both claim."""
    ours, published = (rows[-1][key] / rows[0][key] for key in ("seconds", "published_seconds"))
    falls = ours < 0.9 and all(later["seconds"] <= 1.1 * earlier["seconds"] for earlier, later in pairwise(rows))
    return Finding(
        verdict(falls and ours <= 1.25 * published, falls),
        f"{published:.2f} of the time at τ = {rows[0]['tau']:.0%} is needed at {rows[-1]['tau']:.0%}",
        f"{ours:.2f}",
        f"Seconds: {at_taus(rows, 'seconds', '.1f')}. Here the matrices are sparse and U Uᵀ is dense. It is applied "
        "through U or through U's complement, whichever is smaller, so it costs most near half rank.",
    )


TIME_RULE = (
    "The time must not rise by more than 10% from one τ to the next smaller, and the last must be below 0.9 of the "
    "first. Then reproduced if that ratio is at most 1.25 times the paper's, and in trend otherwise."
)
