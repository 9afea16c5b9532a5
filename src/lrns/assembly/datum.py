"""The datum: a constant that is taken off the solution before anything is solved, and added to the results.

A temperature in kelvin or a head above sea level is a large constant plus a small variation, and only the variation
drives a flux. Solving for u - datum keeps the constant out of every rounding error and every tolerance. The datum moves
with any constant that is added to the data, so the equations that are solved do not depend on that constant.
"""

from dataclasses import replace

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.ensemble import Ensemble, RandomRow
from lrns.assembly.parametric import added, difference


def centred(ensemble: Ensemble) -> Ensemble:
    """Return the ensemble whose solution is this one's less its datum, which the result records in ``datum``.

    Its fluxes are unchanged, while its probes and averages lack the datum as the solution does.
    """
    if ensemble.exchange is None or ensemble.datum or not (datum := choose_datum(ensemble)):
        return ensemble
    exchange, drift, quantities = ensemble.exchange[None], ensemble.drift, ensemble.quantities
    if drift is not None:
        exchange = exchange + drift.profile @ [ensemble.pattern.matrix(each).sum(axis=1) for each in drift.values]
    loads = ensemble.loads[:1] if ensemble.loads.strides[0] == 0 else ensemble.loads  # a constant load stays one row
    if quantities is not None and quantities.exchange is not None:
        quantities = replace(quantities, constant=difference(quantities.constant, -datum * quantities.exchange))
    if quantities is not None:
        quantities = replace(quantities, random=tuple(_centred_row(row, datum) for row in quantities.random))
    variation = ensemble.variation
    return replace(
        ensemble,
        variation=replace(variation, loads=added(variation.loads, variation.exchange, -datum)),
        datum=datum,
        loads=np.broadcast_to(difference(loads, datum * exchange), ensemble.loads.shape),
        initial=ensemble.initial - datum,
        boundary=ensemble.boundary - datum,
        quantities=quantities,
    )


def choose_datum(ensemble: Ensemble) -> float:
    """Choose a value that the solution takes: the commonest first Dirichlet value, or else the commonest initial one.

    A steady problem with neither has a Robin boundary, on which the balance of the loads fixes the average value.
    """
    if len(ensemble.fixed) == 0 and (ensemble.grid.is_steady or ensemble.starts_steady):
        if ensemble.nonlinear is not None:
            return ensemble.nonlinear.start
        assert ensemble.exchange is not None
        total = ensemble.exchange.sum()
        if (drift := ensemble.drift) is not None:
            total += ensemble.pattern.matrix(drift.profile[0] @ drift.values).sum()
        return float(ensemble.loads[0 if ensemble.starts_steady else -1].sum() / total) if total > 0 else 0.0
    values, counts = np.unique(ensemble.boundary[0] if len(ensemble.fixed) else ensemble.initial, return_counts=True)
    return float(values[counts.argmax()])


def output_datum(ensemble: Ensemble) -> FloatArray:
    """What each output of a centred ensemble lacks: the datum for a probe or an average, and nothing for a flux."""
    assert ensemble.quantities is not None
    return np.where(ensemble.quantities.is_flux, 0.0, ensemble.datum)


def _centred_row(row: RandomRow, datum: float) -> RandomRow:
    if row.state is None:
        return row
    return replace(row, constant=added(row.constant, row.state.mapped(np.ones((len(row.nodes), 1))), datum))
