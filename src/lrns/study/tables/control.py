"""This module makes the tables about optimal control: the paper's 4.2 and 4.3, and that of the bounded control."""

import numpy as np

from lrns.assembly.ensemble import Ensemble
from lrns.assembly.norms import relative_error
from lrns.study.tables.layouts import SOURCES, paired, transposed
from lrns.study.tables.table import Column, Row, Table, as_published, beside

OPTIMISERS = {
    "newton": "Newton",
    "steepest-descent": "Steepest descent",
    "plain-sgd": "Stochastic gradient",
    "sgd": "Stochastic gradient, variance-reduced",
    "lbfgs": "L-BFGS",
    "per-step": "Newton on (4.22)-(4.23)",
}
NAME = Column("name", "Method")
ITERATIONS = Column("iterations", "Iterations", "d")
CONVERGED = Column("converged", "Converged")
SECONDS = Column("seconds", "Seconds", ".1f")
GRADIENT = Column("gradient", "Final gradient", ".2e")
OBJECTIVES = Column("initial", "J⁰", ".8f"), Column("final", "J*", ".8f"), Column("ratio", "J*/J⁰", ".2%")
CHECKED = Column("checked", "J*, reference model", ".8f")
NOTE = (
    "J⁰ and J* are under each run's own model. Our seconds include the compression. The paper's are from another "
    "machine."
)
CHECK = "The reference model is direct MC-FEM on the same draws."


def table_4_2(ensemble: Ensemble, reference: Row, runs: list[Row], published: Row) -> Table:
    """Tabulate the optimum that Newton's method finds at each tau, beside the direct solver's and the paper's."""
    rows = [{"kind": "reference", "name": "Direct MC-FEM"} | _entries(reference)]
    for run in sorted(runs, key=lambda run: -run["tau"]):
        distance = relative_error(ensemble, run["control"], reference["control"])
        ours = {"kind": "series", "name": "LRNS", "tau": run["tau"], "distance": distance} | _entries(run)
        rows.append(ours | as_published(published["table_4_2"].get(str(run["tau"]))))
    caption = (
        "Algorithm 4 with Newton's method against τ, as in the paper's Table 4.2. Our gradient is relative to the "
        f"first one, in L²(0,T; L²). {NOTE}"
    )
    columns = [NAME, Column("tau", "τ", ".0%"), *beside(SECONDS, ".4f"), *beside(GRADIENT, ".4e")]
    columns += [each for column in OBJECTIVES for each in beside(column)]
    columns += [CHECKED, Column("distance", "Distance", ".2e"), CONVERGED]
    named = [_flagged(row, f"{row['tau']:.0%}" if "tau" in row else row["name"]) for row in rows]
    printed = paired(f"{caption} {SOURCES}", Column("name", "τ"), [SECONDS, GRADIENT, *OBJECTIVES], named)
    return Table(
        f"{caption} {CHECK} The distance from its control is relative, in the same norm.", columns, rows, printed
    )


def table_4_3(runs: list[Row], published: Row) -> Table:
    """Tabulate each optimiser's iterations, seconds and objective at one tau, beside the paper's."""
    rows = []
    for run in runs:
        control = run["summary"]["problem"]["control"]
        key = "per-step" if control["gradient"] == "per-step" else control["method"]
        ours = {"optimiser": key, "name": OPTIMISERS[key]} | _entries(run)
        rows.append(ours | as_published(published["table_4_3"].get(key)))
    caption = (
        f"Algorithm 4 at τ = {runs[0]['tau']:.0%} by optimiser, as in the paper's Table 4.3. The last row uses the "
        "paper's per-step derivatives, and the others the discrete adjoint. An iteration of a stochastic method is one "
        f"step on a batch of draws. {NOTE}"
    )
    columns = [NAME, *beside(ITERATIONS), *beside(SECONDS, ".4f")]
    columns += [each for column in OBJECTIVES for each in beside(column)]
    named = [_flagged(row, row["name"]) for row in rows]
    printed = paired(f"{caption} {SOURCES}", NAME, [ITERATIONS, SECONDS, *OBJECTIVES], named)
    return Table(f"{caption} {CHECK}", [*columns, CHECKED, CONVERGED], rows, printed)


def table_bounded_control(reference: Row, bounded: Row) -> Table:
    """Tabulate the optimum of the paper's control problem without and with its lower bound."""
    lower = bounded["summary"]["problem"]["control"]["lower"]
    runs = {"No bound": reference, f"f ≥ {lower if isinstance(lower, str) else format(lower, 'g')}": bounded}
    rows = [
        {"name": name, "least": np.min(run["control"]), "largest": np.max(run["control"])} | _entries(run)
        for name, run in runs.items()
    ]
    caption = (
        "The paper's control problem without and with the bound of its admissible set, which Algorithm 4 leaves out. "
        "Both runs use Newton's method and direct MC-FEM."
    )
    columns = [Column("name", "Control"), ITERATIONS, SECONDS, Column("gradient", "Final residual", ".2e"), *OBJECTIVES]
    extremes = [Column("least", "Least f", ".3f"), Column("largest", "Largest f", ".3f")]
    columns += [*extremes, CONVERGED]
    return Table(caption, columns, rows, transposed(caption, columns[0], [[each] for each in columns[1:]], rows))


def _flagged(row: Row, name: str) -> Row:
    """Give a row its name in print, where no column shows whether the run converged."""
    return row | {"name": name if row["converged"] else f"{name}, not converged"}


def _entries(run: Row) -> Row:
    summary = run["summary"]
    return {
        "iterations": summary["iterations"],
        "converged": summary["converged"],
        "seconds": summary["seconds"]["optimisation"] + run.get("compression_seconds", 0.0),
        "gradient": summary["residual"],
        "initial": summary["objective_initial"],
        "final": summary["objective"],
        "ratio": summary["objective"] / summary["objective_initial"],
        "checked": summary["objective_reference"],
    }
