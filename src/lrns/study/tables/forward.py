"""This module makes the paper's Table 4.1, and the same comparison for the fitted basis, solvers and samplers."""

import numpy as np

from lrns.assembly.ensemble import Ensemble
from lrns.assembly.norms import relative_error
from lrns.linalg.compression import rank_for
from lrns.study.tables.layouts import SOURCES, transposed
from lrns.study.tables.table import Column, Row, Table, as_published, beside

TAU = Column("tau", "τ", ".0%")
ERROR = Column("error", "Error", ".2e")
VARIANCE_ERROR = Column("variance_error", "Error of the variance", ".2e")
ESTIMATE = Column("error_estimate", "Estimate", ".2e")
SECONDS = Column("seconds", "Seconds", ".2f")
TIME_RATIO = Column("time_ratio", "Time over reference", ".2f")
NORM = "The error is that of the mean, relative, in L²(0,T; L²), against direct MC-FEM on the same draws."


def table_4_1(
    ensemble: Ensemble, reference: Row, series: list[Row], exact: Row, unperturbed: Row, published: Row
) -> Table:
    """Tabulate the error and time of Algorithm 3 at each tau against the direct solver, beside the paper's values.

    Two more rows show the run with ``exact`` eigenvectors, and the ``unperturbed`` one with the mean coefficient.
    """

    def row(kind: str, name: str, run: Row) -> Row:
        tau = run["settings"]["tau"]
        entries = {"kind": kind, "name": name, "tau": tau, "k": rank_for(tau, ensemble.size)}
        return entries | {"order": run["settings"]["order"]} | _against(ensemble, run, reference)

    rows = [
        {"kind": "reference", "name": "Direct MC-FEM", "seconds": reference["seconds"], "time_ratio": 1.0}
        | {"published_seconds": published["reference_seconds"], "published_time_ratio": 1.0}
        | {"nodes": ensemble.size, "unknowns": len(ensemble.free)},
        *(
            row("series", "LRNS", run) | as_published(published["table_4_1"].get(str(run["settings"]["tau"])))
            for run in sorted(series, key=lambda run: -run["settings"]["tau"])
        ),
        row("exact", "LRNS, exact eigenvectors", exact),
        row("unperturbed", "Mean coefficient", unperturbed) | dict.fromkeys(("tau", "k", "rank")),
    ]
    caption = (
        f"Algorithm 3 against τ, as in the paper's Table 4.1, which names no norm. {NORM} "
        "The Euclidean errors are over all nodes and steps. "
        f"The rank is k, but at most the {len(ensemble.free)} unknowns among the {ensemble.size} nodes. "
        f"Our seconds include the compression; threads: {reference['threads']}. The paper's are from another machine."
    )
    columns = [
        Column("name", "Method"),
        TAU,
        Column("order", "R", "d"),
        *beside(Column("k", "k", "d")),
        Column("rank", "Rank", "d"),
        Column("euclidean_error", "Euclidean error, relative", ".2e"),
        Column("absolute_error", "Euclidean error, absolute", ".2e"),
        *beside(ERROR, ".4e"),
        Column("compression_seconds", "Compression seconds", ".2f"),
        *beside(SECONDS, ".3f"),
        *beside(TIME_RATIO, ".4f"),
    ]
    return Table(caption, columns, rows, _printed_4_1(caption, rows))


def _printed_4_1(caption: str, rows: list[Row]) -> Table:
    """Lay Table 4.1 out as the paper does, with a column for each tau."""

    def pair(key: str, heading: str, format: str) -> list[Column]:
        return [Column(f"published_{key}", f"{heading}, paper", format), Column(key, f"{heading}, ours", format)]

    euclidean = {"euclidean_error": "Euclidean, rel., ours", "absolute_error": "Euclidean, abs., ours"}
    groups = [
        [*pair("k", "k", "d"), Column("rank", "Rank, ours", "d")],
        [*pair("error", "Error", ".2e"), *(Column(key, heading, ".2e") for key, heading in euclidean.items())],
        pair("seconds", "Seconds", ".1f"),
        pair("time_ratio", "Time ratio", ".2f"),
    ]
    times = f"{rows[0]['seconds']:.2f} s here and {rows[0]['published_seconds']:.0f} s in the paper"
    caption = f"{caption} The time ratio is to direct MC-FEM, which takes {times}. {SOURCES}"
    return transposed(caption, TAU, groups, [row for row in rows if row["kind"] == "series"])


