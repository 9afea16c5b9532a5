"""Warnings for a random field that the mesh or the truncated expansion does not represent well."""

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.space import Space
from lrns.inputs.covariance import Kernel
from lrns.inputs.karhunen_loeve import is_resolved
from lrns.problem.models import Coefficient
from lrns.problem.randomness import RandomField

COARSE_SHARE = 0.01  # of the domain, that cells wider than the correlation length may cover
DROPPED_VARIANCE = 0.5  # of ln a, up to which an effective conductivity can stand in for the dropped terms,
DROPPED_IF_LAYERED = 0.1  # and the same if the correlation lengths differ by more than the factor
LAYERED = 4
LEAST_DEFAULT_SHARE = 0.8  # of its variance, that a field must keep if its number of terms was left open


def field_warnings(
    space: Space, coefficient: Coefficient, variance_share: float, finer: FloatArray | float = 1.0
) -> tuple[str, ...]:
    """Judge the expansion of a coefficient's covariance, whose terms hold this share of the variance.

    The space may stand in for a mesh that is ``finer`` times as fine along each axis.
    """
    assert coefficient.covariance is not None
    kernel = Kernel.of(coefficient.covariance, space.geometry.dimension)
    found = _scale_warnings(space, kernel, "", "Give realisations in coefficient.file instead.", finer)
    if coefficient.cv:
        dropped = np.log1p(coefficient.cv**2) * (1 - variance_share)
        is_layered = kernel.lengths.max() > LAYERED * kernel.lengths.min()
        if dropped > (DROPPED_IF_LAYERED if is_layered else DROPPED_VARIANCE):
            found.append(
                f"The expansion keeps only {variance_share:.0%} of the variance of a lognormal field that is "
                f"{'layered' if is_layered else 'very uneven'}, so its statistics may be biased. Raise "
                "coefficient.terms or coefficient.variance_share until they settle."
            )
    return tuple(found)


def named_field_warnings(
    space: Space, name: str, field: RandomField, variance_share: float, finer: FloatArray | float = 1.0
) -> tuple[str, ...]:
    """Judge the expansion of one of a problem's ``fields``, as ``field_warnings`` does that of the coefficient."""
    key = f"fields.{name}"
    kernel = Kernel.of(field.covariance, space.geometry.dimension, f"{key}.covariance")
    found = _scale_warnings(space, kernel, f" of {key}", "Use a longer one, or a smaller domain.", finer)
    if not (field.terms or field.variance_share) and variance_share < LEAST_DEFAULT_SHARE:
        found.append(
            f"By default {key} keeps only {variance_share:.0%} of its variance, since it has many fine scales. "
            f"Give {key}.terms or {key}.variance_share, and raise it until the statistics settle."
        )
    return tuple(found)


def _scale_warnings(space: Space, kernel: Kernel, whose: str, remedy: str, finer: FloatArray | float) -> list[str]:
    """Warn of a correlation length that is too short for the expansion or for the cells."""
    volumes = space.interior.weights.sum(axis=1)
    plain = space.unrefined
    found = []
    if not is_resolved(kernel, plain.points, float(plain.interior.weights.sum())):
        found.append(
            f"The correlation length{whose} is too short for the Karhunen-Loeve expansion on this domain, so the field "
            f"comes out too smooth and too strong. {remedy}"
        )
    widths = (np.ptp(space.points[space.cells], axis=1) / finer / kernel.reaches).max(axis=1)
    if (coarse := volumes[widths > 1 + 1e-9].sum() / volumes.sum()) > COARSE_SHARE:
        found.append(
            f"In {coarse:.0%} of the domain the cells are wider than the correlation length{whose}, by up to "
            f"{widths.max():.3g} times. They average the field, which biases its statistics. Refine the mesh."
        )
    return found
