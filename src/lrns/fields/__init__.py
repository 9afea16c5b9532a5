"""Covariance kernels and their Karhunen-Loeve expansion, on plain arrays of points."""

from lrns.fields.expansion import KLBasis, is_resolved, karhunen_loeve
from lrns.fields.kernels import Kernel

__all__ = ["KLBasis", "Kernel", "is_resolved", "karhunen_loeve"]
