"""The statistics that the user sees, computed from a tally: fields on the mesh, and tables of the outputs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrns.analysis.evaluator import Evaluator
from lrns.analysis.moments import Moments
from lrns.analysis.tally import Tally
from lrns.arrays import FloatArray
from lrns.assembly.norms import norm, ratio, variation
from lrns.linalg.workers import Workers
from lrns.results.result import QuantityStatistics

NODES_AT_ONCE = 192


class Fields(NamedTuple):
    """The statistics of the solution. Each field has a row for each output time and a column for each node."""

    mean: FloatArray
    variance: FloatArray
    standard_error: FloatArray
    sampling_error: float  # the norm of the standard error over the variation of the mean
    correction: FloatArray | None = None  # (levels, N): what the solver added to the mean of the draws' solutions


def estimate_fields(evaluator: Evaluator, tally: Tally, workers: Workers) -> Fields:
    """Compute the fields of a tally, with the mean corrected if the solver can do that."""
    fields = nodal_fields(evaluator, tally.state, workers)
    if not evaluator.solver.corrects_mean:
        return fields
    means = tally.weighted / tally.count
    corrected = evaluator.solver.corrected_mean(tally.draw_sum[1:] / tally.count, means[:, 1:], workers)
    correction = corrected - evaluator.system.lift(means[:, 0], slice(None))
    return fields._replace(mean=corrected[evaluator.levels] + evaluator.system.ensemble.datum, correction=correction)


def nodal_fields(evaluator: Evaluator, moments: Moments, workers: Workers) -> Fields:
    """Turn the moments of the solver's coordinates x into fields on all nodes."""
    system, levels = evaluator.system, evaluator.levels
    mean = system.offset[levels] + moments.mean if evaluator.lifts else system.lift(moments.mean, levels)
    if evaluator.lifts:
        variance, error = moments.variance(), moments.standard_error()
    elif system.is_reduced:
        variance = replace(moments, spread=_lift_products(system.basis, moments.spread, workers)).variance()
        squared_error = variance / moments.count
        if len(moments.sums):
            squared_error = sum((part @ system.basis.T) ** 2 for part in moments.replicate_deviations())
        error = np.sqrt(squared_error)
    else:
        variance, error = ((system.basis @ part.T).T for part in (moments.variance(), moments.standard_error()))
    ensemble = system.ensemble
    return Fields(mean + ensemble.datum, variance, error, ratio(norm(ensemble, error), variation(ensemble, mean)))


def _lift_products(basis: FloatArray, spread: FloatArray, workers: Workers) -> FloatArray:
    """The diagonal of V C_t V^T for all t, as one product of the triangles of C with the products of V's columns."""
    rank = basis.shape[1]
    rows, columns = np.tril_indices(rank)
    triangles = spread[:, rows, columns]
    triangles *= np.where(rows == columns, 1.0, 2.0)

    def lift(first: int) -> FloatArray:
        part = np.ascontiguousarray(basis[first : first + NODES_AT_ONCE].T)
        products = np.empty((len(rows), part.shape[1]))
        for i in range(rank):
            np.multiply(part[: i + 1], part[i], out=products[i * (i + 1) // 2 : (i + 1) * (i + 2) // 2])
        return triangles @ products

    return np.maximum(np.concatenate(list(workers.map(lift, range(0, len(basis), NODES_AT_ONCE))), axis=1), 0.0)


def quantity_statistics(
    evaluator: Evaluator, tally: Tally, fields: Fields, levels: FloatArray
) -> QuantityStatistics | None:
    """Compute the statistics of the outputs, if there are any. ``levels`` are the probabilities of the quantiles."""
    if evaluator.reader is None:
        return None
    quantities, moments, thresholds = evaluator.reader.quantities, tally.quantities, evaluator.thresholds
    mean, variance, error = (
        np.stack(np.split(part, 1 + len(thresholds), axis=1))
        for part in (moments.mean, moments.variance(), moments.standard_error())
    )
    change = evaluator.reader.datum + (0.0 if fields.correction is None else evaluator.reader.change(fields.correction))
    mean[0] += change
    margin = moments.confidence_factor() * error[0]
    return QuantityStatistics(
        names=quantities.names,
        kinds=quantities.kinds,
        times=evaluator.system.ensemble.grid.times,
        mean=mean[0],
        variance=variance[0],
        standard_error=error[0],
        lower=mean[0] - margin,
        upper=mean[0] + margin,
        levels=levels,
        quantiles=np.quantile(tally.kept, levels, axis=0) + change,
        thresholds=thresholds,
        exceedance=np.clip(mean[1:], 0.0, 1.0),
        exceedance_error=error[1:],
    )
