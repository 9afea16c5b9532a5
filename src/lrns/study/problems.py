"""This module turns the users' own problems in the workflow's config, and their sweeps, into runs."""

import hashlib
import itertools
import json
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from lrns.errors import InputError
from lrns.problem.base import File, Section, whole
from lrns.problem.files import load
from lrns.problem.models import Problem
from lrns.problem.time import nearest_steps
from lrns.results.input_files import input_hashes

MAX_VARIANTS = 10_000
MAX_LABEL = 120


@dataclass(frozen=True)
class Variant:
    """A variant is one run: a listed problem at one point of its sweep."""

    problem: Problem
    hashes: dict[str, str]  # of the files that it reads
    entry: "Listed"

    @property
    def files(self) -> tuple[str, ...]:
        """The names of all the files that the run's result will have, with solution.npz first."""
        problem, names = self.problem, ["solution.npz", "summary.json"]
        if problem.output_names:
            names.append("quantities.csv")
        if "quantities.csv" in names or problem.random_parameters:
            names.append("draws.csv")
        if self.entry.command == "control":
            names.append("history.csv")
        if problem.output.series == "xdmf":
            names += ["solution.xdmf", "solution.h5"]
        elif problem.output.series == "vtu":
            names += ["solution.pvd", *(f"solution-{row:04d}.vtu" for row in range(_output_times(problem)))]
        return tuple(names)


def _output_times(problem: Problem) -> int:
    """Count the times at which a result holds fields."""
    time, chosen = problem.time, problem.output.times
    if time is None:
        return 1
    return time.step_count + 1 if chosen is None else len(set(nearest_steps(time.step_times, chosen)))


class Listed(Section):
    """This is one entry under `problems` in the config: a problem, the values to sweep, and its jobs' resources."""

    name: str
    file: File | None = None
    """A problem file; by default the config's own `problem`."""
    command: Literal["solve", "control"] = "solve"
    changes: dict[str, Any] = Field(default={})
    """Other values at dotted keys."""
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default={})
    """Values at dotted keys. Every combination is run."""
    shards: Annotated[int, *whole(1, 10_000)] | None = None
    threads: Annotated[int, *whole(1, 4096)] = 1
    """The threads of each job. The next two keys give each job's memory in MB and its time in minutes."""
    mem_mb: Annotated[int, *whole(1, 10**8)] = 3000
    runtime: Annotated[int, *whole(1, 10**6)] = 60

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not re.fullmatch(r"\w[\w.-]*", self.name):
            raise InputError("name", f"{self.name!r} cannot name a folder; use letters, digits, '_', '-' and '.'")
        if self.command == "control":
            self.refuse(("shards",), "on a control run, which is one job; remove it")
        return self

    def variants(self, default: Problem) -> dict[str, Variant]:
        """Return the entry's runs by their folders, which are ``name``, or ``name/key=value,...`` in a sweep.

        ``default`` is the problem to start from if the entry names no file.
        """
        points = list(itertools.islice(itertools.product(*self.sweep.values()), MAX_VARIANTS + 1))
        if len(points) > MAX_VARIANTS:
            raise InputError("sweep", f"has more than {MAX_VARIANTS:,} combinations; shorten the lists")
        try:
            base = default if self.file is None else load(self.file)
            found = dict(self._variant(base, dict(zip(self.sweep, point, strict=True))) for point in points)
        except InputError as error:
            raise InputError("", f"{self.file or self.name}: {error}") from None
        if len(found) < len(points):
            raise InputError("sweep", "a value is listed twice; remove one")
        return found

    def _variant(self, base: Problem, point: dict[str, Any]) -> tuple[str, Variant]:
        problem = base.with_changes(self.changes | point)
        if self.command == "control" and problem.control is None:
            raise InputError("control", "is missing; add it, or list the problem with `command: solve`")
        folder = f"{self.name}/{_label(point)}" if point else self.name
        return folder, Variant(problem, input_hashes(problem), self)


def _label(point: dict[str, Any]) -> str:
    """Name the folder of one point of a sweep. If characters have to go, a hash keeps different points apart."""
    text = ",".join(f"{key}={value if isinstance(value, str) else json.dumps(value)}" for key, value in point.items())
    safe = re.sub(r"[^\w.,=+-]+", "_", text, flags=re.ASCII)[:MAX_LABEL]
    return text if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
