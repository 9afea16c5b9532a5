"""The workflow's config, validated before any job starts."""

from collections.abc import Hashable
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lrns.errors import InputError
from lrns.problem.base import File, Fraction, Positive, Regional, Scalar, Section, Share, at_key, whole
from lrns.problem.models import Compression, Problem, Sampling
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
Optimiser = Literal["steepest-descent", "sgd", "lbfgs"]
Method = Literal["lrns", "reduced", "auto"]


class Folders(Section):
    results: str
    figures: str
    tables: str
    pages: str


class Complexity(Section):
    """Table 3.1: each mesh is measured with the fewest samples, and each sample count on the coarsest mesh."""

    tau: Share
    cells: Range[Count]
    samples: Range[Count]


class Images(Section):
    tau: Share
    files: list[File]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, file in enumerate(self.files):
            if not file.is_file():
                raise InputError(f"files[{index}]", f"there is no file {file}; check the path")
        return self


class Sensitivity(Section):
    sigmas: FilledSet[Positive]
    orders: FilledSet[Order]


class Control(Section):
    initial: Regional
    settings: dict[str, Any]
    optimisers: Set[Optimiser]
    lower: Scalar


class Accuracy(Section):
    fitted_taus: Set[Share]
    solvers: Set[Method]
    tolerances: FilledSet[Fraction]
    samplers: FilledSet[str]
    samples: FilledSet[Count]
    repeats: Count
    converged_samples: Count


class Study(Section):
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
        """The `solver` section of the paper's method."""
        return {"method": "lrns", "tau": tau, "order": self.order if order is None else order}

    def control_problem(self, solver: dict[str, Any], **settings: Any) -> Problem:
        """Section 4.2: the forward problem's mesh, field and draws, so that it shares that problem's bases U."""
        stepping = {"time.scheme": "backward-euler", "time.damped_start": None}
        data = {"source": 0, "initial": self.control.initial, "control": self.control.settings | settings}
        return self.problem.with_changes(stepping | data | {"solver": solver})

    def variants(self) -> dict[str, Variant]:
        """Every run of the listed problems, by its folder."""
        found: dict[str, Variant] = {}
        for index, entry in enumerate(self.problems):
            found |= at_key(f"problems[{index}]", entry.variants, self.problem)
        return found

    @property
    def folder(self) -> Path:
        return Path(self.pathvars.results)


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
    at_key("sampling", lambda part: part.refuse(("file", "tolerance"), f"here; {remedy}"), problem.sampling)


def stated(section: Section, *names: str, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """The keys that were given, or the named ones among them, as the plain dict that a rule's params need."""
    return section.model_dump(exclude_unset=True, by_alias=True, include=set(names) or None, exclude=set(without))
