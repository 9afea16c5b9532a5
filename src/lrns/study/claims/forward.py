"""This module judges the paper's claims about Algorithm 3, which computes the mean solution by a Neumann series."""

from itertools import pairwise

from lrns.study.claims.verdict import (
    TIME_RULE,
    Evidence,
    Finding,
    NotRun,
    at_taus,
    claim,
    listed,
    time_falls_with_tau,
    verdict,
    within,
)
from lrns.study.tables.table import SIGMA, Row

NORMS = {
    "error": "relative in L²(0,T; L²)",
    "euclidean_error": "relative in the Euclidean norm",
    "absolute_error": "absolute in the Euclidean norm",
}
ANY_NORM = "in one of our three norms (the paper names none)"
ACCURACY_RULE = (
    f"Reproduced if the error is smaller than the paper's, or at most 3 times as large, {ANY_NORM}; in trend if it is "
    "below a hundredth of the error at R = 0."
)


def _accuracy(evidence: Evidence, row: Row, notes: str) -> Finding:
    unperturbed = evidence.row("table_4_1", kind="unperturbed")["error"]
    return Finding(
        verdict(any(row[key] <= 3 * row["published_error"] for key in NORMS), row["error"] < unperturbed / 100),
        f"{row['published_error']:.2e}",
        ", ".join(f"{row[key]:.2e} {norm}" for key, norm in NORMS.items()),
        f"Ignoring the randomness (R = 0) gives {unperturbed:.2e} in L²(0,T; L²). {notes}".strip(),
    )


@claim("At full rank the mean is accurate", "Table 4.1", ACCURACY_RULE)
def full_rank_error(evidence: Evidence) -> Finding:
    return _accuracy(evidence, evidence.row("table_4_1", kind="series", tau=1.0), "")


@claim("The chosen τ keeps that accuracy", "Table 4.1, Figure 4.3", ACCURACY_RULE)
def chosen_tau_error(evidence: Evidence) -> Finding:
    row = evidence.row("table_4_1", kind="series", tau=evidence.chosen_tau)
    exact, unknowns = evidence.row("table_4_1", kind="exact"), evidence.row("table_4_1", kind="reference")["unknowns"]
    notes = (
        f"At τ = {row['tau']:.0%} the basis has {row['rank']} vectors for {unknowns} unknowns, and holds all but "
        f"{1 - evidence.spectrum['energy'][row['rank']]:.1e} of the energy. With exact eigenvectors in place of the "
        f"randomised SVD, the error at τ = {exact['tau']:.0%} is {exact['error']:.2e}. The eigenvectors of N that are "
        "dropped first are the smoothest, and the solution is smooth."
    )
    return _accuracy(evidence, row, notes)


@claim(
    "The error grows as τ falls",
    "Table 4.1",
    "The error must not fall by more than 10% from one τ to the next smaller, and must grow tenfold in all. Then "
    f"reproduced if every error is within a factor 3 of the paper's {ANY_NORM}, and in trend otherwise.",
)
def error_against_tau(evidence: Evidence) -> Finding:
    rows = evidence.by_tau("table_4_1")
    errors = [row["error"] for row in rows]
    grows = all(later >= 0.9 * earlier for earlier, later in pairwise(errors)) and errors[-1] >= 10 * errors[0]
    agrees = any(all(within(3, row[key], row["published_error"]) for row in rows) for key in NORMS)
    fitted = evidence.row("table_fitted_basis", tau=rows[-1]["tau"])
    return Finding(
        verdict(grows and agrees, grows),
        at_taus(rows, "published_error", ".1e"),
        at_taus(rows, "error", ".1e"),
        f"In the Euclidean norm: {listed(rows, 'euclidean_error', '.1e')} relative, and "
        f"{listed(rows, 'absolute_error', '.1e')} absolute. A basis fitted to solutions gives "
        f"{fitted['error']:.1e} in L²(0,T; L²) with {fitted['rank']} vectors.",
    )


