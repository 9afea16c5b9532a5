"""The discrete problem as plain matrices: all that the solvers know of it.

G du/dt + (A + A_m + D(t)) u = b(t),   u = g(t) at the fixed nodes,   m = 1..M        (4.5)
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from lrns.arrays import FloatArray, SparseMatrix
from lrns.assembly.timegrid import TimeGrid
from lrns.inputs.draws import RandomCoefficient
from lrns.linalg.pattern import Pattern


class Perturbation(RandomCoefficient, Protocol):
    """The map from a draw, a row of ``terms`` numbers, to its matrix A_m. It is called from several threads."""

    def values(self, draws: FloatArray) -> FloatArray:
        """(draws, entries): each A_m on the ensemble's pattern."""


@dataclass(frozen=True)
class Drift:
    """D(t_s) = sum over j of profile[s, j] * matrix j: a Robin coefficient that changes in time.

    It is negative semi-definite, because the mean stiffness holds each coefficient's largest value.
    """

    profile: FloatArray  # (levels, j)
    values: FloatArray  # (j, entries) on the ensemble's pattern


@dataclass(frozen=True)
class Quantities:
    """Scalar outputs, each a sum of linear functionals of the solution. At level s, functional r has the value

        scale[s, r] * state[r] . u_s  +  rate[r] . du/dt  +  reaction[r] . (A_m u_s)

    with du/dt the backward difference (forward at level 0, zero if steady), and quantity q is ``constant[s, q]`` plus
    the functionals whose ``owner`` is q.
    """

    names: tuple[str, ...]
    kinds: tuple[str, ...]  # "probe", "average" or "flux"; the probes come first
    constant: FloatArray  # (levels, quantities)
    owner: FloatArray  # (functionals,)
    scale: FloatArray  # (levels, functionals)
    state: SparseMatrix  # (functionals, N), as are the next two
    rate: SparseMatrix
    reaction: SparseMatrix


@dataclass(frozen=True)
class Ensemble:
    """All matrices are symmetric, cover all N nodes, fixed ones included, and lie on ``pattern``."""

    points: FloatArray  # (N, d)
    grid: TimeGrid
    pattern: Pattern
    gram: SparseMatrix  # the L2 inner product
    mass: SparseMatrix  # G, with the heat capacity
    stiffness: SparseMatrix  # A: the mean coefficient and the Robin terms
    perturbation: Perturbation  # with no terms if nothing is random
    loads: FloatArray  # (levels, N); a broadcast view if constant in time
    initial: FloatArray  # (N,); the fixed nodes take ``boundary[0]`` instead
    fixed: FloatArray  # the Dirichlet nodes, ascending
    boundary: FloatArray  # (levels, fixed)
    distribution: str = "truncated-normal"  # of each entry of a draw; or "normal", "uniform"
    draws: FloatArray | None = None  # the only draws there are, if the coefficient comes as a list of realisations
    drift: Drift | None = None
    quantities: Quantities | None = None

    @property
    def size(self) -> int:
        return self.pattern.size

    def with_source(self, loads: FloatArray) -> "Ensemble":
        """The same with more loads (levels, N). What they put on fixed nodes comes off the fluxes there."""
        quantities = self.quantities
        if quantities is not None:
            owners = np.equal.outer(quantities.owner, np.arange(len(quantities.names)))
            quantities = replace(quantities, constant=quantities.constant - (quantities.reaction @ loads.T).T @ owners)
        return replace(self, loads=self.loads + loads, quantities=quantities)

    @cached_property
    def free(self) -> FloatArray:
        """The unknown nodes, ascending."""
        return np.setdiff1d(np.arange(self.size), self.fixed)
