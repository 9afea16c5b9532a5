"""Work saved for a later run of the same problem. A checkpoint of anything else, or a damaged one, is ignored."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from lrns.arrays import Array
from lrns.problem.models import Problem
from lrns.problem.provenance import describe, input_hashes, versions
from lrns.results.archive import read_archive, write_archive
from lrns.results.atomic import TEMPORARY_PREFIX

FRONTS = ("study", "cli", "results", "__")  # parts of the package that change no number


@cache
def _code_digest() -> str:
    """Hash every source file of the package that can change a number."""
    root = Path(__file__).parents[1]
    sources = [path for path in sorted(root.rglob("*.py")) if not path.relative_to(root).parts[0].startswith(FRONTS)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def fingerprint(problem: Problem, ignoring: tuple[str, ...] = ()) -> str:
    """A hash of the problem less the keys ``ignoring`` ("section.key"), its files' contents, and the versions."""
    described, hashes = describe(problem), input_hashes(problem)
    for key in (*ignoring, "output.series", *(key for key in hashes if key.endswith(".file"))):
        section, _, name = key.partition(".")
        (described.get(section) or {}).pop(name, None)
    return hashlib.sha256(json.dumps([described, hashes, versions()]).encode()).hexdigest()


class Checkpoint:
    """Saves and loads named records of a run's work in a folder of their own.

    A record is found only if the problem, its files and the library's code are as they were, apart from the keys in
    ``ignoring``. With no folder, nothing is saved and nothing is found.
    """

    def __init__(self, folder: Path | None, problem: Problem, ignoring: tuple[str, ...] = ()) -> None:
        self.folder = None if folder is None else Path(folder)
        self.fingerprint = "" if folder is None else fingerprint(problem, ignoring) + _code_digest()
        self.notes: list[str] = []
        if self.folder is not None:
            for leftover in self.folder.glob(f"{TEMPORARY_PREFIX}*"):  # of a run that was killed while saving
                leftover.unlink(missing_ok=True)

    def load(self, name: str) -> tuple[dict[str, Any], dict[str, Array]] | None:
        if self.folder is None or not (path := self.folder / f"{name}.npz").exists():
            return None
        record = read_archive(path)
        if record is None:
            self.notes.append(f"The checkpoint {path.name} was damaged, so its work was done again.")
            return None
        return record if record[0].get("fingerprint") == self.fingerprint else None

    def save(self, name: str, header: dict[str, Any], arrays: dict[str, Array]) -> None:
        if self.folder is not None:
            write_archive(self.folder / f"{name}.npz", header | {"fingerprint": self.fingerprint}, arrays)
