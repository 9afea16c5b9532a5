"""An ensemble is the discrete problem of all M draws as plain matrices, which is all that the solvers know of it.

    G du/dt + (A + A_m + D(t)) u = b(t),   u = g(t) at the fixed nodes,   m = 1..M        (4.5)

G is the mass matrix, A the mean stiffness, A_m the perturbation by draw m, D the change of the Robin terms in time, b
the load and g the Dirichlet values. These are the terms of the nominal draw, at which every random input has its mean.
Named random inputs may change each of them, and the ensemble's ``variation`` tells how.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from lrns.arrays import FloatArray, IndexArray, Mask, SparseMatrix
from lrns.assembly.nonlinear.terms import Nonlinearity
from lrns.assembly.parametric import Parametric, Timed
from lrns.assembly.timegrid import TimeGrid
from lrns.inputs.draws import RandomCoefficient
from lrns.inputs.groups import RandomInputs
from lrns.linalg.pattern import Pattern


class Perturbation(RandomCoefficient, Protocol):
    """A perturbation maps a draw, which is a row of ``terms`` numbers, to its matrix A_m.

    It is called from several threads.
    """

    def values(self, draws: FloatArray) -> FloatArray:
        """Compute the values of each draw's A_m on the ensemble's pattern. The result is (draws, entries)."""


@dataclass(frozen=True)
class Drift:
    """The drift is the part of the stiffness that changes in time, because a Robin coefficient does.

        D(t_s) = sum over j of profile[s, j] * (the matrix with the values ``values[j]``)

    It is negative semi-definite, because the mean stiffness holds each coefficient's largest value.
    """

    profile: FloatArray  # (levels, j)
    values: FloatArray  # (j, entries) on the ensemble's pattern


@dataclass(frozen=True)
class Variation:
    """The variation is what a draw adds to the nominal terms beside A_m. A part that is not random is None.

        (G + G_m) du/dt + (A + A_m + D(t) + D_m(t)) u = b(t) + b_m(t),   u = g(t) + g_m(t) at the fixed nodes

    Matrices are values on the ensemble's pattern.
    """

    mass: Parametric | None = None  # G_m
    drift: Timed | None = None  # D_m, of a Robin coefficient that is random and changes in time
    loads: Timed | None = None  # b_m, at all N nodes
    boundary: Timed | None = None  # g_m, at the fixed nodes
    initial: Parametric | None = None  # at all N nodes; the fixed nodes take g_m instead
    exchange: Timed | None = None  # (A_m + D_m) times ones, free of rounding. Only the datum needs it.

    def __bool__(self) -> bool:
        return any(part is not None for part in (self.mass, self.drift, self.loads, self.boundary, self.initial))


@dataclass(frozen=True)
class RandomRow:
    """A random row is a part of the quantity ``owner`` whose weights depend on the draw, as with a random film.

    At level s it has the value  constant[s] + state[s] . u_s[nodes] + rate . du/dt[nodes],  where None is zero.
    """

    owner: int
    nodes: IndexArray
    constant: Timed | None = None  # of size 1
    state: Timed | None = None
    rate: Parametric | None = None


@dataclass(frozen=True)
class Extreme:
    """An extreme makes the quantity ``owner`` the largest value at the nodes if ``sign`` is 1, and the least if -1."""

    owner: int
    nodes: IndexArray
    sign: int


@dataclass(frozen=True)
class Side:
    """A side tells where the flux ``owner`` through an interface comes from, for terms that are added after assembly.

    Beside its ``reaction`` row, the flux is ``weights`` times the residual of these cells and facets alone.
    """

    owner: int
    cells: IndexArray
    facets: IndexArray  # those with a flux, Robin or radiation condition
    weights: FloatArray  # (N,)


@dataclass(frozen=True)
class Quantities:
    """Quantities are the scalar outputs of a problem, each written as a sum of linear functionals of the solution.

    At time level s, functional r has the value

        scale[s, r] * state[r] . u_s  +  rate[r] . du/dt  +  reaction[r] . (G_m du/dt + (A_m + D_m) u_s - b_m)

    with du/dt the backward difference (forward at level 0, zero if steady). Quantity q is ``constant[s, q]`` plus the
    functionals, the ``random`` rows and the ``extremes`` whose ``owner`` is q. A total is the integral of that in time.
    """

    names: tuple[str, ...]
    kinds: tuple[str, ...]  # "probe", "average", "flux", "maximum", "minimum" or "total"; the probes come first
    constant: FloatArray  # (levels, quantities)
    owner: IndexArray  # (functionals,)
    scale: FloatArray  # (levels, functionals)
    state: SparseMatrix  # (functionals, N), as are the next two
    rate: SparseMatrix
    reaction: SparseMatrix
    exchange: FloatArray | None = None  # (levels, quantities): what adding 1 to u adds to each flux, free of rounding
    random: tuple[RandomRow, ...] = ()
    extremes: tuple[Extreme, ...] = ()
    sides: tuple[Side, ...] = ()
    facets: Mapping[int, IndexArray] = field(default_factory=dict)  # of each flux through the boundary, or its total

    @property
    def is_flux(self) -> Mask:
        """Which quantities are fluxes or totals, whose scale is their own. The others are values of the solution."""
        return np.isin(self.kinds, ("flux", "total"))


@dataclass(frozen=True)
class Ensemble:
    """An ensemble holds the matrices, data and time grid of the systems (4.5), of which each draw has one.

    All matrices are symmetric, cover all N nodes, fixed ones included, and lie on ``pattern``.
    """

    points: FloatArray  # (N, d)
    grid: TimeGrid
    pattern: Pattern
    gram: SparseMatrix  # the L2 inner product
    mass: SparseMatrix  # G, with the heat capacity
    stiffness: SparseMatrix  # A: the mean coefficient and the Robin terms
    perturbation: Perturbation  # with no terms if nothing is random
    loads: FloatArray  # (levels, N); a broadcast view if constant in time
    initial: FloatArray  # (N,); the fixed nodes take ``boundary[0]`` instead
    fixed: IndexArray  # the Dirichlet nodes, ascending
    boundary: FloatArray  # (levels, fixed)
    distribution: str = "truncated-normal"  # of each entry of a draw; or "normal", "uniform"
    draws: FloatArray | None = None  # the only draws there are, if the coefficient comes as a list of realisations
    drift: Drift | None = None
    quantities: Quantities | None = None
    exchange: FloatArray | None = None  # (N,) A times ones, free of rounding; None if that of A_m is not known
    datum: float = 0.0  # the problem's solution is this constant plus that of these equations
    inputs: RandomInputs | None = None  # the groups of a draw's columns, if the problem names any
    variation: Variation = Variation()
    starts_steady: bool = False  # whether each draw starts from its steady solution at level 0, in place of ``initial``
    nonlinear: Nonlinearity | None = None  # what the equations hold beside the linear terms above

    @property
    def size(self) -> int:
        """The number N of nodes, fixed ones included."""
        return self.pattern.size

    @cached_property
    def random_stiffness(self) -> Parametric:
        """The perturbation A_m as a parametric term, whatever its kind."""
        perturbation = self.perturbation
        if isinstance(own := getattr(perturbation, "parametric", None), Parametric):
            return own
        if perturbation.modes is None:
            return Parametric(np.zeros((0, len(self.pattern))), rest=perturbation.values)
        return Parametric(perturbation.modes, (np.asarray,))

    def require_valid(self, draws: FloatArray) -> None:
        """Raise an InputError that names the inputs of a draw, if named inputs give a coefficient the wrong sign."""
        if (require := getattr(self.perturbation, "require_valid", None)) is not None:
            require(draws)
        if self.nonlinear is not None:
            self.nonlinear.require_valid(draws)

    def with_source(self, loads: FloatArray) -> "Ensemble":
        """Return a copy of the ensemble with further loads, of shape (levels, N), added to its own.

        What they put on fixed nodes is subtracted from the fluxes there.
        """
        quantities = self.quantities
        if quantities is not None:
            owners = np.equal.outer(quantities.owner, np.arange(len(quantities.names)))
            quantities = replace(quantities, constant=quantities.constant - (quantities.reaction @ loads.T).T @ owners)
        return replace(self, loads=self.loads + loads, quantities=quantities)

    @cached_property
    def free(self) -> IndexArray:
        """The nodes that no Dirichlet condition fixes, in ascending order."""
        return np.setdiff1d(np.arange(self.size), self.fixed)
