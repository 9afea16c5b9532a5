"""Each claim's rule gives each of its verdicts: on rows that agree with the paper, and on rows changed to disagree."""

from pathlib import Path

import numpy as np
import pytest

from lrns.problem.files import read_yaml
from lrns.study.claims import compression, control, forward
from lrns.study.claims.page import CLAIMS, judge, page
from lrns.study.claims.verdict import IN_TREND, NOT_REPRODUCED, NOT_RUN, REPRODUCED, Evidence
from lrns.study.tables.table import as_published

PUBLISHED = read_yaml(Path(__file__).parents[2] / "config/published.yaml")


def agreeing():
    """Invent a run that gives the published values, and whatever else the paper says in words."""

    def copied(table, key):
        named = float if key == "tau" else str
        return [{key: named(name)} | values | as_published(values) for name, values in PUBLISHED[table].items()]

    costs = {"svd": (2e9, 10), "glram": (1e8, 20), "shared": (1e9, 1), "dense": (1e10, 0), "sparse": (2e9, 0)}
    series, solved = {"kind": "series"}, {"converged": True, "distance": 1e-3}
    tables = {
        "table_3_1": [
            {"method": method, "scaled_bytes": space, "seconds": seconds, "tau": 0.1, "error": 0.5}
            for method, (space, seconds) in (costs | {"modes": (1e6, 0)}).items()
        ],
        "table_4_1": [
            {"kind": "reference", "nodes": 1089, "unknowns": 961, "seconds": 1.0, "published_seconds": 2.0},
            *(
                row | series | {"rank": min(row["k"], 961), "euclidean_error": 1.0, "absolute_error": 1.0}
                for row in copied("table_4_1", "tau")
            ),
            {"kind": "exact", "tau": 0.88, "error": 1e-4},
            {"kind": "unperturbed", "error": 0.2},
        ],
        "table_4_2": [
            {"kind": "reference", "final": 0.0014},
            *(row | series | solved | {"checked": row["final"]} for row in copied("table_4_2", "tau")),
        ],
        "table_4_3": [
            *(row | solved for row in copied("table_4_3", "optimiser")),
            {"optimiser": "sgd", "iterations": 7},
            {"optimiser": "per-step", "final": PUBLISHED["table_4_3"]["newton"]["final"]},
        ],
        "table_sensitivity": [
            {"condition": condition, "sigma": sigma, "order": order, "error": sigma ** (order + 1) / (1 + order)}
            | {"samples": 1000, "non_elliptic": 0, "reference_diverged": False}
            for condition in ("stated", "admissible")
            for sigma in (0.1, 1.0)
            for order in (0, 5)
        ],
        "table_fitted_basis": [{"tau": 0.1, "error": 1e-5, "rank": 109}],
    }
    settings = {key: value for key, value in PUBLISHED["settings"].items() if key != "nodes"}
    return Evidence(tables, {"energy": np.linspace(0, 1, 962) ** 0.1, "nodes": 1089}, settings, PUBLISHED)


def change(table, key, values, **wanted):
    """Return an edit that gives the wanted rows of a table one value, or a value each."""

    def edit(evidence):
        rows = evidence.rows(f"table_{table}", **wanted)
        for row, value in zip(rows, values if isinstance(values, list) else [values] * len(rows), strict=True):
            row[key] = value

    return edit


def by_tau(table, key, values):
    return change(table, key, values, kind="series")


def energy(value):
    return lambda evidence: evidence.spectrum["energy"].put(958, value)


def drop(table, **wanted):
    def edit(evidence):
        for row in evidence.rows(f"table_{table}", **wanted):
            evidence.tables[f"table_{table}"].remove(row)

    return edit


def accuracy(tau):
    return [
        (REPRODUCED, by_tau("4_1", "error", 1e-12)),
        (REPRODUCED, by_tau("4_1", "error", 1.0), by_tau("4_1", "absolute_error", 1e-4)),
        (IN_TREND, change("4_1", "error", 1e-3, kind="series", tau=tau)),
        (NOT_REPRODUCED, change("4_1", "error", 1e-2, kind="series", tau=tau)),
        (NOT_RUN, drop("4_1", kind="series", tau=tau)),
    ]


def timing(table):
    return [
        (REPRODUCED, by_tau(table, "seconds", [100, 90, 80, 40, 20, 1])),
        (IN_TREND, by_tau(table, "seconds", [100, 99, 98, 90, 88, 85])),
        (NOT_REPRODUCED, by_tau(table, "seconds", 100)),
        (NOT_REPRODUCED, by_tau(table, "seconds", [100, 90, 80, 200, 70, 60])),
    ]


