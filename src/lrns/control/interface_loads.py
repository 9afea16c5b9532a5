"""A control is a source, so on one side of an interface it is part of the residual that gives the flux there."""

from dataclasses import replace

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly import Model
from lrns.assembly.ensemble import Ensemble
from lrns.control.design import Design, cells_of
from lrns.problem.control import Control


def with_interface_loads(
    ensemble: Ensemble, model: Model, settings: Control, design: Design, control: FloatArray
) -> Ensemble:
    """Return the ensemble whose fluxes through interfaces count what the control puts into the cells beside them."""
    space, quantities = model.space, ensemble.quantities
    if space is None or quantities is None or not quantities.sides:
        return ensemble
    constant, rule = quantities.constant.copy(), space.interior
    for side in quantities.sides:
        tests = np.isin(np.arange(len(space.cells)), side.cells)[:, None] * rule.interpolate(side.weights)
        if settings.actuators is None:
            row = rule.load(cells_of(space, settings.region, "control.region")[:, None] * tests) @ design.field
        else:
            shapes = (space.field(shape, "control.actuators") for shape in settings.actuators)
            row = np.array([np.vdot(shape * tests, rule.weights) for shape in shapes])
        constant[1:, side.owner] -= design.at_steps(control) @ row
    return replace(ensemble, quantities=replace(quantities, constant=constant))
