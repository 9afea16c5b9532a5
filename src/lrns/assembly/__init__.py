"""From a problem to its ensemble of matrices."""

from lrns.assembly.model import Model, build, expand
from lrns.assembly.perturbations import LinearPerturbation
from lrns.assembly.space import Space

__all__ = ["LinearPerturbation", "Model", "Space", "build", "expand"]
