"""The problem, validated once. Problem files, the workflow's config and Python callers share these models."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Scalar = Any  # a number, an expression, or in Python a callable f(x) or f(x, t) with x of shape (d, ...)
Regional = Any  # a Scalar, or {region tag: Scalar}
Tag = str | int


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)


class Mesh(Section):
    box: list[tuple[float, float]] | None = None
    cells: list[int] | None = None
    shape: Literal["simplex", "tensor"] = "simplex"
    file: Path | None = None
    object: Any = None  # a scikit-fem mesh; Problem(mesh=skfem_mesh) fills it


class Element(Section):
    order: Literal[1, 2] = 1


class Time(Section):
    end: float
    steps: int
    scheme: Literal["crank-nicolson", "backward-euler"] = "crank-nicolson"
    damped_start: bool = False


class Covariance(Section):
    kernel: Literal["exponential", "separable-exponential", "gaussian", "matern"] = "exponential"
    length: float | list[float]
    nu: float | None = None


class Coefficient(Section):
    mean: Regional = 1.0
    sigma: float = 0.0
    cv: float | None = None  # coefficient of variation of a lognormal coefficient, in place of sigma
    covariance: Covariance | None = None
    terms: int | None = None
    variance_share: float | None = None
    modes: list[Regional] | None = None
    distribution: Literal["truncated-normal", "normal", "uniform", "lognormal"] = "truncated-normal"
    file: Path | None = None  # realisations, a row each


class Robin(Section):
    h: Scalar
    ambient: Scalar = 0.0


class Boundary(Section):
    where: Tag | list[Tag]
    dirichlet: Scalar | None = None
    flux: Scalar | None = None
    robin: Robin | None = None


class Sampling(Section):
    method: Literal["monte-carlo", "antithetic", "latin-hypercube", "sobol"] = "monte-carlo"
    samples: int | None = None  # default 1000, or all rows of a file; with a tolerance, the first batch
    seed: int = 0
    replicates: int = 16
    tolerance: float | None = None
    max_samples: int = 1_000_000
    condition: Literal["none", "positive", "admissible"] = "none"  # redraw until a > 0, or |a - mean| < mean
    file: Path | None = None


class Compression(Section):
    method: Literal["randomized", "exact"] = "randomized"
    oversampling: int = 0
    power_steps: int = 0
    seed: int = 0


class Solver(Section):
    method: Literal["auto", "direct", "lrns", "reduced"] = "auto"
    tolerance: float | None = None  # default 1e-4, unless `order` (lrns) or `rank` (reduced) fixes the work
    variance_tolerance: float | None = None
    order: int | None = None  # R; 5 if only tau or energy is given
    tau: float | None = None
    energy: float | None = None
    compression: Compression = Compression()
    rank: int | None = None


class Output(Section):
    times: list[float] | None = None  # for the fields; default every step
    averages: list[Tag] = []
    fluxes: list[Tag] = []
    quantiles: list[float] = [0.05, 0.5, 0.95]
    thresholds: list[float] = []
    series: Literal["xdmf", "vtu", "none"] = "none"


class Matrices(Section):
    """A problem assembled by another code, in place of mesh, element, coefficient, source, initial and boundary."""

    stiffness: Any  # (N, N) symmetric
    modes: list[Any] = []  # A_m = sum of Y_i * modes[i]
    mass: Any = None  # needed in time; the identity if left out of a steady problem
    load: Any = None  # (N,), or a callable of t
    initial: Any = None  # (N,)
    fixed: Any = None  # Dirichlet nodes
    values: Any = 0.0  # at the fixed nodes: a number, an array or a callable of t
    points: Any = None  # (N, d)
    distribution: Literal["truncated-normal", "normal", "uniform"] = "truncated-normal"


class Problem(Section):
    mesh: Mesh | None = None
    matrices: Matrices | None = None
    element: Element = Element()
    time: Time | None = None
    coefficient: Coefficient = Coefficient()
    capacity: Regional = 1.0
    source: Regional = 0.0
    initial: Regional = 0.0
    boundary: list[Boundary] = []
    sampling: Sampling = Sampling()
    solver: Solver = Solver()
    probes: list[list[float]] | dict[str, list[float]] = []
    output: Output = Output()
    control: Any = None
