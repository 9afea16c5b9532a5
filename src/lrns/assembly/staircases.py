"""This module warns of a contact whose facets are a staircase along the outline of a region by expression.

The cells of such a region converge to its shape as the mesh is refined, but the area of their outline does not. A
contact conducts in proportion to its area, so its error stays, and comparing meshes does not show it.
"""

from collections.abc import Iterator

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.space import Space
from lrns.errors import InputError
from lrns.mesh.geometry import find_part
from lrns.problem.base import Scalar
from lrns.problem.expressions import evaluate
from lrns.problem.models import Problem

MOST_FACETS = 500  # that are looked at in one contact
INSET = 0.25  # of the way from a facet's corner to its centre, which keeps clear of the outline's own corners
OFFSETS = np.linspace(-2, 2, 128)  # along a facet's normal, in units of its size
TOLERATED = 1.03  # the area of the facets over that of the outline


def staircase_notes(problem: Problem, space: Space) -> Iterator[str]:
    """Describe each contact whose facets have clearly more area than the outline that they stand for."""
    geometry = space.geometry
    if geometry.dimension == 1:
        return
    for index, (contact, facets) in enumerate(zip(problem.contacts, space.contact_facets, strict=True)):
        parts = [find_part(str(tag), geometry.regions) for tag in contact.between]
        names = [part.name for part in parts if part is not None and part.name and part.name in problem.regions]
        if not names:
            continue
        some = np.random.default_rng(0).permutation(facets[0])[:MOST_FACETS]
        corners = geometry.points[geometry.corners_of(some)]
        try:
            excess = _area_over_outline(corners, [problem.regions[name] for name in names])
        except InputError:  # a test need not be defined outside the mesh
            continue
        if excess > TOLERATED:
            yield (
                f"contacts[{index}] lies on a staircase of cells along regions.{names[0]}, with about {excess:.2f} "
                "times the area of the true outline, so it conducts too well. Refining need not cure that, and the "
                "error budget does not cover it. Use a mesh whose cells end where the regions do."
            )


def _area_over_outline(corners: FloatArray, tests: list[Scalar]) -> float:
    """Divide the area of facets (facets, corners, d) by that of their shadows on the surface where a test changes.

    The surface is looked for along each facet's normal, from near each corner. Its distances give its slope.
    """
    centres = corners.mean(axis=1, keepdims=True)
    arms = (1 - INSET) * (corners - centres)
    _, extents, axes = np.linalg.svd(arms)
    dimension, sizes = corners.shape[2], extents[:, 0]
    steps = OFFSETS[:, None, None, None] * (sizes[:, None] * axes[:, -1])[:, None]
    places = np.moveaxis(centres + arms + steps, -1, 0)  # (d, offsets, facets, corners)
    changes = np.any([np.diff(evaluate(test, places, key=""), axis=0) != 0 for test in tests], axis=0)
    middles = (OFFSETS[1:] + OFFSETS[:-1]) / 2
    distances = middles[np.where(changes, np.abs(middles)[:, None, None], np.inf).argmin(axis=0)] * sizes[:, None]
    slopes = np.linalg.pinv(arms @ axes[:, :-1].swapaxes(1, 2)) @ distances[:, :, None]
    cosines = np.where(changes.any(axis=0).all(axis=1), (1 + np.sum(slopes**2, axis=(1, 2))) ** -0.5, 0.0)
    areas = extents[:, : dimension - 1].prod(axis=1)
    return float(areas.sum() / max(areas @ cosines, 0.1 * areas.sum()))
