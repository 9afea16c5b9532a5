"""This module reads and validates the workflow's config before any job starts. config/README.md explains each key."""

import json
from collections.abc import Hashable
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, create_model, model_validator

from lrns.errors import InputError
from lrns.problem.base import File, Fraction, Positive, Regional, Scalar, Section, Share, at_key, whole
from lrns.problem.files import read_yaml
from lrns.problem.models import Compression, Problem, Sampling
from lrns.problem.time import MAX_GRADING
from lrns.study.problems import Listed, Variant

Item = TypeVar("Item", bound=Hashable)


def _distinct(items: list[Item]) -> list[Item]:
    if len(set(items)) < len(items):
        raise InputError("", "a value is listed twice; remove one")
    return items


def _threads(value: Any) -> int | str:
    if value != "all" and not (str(value).isdecimal() and int(value) > 0):
        raise InputError("", f"{value!r} is not a number of threads; write `all` or a whole number above 0")
    return value if value == "all" else int(value)


Set = Annotated[list[Item], AfterValidator(_distinct)]
FilledSet = Annotated[Set[Item], Field(min_length=1)]
Range = Annotated[Set[Item], Field(min_length=2)]
Count = Annotated[int, *whole(1, 10**7)]
Order = Annotated[int, *whole(0, 1000)]
Optimiser = Literal["steepest-descent", "sgd", "plain-sgd", "lbfgs"]
Method = Literal["lrns", "reduced", "auto"]


class Folders(Section):
    """This section names the folders that the workflow writes to."""

    results: str
    figures: str
    tables: str
    pages: str


class Complexity(Section):
    """This section sets the cases of Table 3.1, which compares the methods of compression.

    Each mesh is measured with the fewest samples, and each sample count on the coarsest mesh.
    """

    tau: Share
    cells: Range[Count]
    samples: Range[Count]


class Images(Section):
    """This section names the pictures that Figure 3.1 compresses, and the share tau of the rank that is kept."""

    tau: Share
    files: list[File]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, file in enumerate(self.files):
            if not file.is_file():
                raise InputError(f"files[{index}]", f"there is no file {file}; check the path")
        return self


class Sensitivity(Section):
    """This section lists the scales sigma of the random part, and the orders R of the series, for Figure 4.5."""

    sigmas: FilledSet[Positive]
    orders: FilledSet[Order]


class Control(Section):
    """This section states the control problem of the paper's Section 4.2, and the optimisers to compare on it."""

    initial: Regional
    settings: dict[str, Any]
    optimisers: Set[Optimiser]
    lower: Scalar


class Accuracy(Section):
    """This section sets the comparisons that go beyond the paper: of fitted bases, solvers, samplers and steps."""

    fitted_taus: Set[Share]
    solvers: Set[Method]
    tolerances: FilledSet[Fraction]
    samplers: FilledSet[str]
    samples: FilledSet[Count]
    repeats: Count
    converged_samples: Count
    grading: Annotated[int, *whole(1, MAX_GRADING)] = 16


class Study(Section):
    """A study is the workflow's whole config: the paper's problem, the experiments on it, and users' own problems."""

    pathvars: Folders
    problem: Problem
    order: Order
    compression: Compression
    taus: FilledSet[Share]
    chosen_tau: Share
    timed_threads: Annotated[int | str, BeforeValidator(_threads)]
    complexity: Complexity
    images: Images
    sensitivity: Sensitivity
    control: Control
    accuracy: Accuracy
    problems: list[Listed]

    @model_validator(mode="after")
    def _check(self) -> Self:
        at_key("problem", _require_like_the_papers, self.problem)
        if self.chosen_tau not in self.taus:
            raise InputError("chosen_tau", f"{self.chosen_tau:g} is not among `taus`; add it there, or choose another")
        for method in self.accuracy.samplers:
            for samples in self.accuracy.samples:
                at_key("accuracy.samplers", Sampling.model_validate, {"method": method, "samples": samples})
        try:
            self.control_problem({"method": "direct"}, lower=self.control.lower)
        except InputError as error:
            key = "control.lower" if error.key == "control.lower" else error.key.replace("control", "control.settings")
            raise InputError(key, error.message) from None
        at_key("problems", _distinct, [entry.name for entry in self.problems])
        return self

    def series(self, tau: float = 1.0, order: int | None = None) -> dict[str, Any]:
        """Return the `solver` section that selects the paper's Neumann series, by default of the config's order."""
        return {"method": "lrns", "tau": tau, "order": self.order if order is None else order}

    def control_problem(self, solver: dict[str, Any], **settings: Any) -> Problem:
        """Make the control problem of Section 4.2 for a solver. ``settings`` override keys of its `control` section.

        It keeps the forward problem's mesh, field and draws, so that it shares that problem's bases U.
        """
        stepping = {"time.scheme": "backward-euler", "time.damped_start": None}
        data = {"source": 0, "initial": self.control.initial, "control": self.control.settings | settings}
        return self.problem.with_changes(stepping | data | {"solver": solver})

    def variants(self) -> dict[str, Variant]:
        """Return every run of the problems listed under `problems`, by the name of its folder."""
        found: dict[str, Variant] = {}
        for index, entry in enumerate(self.problems):
            found |= at_key(f"problems[{index}]", entry.variants, self.problem)
        return found

    @property
    def folder(self) -> Path:
        """Return the folder that holds the workflow's results."""
        return Path(self.pathvars.results)


def read_config(path: Path) -> dict[str, Any]:
    """Read one file of the config by the YAML rules of problem files, under which 010 is ten and 1e-3 a number."""
    try:
        return read_yaml(path)
    except InputError as error:
        raise InputError("", f"{path}: {error}") from None


def config_schema() -> str:
    """Return the text of the config's JSON schema, which refers to the schema of problem files for `problem`."""
    problem: Any = (Annotated[Any, WithJsonSchema({"type": "object"})], ...)
    schema = create_model("Study", __base__=Study, __doc__=Study.__doc__, problem=problem).model_json_schema()
    schema["properties"]["problem"] = {"$ref": "../../docs/problem.schema.json"}
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema, indent=1)


def _require_like_the_papers(problem: Problem) -> None:
    remedy = "list other problems under `problems`"
    if problem.mesh is None or len(problem.mesh.box or ()) != 2:
        raise InputError("mesh", f"the paper's figures need a box in two dimensions; {remedy}")
    if problem.time is None:
        raise InputError("time", f"the paper's experiments are unsteady; {remedy}")
    field = problem.coefficient
    if field.covariance is None or field.sigma == 0 or field.distribution == "lognormal":
        raise InputError("coefficient", f"the paper's experiments need the additive expansion (4.3); {remedy}")
    problem.refuse(("solver", "control"), "here, as each rule sets its own; remove it")
    problem.refuse(("accuracy",), f"here; {remedy}")
    at_key("sampling", lambda part: part.refuse(("file", "tolerance"), f"here; {remedy}"), problem.sampling)


def stated(section: Section, *names: str, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return the keys that were given in a section, as the plain dict that a Snakemake rule's params need.

    If there are ``names``, only those keys are kept. The keys in ``without`` are left out.
    """
    return section.model_dump(exclude_unset=True, by_alias=True, include=set(names) or None, exclude=set(without))