DIVERGED = {"sigma": 1.0, "order": 5}
CASES = {
    compression.space_against_dense: [
        (IN_TREND, change("3_1", "scaled_bytes", 5e9, method="shared")),
        (NOT_REPRODUCED, change("3_1", "scaled_bytes", 2e10, method="shared")),
    ],
    compression.space_against_sparse: [(NOT_REPRODUCED, change("3_1", "scaled_bytes", 1e8, method="sparse"))],
    compression.compression_time: [
        (IN_TREND, change("3_1", "seconds", 5, method="shared")),
        (NOT_REPRODUCED, change("3_1", "seconds", 0.5, method="glram")),
    ],
    compression.reduced_dimensions: [(NOT_REPRODUCED, change("4_1", "k", 544, tau=0.5))],
    compression.energy_ratio: [(IN_TREND, energy(0.995)), (NOT_REPRODUCED, energy(0.9))],
    forward.full_rank_error: accuracy(1.0),
    forward.chosen_tau_error: accuracy(0.88),
    forward.error_against_tau: [
        (IN_TREND, by_tau("4_1", "error", [1e-6, 1e-6, 1e-2, 1e-2, 1e-2, 1e-2])),
        (NOT_REPRODUCED, by_tau("4_1", "error", 1e-6)),
        (NOT_REPRODUCED, change("4_1", "error", 4e-2, tau=0.1)),
    ],
    forward.time_against_reference: [
        (REPRODUCED, by_tau("4_1", "time_ratio", 0.01)),
        (IN_TREND, by_tau("4_1", "time_ratio", 0.99)),
        (NOT_REPRODUCED, change("4_1", "time_ratio", 1.1, tau=1.0)),
    ],
    forward.time_against_tau: timing("4_1"),
    forward.ellipticity: [
        (NOT_REPRODUCED, change("sensitivity", "non_elliptic", 1, condition="stated", sigma=1.0)),
        (NOT_RUN, drop("sensitivity", sigma=1.0)),
    ],
    forward.small_sigma: [
        (REPRODUCED, change("sensitivity", "error", 1e-14)),
        (NOT_REPRODUCED, change("sensitivity", "error", 1e-5)),
        (NOT_REPRODUCED, change("sensitivity", "error", None, condition="stated")),
    ],
    forward.error_against_order: [
        (IN_TREND, change("sensitivity", "error", None, condition="stated", **DIVERGED)),
        (NOT_REPRODUCED, change("sensitivity", "error", 2.0, **DIVERGED)),
        (NOT_RUN, drop("sensitivity", order=0)),
    ],
    control.initial_objective: [(NOT_REPRODUCED, by_tau("4_2", "initial", 0.06))],
    control.final_objective: [
        (IN_TREND, by_tau("4_2", "final", 0.003)),
        (NOT_REPRODUCED, by_tau("4_2", "final", 0.01), by_tau("4_2", "ratio", 0.7)),
    ],
    control.control_matches: [
        (IN_TREND, by_tau("4_2", "distance", 0.05)),
        (NOT_REPRODUCED, by_tau("4_2", "distance", 0.5)),
    ],
    control.objective_against_tau: [
        (IN_TREND, by_tau("4_2", "final", 0.01)),
        (NOT_REPRODUCED, by_tau("4_2", "final", 0.01), by_tau("4_2", "checked", 0.01)),
    ],
    control.time_against_tau: timing("4_2"),
    control.optimisers_agree: [
        (NOT_REPRODUCED, change("4_3", "final", 0.002, optimiser="plain-sgd")),
        (NOT_REPRODUCED, change("4_3", "converged", False, optimiser="plain-sgd")),
        (NOT_RUN, drop("4_3", optimiser="plain-sgd")),
    ],
    control.iteration_counts: [
        (IN_TREND, change("4_3", "iterations", 1, optimiser="newton")),
        (NOT_REPRODUCED, change("4_3", "iterations", 96, optimiser="newton")),
    ],
    control.per_step_gradient: [
        (IN_TREND, change("4_3", "final", 0.00146, optimiser="per-step")),
        (NOT_REPRODUCED, change("4_3", "final", 0.0016, optimiser="per-step")),
    ],
}


def test_the_papers_own_values_reproduce_every_claim():
    evidence = agreeing()
    assert f"Of {len(CLAIMS)} claims: {len(CLAIMS)} reproduced." in page(evidence, judge(evidence))


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: f"{CLAIMS.index(claim) + 1}-{claim.test.__name__}")
def test_a_rule_follows_the_evidence(claim):
    assert any(expected == NOT_REPRODUCED for expected, *_ in CASES[claim])
    for number, (expected, *edits) in enumerate(CASES[claim]):
        evidence = agreeing()
        for edit in edits:
            edit(evidence)
        assert judge(evidence)[claim].verdict == expected, f"case {number}"


def test_the_control_is_said_to_match_for_every_tau_only_if_it_does():
    evidence = agreeing()
    assert "every τ" in control.control_matches.test(evidence).evidence
    change("4_2", "distance", 0.05, tau=0.1)(evidence)
    finding = control.control_matches.test(evidence)
    assert finding.verdict == REPRODUCED and "every τ" not in finding.evidence


def test_other_settings_are_pointed_out():
    evidence = agreeing()
    assert "not the paper's" not in page(evidence, judge(evidence))
    evidence.settings["sigma"] = 0.3
    assert "not the paper's" in page(evidence, judge(evidence))
