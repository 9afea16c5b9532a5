"""This module states how far an entry may be from the expected one, so that another CPU or BLAS still agrees."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerance:
    """Two numbers agree if |a - b| <= relative * max(|a|, |b|) + absolute. Other entries must be equal.

    The tolerance holds for the entries whose ``table.column`` matches the ``pattern``.
    """

    entries: str
    pattern: str
    relative: float
    absolute: float
    reason: str

    def accepts(self, ours: str, expected: str) -> bool:
        """Tell whether two entries, given as texts, agree. A number that is not finite agrees with nothing."""
        try:
            one, other = float(ours), float(expected)
        except ValueError:
            return ours == expected
        return abs(one - other) <= self.relative * max(abs(one), abs(other)) + self.absolute < float("inf")


FITTED = r"table_(fitted_basis|solvers)\."
BUDGET = r"table_error_budget\."

# The first that matches an entry holds.
TOLERANCES = [
    Tolerance("Ranks of fitted bases", FITTED + "rank", 0.05, 0, "rounding decides whether the last vectors are kept"),
    Tolerance(
        "Errors of fitted bases and of solvers with a tolerance",
        FITTED + "(error|error_estimate|variance_error)",
        0.5,
        1e-12,
        "the last vectors of a basis are ill-determined, so a factor 2 is allowed",
    ),
    Tolerance("The solver's part of the budget", BUDGET + "solver", 0.5, 1e-12, "it is the error of a fitted basis"),
    Tolerance("The rest of the budget", BUDGET + ".*", 0.02, 1e-12, "the solver's error enters the sizes and totals"),
    Tolerance("Iterations", r".*\.iterations", 0.1, 1, "rounding can move a stopping test by a step"),
    Tolerance("Final gradients", r".*\.gradient", 0.5, 1e-12, "they are what an iteration leaves over"),
    Tolerance("Objectives", r".*\.(initial|final|ratio|checked)", 1e-5, 0, "they hardly change near a minimum"),
    Tolerance("Sizes and counts", r".*\.(k|rank|non_elliptic)", 0, 0, "they follow from the mesh and the seed"),
    Tolerance("Absolute errors", r".*\.absolute_error", 1e-3, 1e-10, "rounding adds up over all nodes and steps"),
    Tolerance("All other numbers", r".*", 1e-3, 1e-12, "an error below 1e-12 is rounding"),
]


def tolerance_for(table: str, column: str) -> Tolerance:
    """Return the tolerance that holds for a column of a table."""
    return next(each for each in TOLERANCES if re.fullmatch(each.pattern, f"{table}.{column}"))
