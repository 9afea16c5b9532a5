"""This module judges the paper's claims about Algorithm 4, which finds the optimal control."""

from itertools import pairwise

from lrns.study import one_mode
from lrns.study.claims.verdict import (
    TIME_RULE,
    Evidence,
    Finding,
    at_taus,
    claim,
    listed,
    time_falls_with_tau,
    verdict,
    within,
)
from lrns.study.tables.table import SIGMA, Row

BY_HAND = f"At {SIGMA} = 0 the paper's problem is one Fourier mode, and solving it without finite elements gives"


def _chosen(evidence: Evidence) -> Row:
    return evidence.row("table_4_2", kind="series", tau=evidence.chosen_tau)


def _one_mode(evidence: Evidence) -> tuple[float, float]:
    settings = evidence.published["settings"]
    return one_mode.objectives(settings["beta"], settings["steps"])


def _optimisers(evidence: Evidence) -> list[Row]:
    return [evidence.row("table_4_3", optimiser=name) for name in evidence.published["table_4_3"]]


@claim("The initial objective", "Table 4.2", "Reproduced if J⁰ is within a factor 1.05 of the paper's.")
def initial_objective(evidence: Evidence) -> Finding:
    row = _chosen(evidence)
    return Finding(
        verdict(within(1.05, row["initial"], row["published_initial"])),
        f"{row['published_initial']:.6f}",
        f"{row['initial']:.6f}",
        f"{BY_HAND} {_one_mode(evidence)[0]:.6f}. The paper does not give its initial control, and ours is zero.",
    )


@claim(
    "The optimum is a small share of the initial objective",
    "Table 4.2",
    "Reproduced if J* is within a factor 1.25 of the paper's; in trend if J*/J⁰ is within a factor 3.",
)
def final_objective(evidence: Evidence) -> Finding:
    row, (initial, final) = _chosen(evidence), _one_mode(evidence)
    settings = evidence.published["settings"]
    beta = one_mode.beta_for_ratio(row["published_ratio"], settings["steps"])
    return Finding(
        verdict(within(1.25, row["final"], row["published_final"]), within(3, row["ratio"], row["published_ratio"])),
        f"J* = {row['published_final']:.6f}, {row['published_ratio']:.1%} of J⁰",
        f"J* = {row['final']:.6f}, {row['ratio']:.1%} of J⁰",
        f"{BY_HAND} J* = {final:.6f}, {final / initial:.1%} of J⁰. The minimum does not depend on the initial control. "
        f"The paper's ratio would need β = {beta:.1e} in place of the stated {settings['beta']:.0e}.",
    )


@claim(
    "The LRNS control matches the reference",
    "Figure 4.7",
    "Reproduced if its relative distance in L²(0,T; L²) is below 1%; in trend if it is below 10%.",
)
def control_matches(evidence: Evidence) -> Finding:
    row, reference = _chosen(evidence), evidence.row("table_4_2", kind="reference")
    rows = evidence.rows("table_4_2", kind="series")
    everywhere = len(rows) > 1 and all(each["distance"] < 0.01 for each in rows)
    scope = "The match holds for every τ, so it does not single out the chosen one. " if everywhere else ""
    return Finding(
        verdict(row["distance"] < 0.01, row["distance"] < 0.1),
        f"a close match at τ = {row['tau']:.0%}; no figure is given",
        f"{row['distance']:.2%}",
        f"{scope}The distances are {at_taus(rows, 'distance', '.4%')}. Under the reference model the objective of "
        f"the chosen control is {row['checked']:.8f}, and the optimum {reference['final']:.8f}.",
    )


@claim(
    "A larger τ gives a better optimum",
    "Table 4.2",
    "Reproduced if J* at the smallest τ over J* at the largest is within a factor 1.25 of the paper's; in trend if the "
    "control from the smallest τ is worse under the reference model by more than 0.1%.",
)
def objective_against_tau(evidence: Evidence) -> Finding:
    rows = evidence.by_tau("table_4_2")
    ours, checked, published = (rows[-1][key] / rows[0][key] for key in ("final", "checked", "published_final"))
    return Finding(
        verdict(within(1.25, ours, published), checked > 1.001),
        f"J* at τ = {rows[-1]['tau']:.0%} is {published:.3f} times that at {rows[0]['tau']:.0%}",
        f"{ours:.4f} times under each run's own model, {checked:.5f} times under the reference model",
        f"Under the reference model: {at_taus(rows, 'checked', '.8f')}.",
    )


@claim("A smaller τ finds the control in less time", "Table 4.2", TIME_RULE)
def time_against_tau(evidence: Evidence) -> Finding:
    return time_falls_with_tau(evidence.by_tau("table_4_2"))


@claim(
    "The three optimisers reach nearly the same objective",
    "Table 4.3",
    "Reproduced if all three converge and the largest J* is at most 5% above the least.",
)
def optimisers_agree(evidence: Evidence) -> Finding:
    rows = _optimisers(evidence)
    ours, published = (
        max(r[key] for r in rows) / min(r[key] for r in rows) - 1 for key in ("final", "published_final")
    )
    converged = sum(row["converged"] for row in rows)
    return Finding(
        verdict(converged == len(rows) and ours <= 0.05),
        f"a spread of {published:.1%}",
        f"a spread of {ours:.4%}; {converged} of {len(rows)} converge",
    )


@claim(
    "Newton takes the fewest iterations and stochastic gradient the most",
    "Table 4.3",
    "The counts must be in the paper's order. Then reproduced if each is within a factor 2 of the paper's, and in "
    "trend otherwise.",
)
def iteration_counts(evidence: Evidence) -> Finding:
    rows = sorted(_optimisers(evidence), key=lambda row: row["published_iterations"])
    agrees = all(within(2, row["iterations"], row["published_iterations"]) for row in rows)
    ordered = all(one["iterations"] < other["iterations"] for one, other in pairwise(rows))
    reduced = "".join(
        f" With variance reduction, which the paper does not name, stochastic gradient takes {row['iterations']} steps."
        for row in evidence.rows("table_4_3")
        if row["optimiser"] == "sgd"
    )
    return Finding(
        verdict(ordered and agrees, ordered),
        f"{listed(rows, 'published_iterations', 'd')} for {listed(rows, 'optimiser', 's')}",
        listed(rows, "iterations", "d"),
        "The objective is quadratic, so one exact Newton step reaches its minimum. "
        f"Our seconds are {listed(rows, 'seconds', '.1f')}.{reduced}",
    )


@claim(
    "The per-step derivatives lead to the minimum",
    "Equations (4.22) and (4.23)",
    "Reproduced if their J* exceeds that of the discrete adjoint by less than 0.1%; in trend if by less than 1%.",
)
def per_step_gradient(evidence: Evidence) -> Finding:
    per_step, newton = (evidence.row("table_4_3", optimiser=name)["final"] for name in ("per-step", "newton"))
    excess = per_step / newton - 1
    return Finding(
        verdict(excess < 0.001, excess < 0.01),
        "(4.22) is the gradient of (4.19)",
        f"J* = {per_step:.6f}, which is {excess:.1%} above {newton:.6f}",
        "(4.22) leaves out the previous state and the effect of a step's control on later states.",
    )


CLAIMS = [
    initial_objective,
    final_objective,
    control_matches,
    objective_against_tau,
    time_against_tau,
    optimisers_agree,
    iteration_counts,
    per_step_gradient,
]
