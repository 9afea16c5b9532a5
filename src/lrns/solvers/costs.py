"""A model of the seconds that one draw takes on one core, and of the size of its factor.

It uses the sizes of the matrices and no measurement, so the choices made by it are the same on every machine.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lrns.assembly.ensemble import Ensemble

ENTRY = 0.14e-9  # one multiply-add of a sparse kernel, per lane, with its data in cache
DENSE = 0.06e-9  # one multiply-add in BLAS
CALL = 0.5e-6  # one call from Python, per lane
PILOT = 1e-3  # a pilot's share of the fitting that does not depend on the mesh
CACHED_ENTRIES = 1e6  # factors beyond this come from main memory, at a third of the speed
HELD_ENTRIES = 2**23  # in all the factors that one draw keeps
IRREGULAR = 1.13  # METIS's factors against those of straight cuts; between 1.06 and 1.29 on boxes


@dataclass(frozen=True)
class Sizes:
    """The counts that decide what a problem costs. Entries are those of a lower triangle."""

    nodes: int
    entries: int  # of a matrix on all nodes
    unknowns: int
    free_entries: int  # of a matrix on the unknowns
    factor_entries: int  # of its LDL^T factor
    factor_work: float  # the multiplications in one factorisation
    steps: int  # 1 if the problem is steady
    factorisations: int  # for each draw
    terms: int  # the random variables in a draw
    is_linear: bool  # whether all that a draw changes is a weighted sum of fixed modes
    flux_gain: float = 1.0  # how much more accurately an iteration must solve for the sake of the fluxes
    dimension: int = 2  # this and the next serve forecasts only, and never the choice of a method
    scatter: float = 0.1  # the typical deviation of the coefficient, over its mean
    lengths: int = 1  # how many different lengths the steps have
    has_random_data: bool = False  # whether a draw changes more than the stiffness
    has_random_mass: bool = False
    is_nonlinear: bool = False  # whether the equations are nonlinear in the solution

    @property
    def held_inverses(self) -> int:
        """How many inverses a block of draws keeps for later passes, if the steps have different lengths."""
        return max(min(self.lengths, HELD_ENTRIES // self.factor_entries), 1)


def dissected(sides: Sequence[float], order: int) -> tuple[int, float]:
    """Estimate the entries and the work of the factor on a grid with so many nodes along each axis.

    Nested dissection halves the grid again and again across its longest side. The s nodes of a cut are coupled to each
    other and to the b nodes of the earlier cuts around their part, so they form a dense block of the factor.
    """
    lengths, cuts, entries, work = list(sides), [0] * len(sides), 0.0, 0.0
    while True:
        nodes, parts, longest = math.prod(lengths), 2 ** sum(cuts), lengths.index(max(lengths))
        around = sum(2 * (1 - 0.5**count) * nodes / length for count, length in zip(cuts, lengths, strict=True))
        is_last = lengths[longest] <= order + 1
        cut = nodes if is_last else nodes / lengths[longest]
        entries += parts * cut * ((cut + 1) / 2 + around)
        work += parts * ((cut + around) ** 3 - around**3) / 6
        if is_last:
            return int(IRREGULAR * entries), IRREGULAR * work
        lengths[longest], cuts[longest] = (lengths[longest] - 1) / 2, cuts[longest] + 1


def factorised(size: int, entries: float, work: float, steps: int, factorisations: int) -> float:
    """The seconds for factorising a draw's matrix, and for two passes over the factor in each step."""
    slowdown = 3 if entries > CACHED_ENTRIES else 1
    return ENTRY * slowdown * (factorisations * (1.5 * work + 8 * entries) + steps * (2 * entries + 25 * size))


def iterated(size: int, entries: float, nonzeros: int, steps: int, iterations: float) -> float:
    """The seconds for an iteration that applies the draw's matrix and a shared preconditioner of so many entries."""
    return steps * iterations * (ENTRY * (1.5 * entries + 3 * nonzeros + 25 * size) + 12 * CALL)


def factorisations(ensemble: Ensemble) -> int:
    """How often a draw's matrix is factorised: for each length of step, or in every step if a Robin h changes."""
    drifts = ensemble.drift is not None or ensemble.variation.drift is not None
    return (ensemble.grid.steps if drifts else ensemble.grid.length_count) + ensemble.starts_steady


def is_separable(ensemble: Ensemble) -> bool:
    """Whether nothing of a draw's equations is assembled on the mesh."""
    variation = ensemble.variation
    constant = (ensemble.random_stiffness, variation.mass, variation.initial)
    timed = (variation.drift, variation.loads, variation.boundary)
    return all(each is None or each.rest is None for each in constant) and all(
        each is None or each.is_separable for each in timed
    )


def direct(sizes: Sizes) -> float:
    """The seconds for one draw of the full model by a factorisation of its own."""
    return factorised(sizes.unknowns, sizes.factor_entries, sizes.factor_work, sizes.steps, sizes.factorisations)


def tallied(sizes: Sizes) -> float:
    """The seconds for handling one draw of the full model: forming its matrix, and summing up its solution."""
    return 120 * CALL + ENTRY * (sizes.free_entries * (30 + 2 * sizes.terms) + 25 * sizes.unknowns * sizes.steps)


def reduced(sizes: Sizes, rank: int) -> float:
    """The seconds for one draw on ``rank`` basis vectors: its small matrix, its steps and their covariance."""
    steps, entries = sizes.steps, rank * (rank + 1) / 2
    march = factorised(rank, entries, rank**3 / 6, steps, sizes.factorisations) + DENSE * 2 * steps * entries
    if sizes.has_random_mass:
        march += 4 * ENTRY * steps * entries
    if sizes.has_random_data:
        march += 100 * CALL
    if sizes.is_linear:
        return march + ENTRY * entries * sizes.terms + 30 * CALL
    return march + 6 * ENTRY * sizes.entries * rank + DENSE * sizes.nodes * rank**2


def flux_gain(ensemble: Ensemble) -> float:
    """Roughly how many times larger a flux's relative error can be than the solution's in the energy norm.

    A flux is read where the gradient may be least, in the best conductor. Without a flux among the outputs this is 1.
    """
    if ensemble.quantities is None or not ensemble.quantities.is_flux.any():
        return 1.0
    diagonal = ensemble.stiffness.diagonal()
    return 10 * float((diagonal.max() / diagonal.min()) ** 0.5)
