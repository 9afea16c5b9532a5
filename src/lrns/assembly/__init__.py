"""This package turns a problem into the finite element matrices and vectors that the solvers work on.

Start with ``build``. Its result holds the ensemble: the matrices that all draws share, and a map from each draw to the
matrix that it adds to them.
"""

from lrns.assembly.model import Model, build, expand
from lrns.assembly.perturbations import LinearPerturbation
from lrns.assembly.space import Space

__all__ = ["LinearPerturbation", "Model", "Space", "build", "expand"]
