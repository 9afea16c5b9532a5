"""This module defines the pieces from which each scalar output is put together."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.assembly.ensemble import Extreme, RandomRow, Side
from lrns.linalg.pattern import Pattern


@dataclass(frozen=True)
class Functional:
    """A functional is one linear term of an output. It becomes one row of each of the arrays of ``Quantities``."""

    state: SparseMatrix
    scale: FloatArray | float = 1.0
    rate: SparseMatrix | None = None
    reaction: SparseMatrix | None = None


@dataclass
class Recipe:
    """A recipe lists the terms of one output, as ``Quantities`` describes them. Their owner is filled in later."""

    functionals: list[Functional] = field(default_factory=list)
    constant: FloatArray | float = 0.0  # at each level
    exchange: FloatArray | float = 0.0  # what adding 1 to the solution adds to a flux
    random: list[RandomRow] = field(default_factory=list)
    extremes: list[Extreme] = field(default_factory=list)
    sides: list[Side] = field(default_factory=list)
    facets: IndexArray | None = None  # of a flux through the boundary


def as_row(values: FloatArray) -> SparseMatrix:
    """Turn the weights of all nodes into a sparse row."""
    return sp.csr_array(np.asarray(values)[None])


def row_map(pattern: Pattern, weights: FloatArray) -> tuple[IndexArray, SparseMatrix]:
    """Find the nodes at which ``weights @ matrix`` may have entries, and the map from the matrix's values to those."""
    starts, columns, places = pattern.both_triangles
    repeated = np.repeat(weights, np.diff(starts))
    touched = np.flatnonzero(repeated)
    nodes, local = np.unique(columns[touched], return_inverse=True)
    return nodes, sp.csr_array((repeated[touched], (places[touched], local)), shape=(len(pattern), len(nodes)))
