"""``python -m benchmarks.readme`` rewrites the README's figures from docs/benchmarks.md and docs/claims.md.

It measures nothing. Each generated block stands between the lines ``<!-- NAME -->`` and ``<!-- /NAME -->``.
"""

import re
from decimal import ROUND_CEILING, Context
from pathlib import Path

from lrns.results.atomic import atomic_write

ROOT = Path(__file__).parent.parent
MEAN = "Error of the mean"


def measured(page: str, part: str, method: str) -> list[dict[str, str]]:
    """Return the rows for a method in one of the generated tables of the benchmarks' page."""
    table = re.search(rf"<!-- {part} -->\n((?:\|.*\n)+)", page)
    if table is None:
        raise LookupError(f"docs/benchmarks.md has no table `{part}`; run make bench PARTS={part}")
    headings, _, *lines = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table[1].splitlines())
    rows = [dict(zip(headings, line, strict=True)) for line in lines]
    return [row for row in rows if row["Method"].startswith(f"`{method}`")]


def speed(page: str) -> str:
    """Return the table of speeds on the small and the fine mesh, with the largest error rounded up to one digit."""

    def times(rows: list[dict[str, str]], heading: str = "Times the `splu` loop") -> str:
        return " | ".join(f"{float(row[heading]):.0f}" for row in rows)

    def bound(rows: list[dict[str, str]], heading: str) -> str:
        return f"at most {max(Context(1, ROUND_CEILING).create_decimal(row[heading]) for row in rows):e}"

    auto, direct = (measured(page, "small", method) + measured(page, "fine", method) for method in ("auto", "direct"))
    many, control = measured(page, "many", "auto"), measured(page, "control", "auto")
    return (
        f"| | {' | '.join(row['Cells'] + ' cells' for row in control)} | Error |\n"
        "| --- | --- | --- | --- |\n"
        f"| Mean and variance, `auto` at tolerance 1e-4 | {times(auto)} | {bound(auto, MEAN)} in the mean |\n"
        f"| The same with 10,000 draws | | {times(many)} | {bound(many, MEAN)} in the mean |\n"
        f"| Mean and variance, `direct` | {times(direct)} | rounding |\n"
        f"| Optimal control, `auto` | {times(control, 'Times `splu`')} | {bound(control, 'Error of J*')} in J* |\n"
    )


def verdicts(page: str) -> str:
    """Return the claims' page's own count of the verdicts, with a link to it."""
    [(claims, tally)] = re.findall(r"^Of (\d+ claims): (.*)$", page, re.MULTILINE)
    return f"Of the paper's [{claims}](docs/claims.md): {tally}\n"


def renewed(root: Path = ROOT) -> str:
    """Return the README with its generated blocks up to date."""
    text, benchmarks, claims = (
        (root / name).read_text(encoding="utf-8") for name in ("README.md", "docs/benchmarks.md", "docs/claims.md")
    )
    for name, block in {"speed": speed(benchmarks), "verdicts": verdicts(claims)}.items():
        before, _, after = re.split(rf"<!-- /?{name} -->\n", text)
        text = f"{before}<!-- {name} -->\n{block}<!-- /{name} -->\n{after}"
    return text


def main() -> None:
    text = renewed()
    with atomic_write(ROOT / "README.md") as temporary:
        temporary.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