def table_fitted_basis(ensemble: Ensemble, reference: Row, runs: list[Row], table_4_1_rows: list[Row]) -> Table:
    """Tabulate the error and time of a basis fitted to solutions, beside those of Algorithm 3 at the same rank."""
    series = {row["tau"]: row for row in table_4_1_rows if row["kind"] == "series"}
    rows = []
    for run in runs:
        other = series.get(run["tau"], {})
        rows.append(
            {"tau": run["tau"], "k": run["settings"]["rank"], "published_error": other.get("published_error")}
            | {"series_error": other.get("error"), "series_seconds": other.get("seconds")}
            | _against(ensemble, run, reference)
        )
    caption = (
        f"A basis fitted to pilot solutions (the reduced basis method) at the k of the paper's Table 4.1. {NORM} "
        "The rank is k, but at most the dimension that the pilots span. The seconds include the pilots and the fitting."
    )
    columns = [
        TAU,
        Column("k", "k", "d"),
        Column("rank", "Rank", "d"),
        ERROR,
        ESTIMATE,
        VARIANCE_ERROR,
        SECONDS,
        TIME_RATIO,
        Column("series_error", "Error, Algorithm 3", ".2e"),
        Column("series_seconds", "Seconds, Algorithm 3", ".2f"),
        Column("published_error", "Error, paper", ".4e"),
    ]
    printed = [column for column in columns if column.key not in ("error_estimate", "time_ratio", "series_seconds")]
    return Table(caption, columns, rows, Table(caption, printed, rows))


def table_solvers(ensemble: Ensemble, reference: Row, runs: list[Row]) -> Table:
    """Tabulate the error, its estimate and the time of each solver at each tolerance."""
    rows = [
        {"asked": run["settings"]["method"], "tolerance": run["settings"]["tolerance"]}
        | _against(ensemble, run, reference)
        for run in runs
    ]
    columns = [
        Column("asked", "Method asked for"),
        Column("tolerance", "Tolerance", ".0e"),
        Column("method", "Method used"),
        Column("rank", "Rank", "d"),
        *(ERROR, ESTIMATE, VARIANCE_ERROR, SECONDS, TIME_RATIO),
    ]
    return Table(f"The solvers that meet a tolerance, on the paper's forward problem. {NORM}", columns, rows)


def table_samplers(rows: list[Row]) -> Table:
    """Tabulate each sampler's true error beside the standard error that it reports."""
    caption = (
        "The samplers on the paper's forward problem, with the direct solver. The error is that of the mean, relative, "
        "in L²(0,T; L²), against a long Sobol run. It and the reported standard error are root mean squares over seeds."
    )
    columns = [
        Column("sampler", "Sampler"),
        Column("samples", "Draws", "d"),
        ERROR,
        Column("reported", "Reported standard error", ".2e"),
        Column("converged_error", "Standard error of the long run", ".2e"),
        Column("seconds", "Seconds", ".3f"),
    ]
    return Table(caption, columns, rows)


def _against(ensemble: Ensemble, run: Row, reference: Row) -> Row:
    """Return a run's errors and time, measured against the reference run on the same draws."""
    seconds = run["seconds"] + run.get("compression_seconds", 0.0)
    absolute = np.linalg.norm(run["mean"] - reference["mean"])
    return {key: run.get(key) for key in ("method", "rank", "error_estimate", "compression_seconds")} | {
        "error": relative_error(ensemble, run["mean"], reference["mean"]),
        "euclidean_error": absolute / np.linalg.norm(reference["mean"]),
        "absolute_error": absolute,
        "variance_error": relative_error(ensemble, run["variance"], reference["variance"]),
        "seconds": seconds,
        "time_ratio": seconds / reference["seconds"],
    }
