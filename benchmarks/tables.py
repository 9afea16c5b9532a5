"""Reads the recorded tables back from the text of docs/benchmarks.md."""

import re

MEAN = "Error of the mean"
PEERS = ("`splu`", "`qdldl`")  # whose names look like those of our methods


def recorded(page: str, part: str) -> list[dict[str, str]]:
    """Return the rows of a part's table, each by its headings. A part that has not been recorded has none."""
    table = re.search(rf"<!-- {part} -->\n((?:\|.*\n)+)", page)
    if table is None:
        return []
    headings, _, *lines = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table[1].splitlines())
    return [dict(zip(headings, line, strict=True)) for line in lines]


def is_ours(method: str) -> bool:
    """Whether the first cell of a row names a method of lrns, and not a peer."""
    return method.startswith("`") and not method.startswith(PEERS)
