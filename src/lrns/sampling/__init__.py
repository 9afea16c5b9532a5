"""Draws of the random variables. Draw m depends only on the seed and m."""

from lrns.sampling.draws import Draws, draws_for, require_elliptic

__all__ = ["Draws", "draws_for", "require_elliptic"]
