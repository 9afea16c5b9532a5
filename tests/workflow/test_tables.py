"""The tables hold the right numbers in the right places, keep every column as CSV, and fit a printed page."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lrns
from lrns.assembly import build
from lrns.problem.files import read_yaml
from lrns.study.tables.compression import METHODS, table_3_1
from lrns.study.tables.control import table_4_2, table_4_3
from lrns.study.tables.forward import table_4_1
from lrns.study.tables.table import Column, Table

ROOT = Path(__file__).parents[2]
PUBLISHED = read_yaml(ROOT / "config/published.yaml")


def forward_run(field, tau=1.0):
    settings = {"tau": tau, "order": 5}
    return {"mean": field, "variance": field, "seconds": 12.5, "rank": 961, "threads": 1, "settings": settings}


def control_run(field, tau=0.88, method="newton", gradient="adjoint", iterations=1, converged=True):
    summary = {"iterations": iterations, "converged": converged, "seconds": {"optimisation": 12.5}, "residual": 1e-4}
    summary |= {"objective_initial": 0.02, "objective": 0.01, "objective_reference": 0.011}
    problem = {"control": {"method": method, "gradient": gradient}}
    return {"tau": tau, "control": field, "summary": summary | {"problem": problem}}


@pytest.fixture(scope="module")
def tables():
    """Make the paper's four tables from invented runs, in which our mean is 2.02 everywhere and the reference 2."""
    problem = lrns.load(ROOT / "tests/stored/format-1-forward/problem.yaml")
    ensemble = build(problem).ensemble
    exact = np.full((problem.time.steps + 1, ensemble.size), 2.0)
    ours, taus = 1.01 * exact, [float(tau) for tau in PUBLISHED["table_4_1"]]
    measurements = [
        {"method": method, "nodes": nodes, "samples": samples, "tau": 0.1, "k": 9, "error": 0.5}
        | {"shared_bytes": 0, "bytes_each": 8 * nodes**2, "seconds": 1e-9 * samples * nodes**3}
        for method in METHODS
        for nodes, samples in ((100, 8), (100, 32), (1000, 8))
    ]
    series, other = [forward_run(ours, tau) for tau in taus], forward_run(ours)
    optimisers = [
        control_run(ours),
        control_run(ours, method="steepest-descent", converged=False),
        control_run(ours, method="plain-sgd", iterations=32),
        control_run(ours, method="sgd", iterations=16),
        control_run(ours, gradient="per-step"),
    ]
    return exact.size, {
        "table_3_1": table_3_1(measurements, PUBLISHED),
        "table_4_1": table_4_1(ensemble, forward_run(exact), series, other, other, PUBLISHED),
        "table_4_2": table_4_2(ensemble, control_run(exact), [control_run(ours, tau) for tau in taus], PUBLISHED),
        "table_4_3": table_4_3(optimisers, PUBLISHED),
    }


def lines(table):
    return [line for line in table.printed.texts().to_numpy().tolist() if any(line)]


def test_the_three_norms(tables):
    values, made = tables
    row = made["table_4_1"].frame().iloc[1]
    assert [row["error"], row["euclidean_error"]] == pytest.approx([0.01, 0.01])
    assert row["absolute_error"] == pytest.approx(0.02 * np.sqrt(values))


def test_table_3_1_shows_the_measured_growth_below_the_papers(tables):
    assert lines(tables[1]["table_3_1"])[:2] == [
        ["SVD of each matrix", "paper", "M N²", "O(M N³)"],
        ["", "ours", "8,000.0 MB, ∝ M^1.0 N^2.0", "8 s, ∝ M^1.0 N^3.0"],
    ]


def test_table_4_1_has_a_column_for_each_tau(tables):
    table = tables[1]["table_4_1"]
    assert [column.heading for column in table.printed.columns] == ["τ", "100%", "95%", "88%", "50%", "30%", "10%"]
    assert ["k, paper", "1089", "1035", "959", "545", "327", "109"] in lines(table)
    assert ["Error, ours", *["1.00e-02"] * 6] in lines(table)


def test_the_published_stochastic_gradient_stands_beside_the_plain_method(tables):
    assert [line[:3] for line in lines(tables[1]["table_4_3"])[2:7]] == [
        ["Steepest descent, not converged", "paper", "96"],
        ["", "ours", "1"],
        ["Stochastic gradient", "paper", "376"],
        ["", "ours", "32"],
        ["Stochastic gradient, variance-reduced", "ours", "16"],
    ]


def test_the_csv_keeps_every_column_and_latex_is_labelled_and_unscaled(tables, tmp_path):
    for name, table in tables[1].items():
        table.write([tmp_path / f"{name}.csv", tmp_path / f"{name}.tex"])
        assert list(pd.read_csv(tmp_path / f"{name}.csv")) == [column.key for column in table.columns]
        latex = (tmp_path / f"{name}.tex").read_text()
        assert latex.isascii() and rf"\label{{tab:{name[6]}-{name[8]}}}" in latex
        assert not re.search(r"resizebox|scalebox|scriptsize|tiny|caption\{Table", latex)


def test_missing_entries_leave_whole_numbers_and_truth_values_as_they_are():
    columns = [Column("count", "Count", "d"), Column("good", "Good"), Column("share", "Share", ".0%")]
    table = Table("50% of a_b", columns, [{"count": 3, "good": True, "share": 1 / 3}, {"good": None}])
    assert table.csv() == "count,good,share\n3,True,0.3333333333\n,,\n"
    assert "| 3 | yes | 33% |" in table.markdown() and r"\caption{50\% of a\_b}" in table.latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_fit_a_plain_article(tables, tmp_path):
    committed = [path.read_text() for path in (ROOT / "paper_tables").glob("*.tex")]
    texts = [table.latex() for table in tables[1].values()] + list(committed)
    body = r"\clearpage".join(texts)
    (tmp_path / "all.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "all.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0 and not re.search("Overfull|too large", run.stdout), run.stdout