@claim(
    "LRNS is faster than direct MC-FEM",
    "Table 4.1",
    "Every time ratio must be below 1. Then reproduced if none exceeds 1.25 times the paper's, and in trend otherwise.",
)
def time_against_reference(evidence: Evidence) -> Finding:
    rows, reference = evidence.by_tau("table_4_1"), evidence.row("table_4_1", kind="reference")
    faster = all(row["time_ratio"] < 1 for row in rows)
    as_fast = all(row["time_ratio"] <= 1.25 * row["published_time_ratio"] for row in rows)
    return Finding(
        verdict(faster and as_fast, faster),
        at_taus(rows, "published_time_ratio", ".2f"),
        at_taus(rows, "time_ratio", ".2f"),
        f"Our reference takes {reference['seconds']:.2f} s and the paper's {reference['published_seconds']:,.0f} s. "
        "Ours factorises each sparse matrix once and needs one solve in each step, where the series needs R + 1.",
    )


@claim("A smaller τ takes less time", "Table 4.1", TIME_RULE)
def time_against_tau(evidence: Evidence) -> Finding:
    return time_falls_with_tau(evidence.by_tau("table_4_1"))


@claim(
    f"The coefficient is positive in every draw, for {SIGMA} up to 1",
    "Section 4.1",
    f"Reproduced if no draw at any {SIGMA} has a coefficient that is not positive at a quadrature point.",
)
def ellipticity(evidence: Evidence) -> Finding:
    rows = list({row["sigma"]: row for row in evidence.rows("table_sensitivity", condition="stated")}.values())
    positive = not any(row["non_elliptic"] for row in rows)
    if positive and max(row["sigma"] for row in rows) < 1:
        raise NotRun(f"no {SIGMA} reaches 1")
    diverged = [row for row in rows if row["reference_diverged"]]
    return Finding(
        verdict(positive),
        "no draw is non-elliptic",
        f"{listed(rows, 'non_elliptic', 'd')} of {rows[0]['samples']} draws at {SIGMA} = {listed(rows, 'sigma', 'g')}",
        f"Direct MC-FEM diverges at {SIGMA} = {listed(diverged, 'sigma', 'g')}." if diverged else "",
    )


@claim(
    f"At the smallest {SIGMA} a few terms give a very small error",
    "Figure 4.5",
    "Reproduced if the error at full rank is smaller than the paper's order of magnitude, or at most 10 times it.",
)
def small_sigma(evidence: Evidence) -> Finding:
    published = evidence.published["figure_4_5"]
    case = {"sigma": published["sigma"], "order": published["order"]}
    error = evidence.row("table_sensitivity", condition="stated", **case)["error"]
    return Finding(
        verdict(error is not None and error <= 10 * published["error"]),
        f"of the order of {published['error']:.0e} at {SIGMA} = {published['sigma']:g} and R = {published['order']}",
        "diverged" if error is None else f"{error:.1e}",
    )


@claim(
    f"The error falls with R and grows with {SIGMA}",
    "Figure 4.5",
    "Reproduced if that holds, with no diverged run, for the draws as stated; in trend if it holds for admissible "
    "draws. Errors below 1e-12 count as equal.",
)
def error_against_order(evidence: Evidence) -> Finding:
    stated, admissible = (evidence.rows("table_sensitivity", condition=name) for name in ("stated", "admissible"))
    if min(len({row[key] for row in stated}) for key in ("sigma", "order")) < 2:
        raise NotRun(f"there are fewer than two values of {SIGMA} or of R")
    widest = [row for row in admissible if row["sigma"] == max(each["sigma"] for each in admissible) and row["error"]]
    lost = [f"{sum(row['error'] is None for row in rows)} of {len(rows)}" for rows in (stated, admissible)]
    return Finding(
        verdict(_ordered(stated), _ordered(admissible)),
        f"convergence at every {SIGMA}, slower at a larger one",
        f"a run diverges in {lost[0]} cases with the draws as stated, and in {lost[1]} with admissible draws",
        f"Admissible draws at the largest {SIGMA} give {listed(widest, 'error', '.1e')} "
        f"at R = {listed(widest, 'order', 'd')}.",
    )


def _ordered(rows: list[Row]) -> bool:
    """Tell whether no run diverged, and the error neither grows with the order R nor falls with sigma."""
    return all(row["error"] is not None for row in rows) and all(
        easier["error"] <= max(harder["error"], 1e-12)
        for easier in rows
        for harder in rows
        if easier["sigma"] <= harder["sigma"] and easier["order"] >= harder["order"]
    )


CLAIMS = [
    full_rank_error,
    chosen_tau_error,
    error_against_tau,
    time_against_reference,
    time_against_tau,
    ellipticity,
    small_sigma,
    error_against_order,
]
