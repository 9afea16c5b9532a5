"""Each figure that the README or the manual quotes from a rule or a benchmark agrees with its source."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from benchmarks import figure, problems, readme
from lrns.study.claims import control, forward
from lrns.study.claims.verdict import NOT_REPRODUCED, REPRODUCED

ROOT = Path(__file__).parent.parent
SEEDS = ((1000, 10), (1000, 90), (1000, 20), (10_000, 500))  # the draws and the ratio in each row of a made-up table


def prose(page):
    return " ".join((ROOT / page).read_text(encoding="utf-8").split())


def table(name):
    return pd.read_csv(ROOT / f"paper_tables/table_{name}.csv")


def test_the_readmes_generated_blocks_are_up_to_date():
    assert readme.renewed() == (ROOT / "README.md").read_text(encoding="utf-8"), "run python -m benchmarks.readme"


def test_the_readmes_blocks_follow_their_sources(tmp_path):
    shutil.copy(ROOT / "README.md", tmp_path)
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/claims.md").write_text("Of 3 claims: 2 reproduced, 1 not run.\n")
    head = "| Method | Times the fastest peer | Error of the mean |\n| - |\n"
    by_seed = "".join(f"| `auto` | 0 | {draws} | {times} | {times}e-6 |\n" for draws, times in SEEDS)
    parts = {
        "small": "",
        "fine": f"{head}| `direct` | 2.2 | reference |\n| `auto`, k = 1 | 7.6 | 1.2e-03 |\n",
        "steps": f"{head}| `splu` | 0.5 | 0 |\n| CHOLMOD | 1 | 0 |\n| `krylov` | 31 | 4e-4 |\n| `direct` | 3 | 0 |\n",
        "part": f"| Method | Seed | Draws | Times the fastest peer | Error of the mean |\n| - |\n{by_seed}",
        "control": "| Method | Times `splu` | Error of J* |\n| - |\n| `auto` | 4 | 1 |\n| `auto` | 5 | 9.1e-07 |\n",
    }
    (tmp_path / "docs/benchmarks.md").write_text("".join(f"<!-- {name} -->\n{rows}\n" for name, rows in parts.items()))
    text = readme.renewed(tmp_path)
    assert "[3 claims](docs/claims.md): 2 reproduced, 1 not run." in text
    lines = text.split("<!-- speed -->\n")[1].split("<!-- /speed -->")[0].splitlines()[2:]
    assert [line.split(" | ", 1)[1] for line in lines] == [
        "7.6 | at most 2e-3 |",
        "2.2 | rounding |",
        "31 | at most 4e-4 |",
        "20 | at most 9e-5 |",
        "5.0 | at most 1e-6 |",
    ]


def test_the_figure_joins_the_rows_of_one_method(tmp_path):
    rows = (
        "`auto`, 8 | 1 | 1e-2",
        "CHOLMOD, 8 draws | 1,200 | 2e-2",
        "`auto`, 64 | 2 | 1e-3",
        "Exact | 9 | none",
    )
    page = "<!-- aquifer -->\n| Method | Seconds | Error of the mean |\n| - |\n" + "".join(f"| {r} |\n" for r in rows)
    assert figure.curves(page, "aquifer") == {"`auto`": [(1e-2, 1), (1e-3, 2)], "CHOLMOD": [(2e-2, 1200)]}
    figure.draw("<!-- aquifer -->\n", tmp_path / "figure.png")
    assert not (tmp_path / "figure.png").exists()


@pytest.mark.parametrize(
    ("words", "claim", "verdict"),
    [
        ("the three optimisers agree", control.optimisers_agree, REPRODUCED),
        ("the series is slower than a tuned direct solve", forward.time_against_reference, NOT_REPRODUCED),
        ("differ from the published ones", control.final_objective, NOT_REPRODUCED),
    ],
)
def test_the_readme_sums_up_the_verdicts(words, claim, verdict):
    assert words in prose("README.md") and f"{claim.statement} - **Verdict:** {verdict} -" in prose("docs/claims.md")


def test_below_full_rank_the_error_is_about_that_of_ignoring_the_randomness():
    rows = table("4_1").set_index("name")
    ratios = rows.loc["LRNS"].query("rank < rank.max()")["error"] / rows.loc["Mean coefficient", "error"]
    assert "about as accurate as ignoring the randomness" in prose("README.md")
    assert len(ratios) and ratios.between(0.5, 2).all()


def test_the_sigmas_with_draws_that_are_not_elliptic():
    sigmas = table("sensitivity").query("non_elliptic > 0")["sigma"].unique()
    assert f"At sigma = {' and '.join(f'{sigma:g}' for sigma in sigmas)}, many draws" in prose("README.md")


def test_the_number_of_unknowns():
    quoted = re.findall(r"(\d+) nodes are unknowns, so the rank is at most (\d+)", prose("docs/reproduction.md"))
    assert quoted == [(f"{table('4_1')['rank'].max():.0f}",) * 2]


def test_the_number_of_problems_in_the_benchmark_of_accuracy():
    [word] = re.findall(r"(\w+) relatives of the paper's problem", prose("docs/benchmarks.md"))
    assert word in (str(len(problems.VARIATIONS)), {14: "Fourteen"}.get(len(problems.VARIATIONS)))
