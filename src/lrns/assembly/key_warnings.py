"""This module warns of keys that are accepted but do nothing, and of a default that is unlikely to be meant."""

import numpy as np

from lrns.arrays import FloatArray
from lrns.problem.models import Problem

FAR = 10  # a coefficient is far from 1 if it is this many times larger or smaller
LIKE_CELSIUS = (5, 70)  # surroundings warmer than space or liquid helium, and colder than liquid nitrogen, in kelvin


def idle_key_notes(problem: Problem) -> tuple[str, ...]:
    """Warn of each key that has no effect on the solution."""
    notes, robins = [], [(i, entry.robin) for i, entry in enumerate(problem.boundary) if entry.robin]
    if problem.time is None:
        idle = problem.changed("initial")
        if problem.matrices is not None and problem.matrices.initial is not None:
            idle.append("matrices.initial")
        if problem.element.mass == "lumped" and not (
            (robins or problem.reaction or problem.contacts) and problem.element.order == 1
        ):
            idle.append("element.mass")
        notes += [f"{key} has no effect in a steady problem. Add `time`, or remove it." for key in idle]
    for i, robin in robins:
        if robin.h == 0 and "ambient" in robin.model_fields_set:
            notes.append(f"boundary[{i}].robin.ambient has no effect, since h = 0 insulates. Give h, or remove it.")
    return tuple(notes)


def capacity_notes(problem: Problem, mean: FloatArray, weights: FloatArray) -> tuple[str, ...]:
    """Note that a problem in time leaves out its capacity, though its coefficient seems to be in physical units.

    ``mean`` is the coefficient at the quadrature points, which have these ``weights``.
    """
    if "capacity" in problem.model_fields_set:
        return ()
    typical = np.exp(np.average(np.log(mean), weights=weights))
    if 0.999 / FAR < typical < 1.001 * FAR:
        return ()
    return (
        f"capacity is not given, so the default of 1 is used beside a coefficient of about {typical:.3g}. If that is a "
        "conductivity, give the heat capacity per volume or the storativity. For a diffusivity, write capacity: 1.",
    )


def kelvin_notes(problem: Problem) -> tuple[str, ...]:
    """Warn of radiation that takes kelvin by default, though its surroundings seem to be in degrees Celsius."""
    return tuple(
        f"boundary[{i}].radiation takes its ambient value as {own.ambient:g} kelvin. If temperatures are in degrees "
        "Celsius, add absolute_zero: -273.15. For kelvin, write absolute_zero: 0."
        for i, own in enumerate(entry.radiation for entry in problem.boundary)
        if own is not None and "absolute_zero" not in own.model_fields_set
        if isinstance(own.ambient, float) and LIKE_CELSIUS[0] <= own.ambient <= LIKE_CELSIUS[1]
    )
