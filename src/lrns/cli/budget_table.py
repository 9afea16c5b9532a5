"""This module writes a result's error budget as a small table for the terminal."""

from typing import Any

COLUMNS = ("mesh", "time_step", "truncation", "sampling", "solver", "total")
MOST_OUTPUTS = 8  # those with the largest errors are shown
WIDTH = 12


def budget_lines(summary: dict[str, Any]) -> list[str]:
    """List the errors of the objective, of the outputs and of the field, and then the largest source and its remedy."""
    budget, rows = summary["budget"], {}
    if "objective" in budget:
        rows["objective"] = budget["objective"]
    outputs = budget["outputs"]
    shown = sorted(outputs, key=lambda name: -_share(outputs[name]))[:MOST_OUTPUTS]
    entries = [(name, entry) for name, entry in outputs.items() if name in shown] + [
        ("field, relative", budget["field"])
    ]
    for name, entry in entries:
        rows[f"{name}: mean"] = entry["mean"]
        if summary["samples"] > 1:
            rows[f"{name}: deviation"] = entry["deviation"]
    width = max(map(len, rows))
    lines = [f"{'errors':<{width}}" + "".join(f"{_words(column):>{WIDTH}}" for column in COLUMNS)]
    lines += [f"{name:<{width}}" + "".join(_cell(row[column]) for column in COLUMNS) for name, row in rows.items()]
    if len(outputs) > len(shown):
        lines.append(f"and {len(outputs) - len(shown):,} more outputs, in quantities.csv")
    lines += [f"not estimated: {_words(source)}, as {reason}" for source, reason in budget["not_estimated"].items()]
    largest = budget["largest"]
    if largest["share"] > 1e-10:
        place = f" of the scale of {largest['output']}" if "output" in largest else ""
        place += f" at t = {largest['time']:g}" if largest.get("time") else ""
        among = " estimated" if budget["not_estimated"] else ""
        lines.append(
            f"largest{among} error: {_words(largest['source'])}, {largest['share']:.1e}{place}. {budget['remedy']}"
        )
    return lines


def _share(entry: dict[str, Any]) -> float:
    """An output's known errors as a share of its scale."""
    return sum(entry["mean"][column] or 0.0 for column in COLUMNS[:-1]) / (entry["scale"] or 1.0)


def _cell(error: float | None) -> str:
    return f"{'unknown' if error is None else f'{error:.1e}' if error else '0':>{WIDTH}}"


def _words(source: str) -> str:
    return source.replace("_", " ")
