"""How far the draws' coefficients stray from the nominal one, and in how many directions.

The contrast sets the iterations of a preconditioner that all draws share. With the number of terms that matter, it also
sets the size of a reduced basis.
"""

from dataclasses import replace

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.draws import draws_for, nominal_draw
from lrns.assembly.ensemble import Ensemble
from lrns.inputs.draws import Draws
from lrns.problem.methods import Sampling
from lrns.solvers.costs import Sizes

PROBES = 4  # draws from which the contrast is judged
NEGLIGIBLE = 0.01  # terms that make less than this share of a draw's range do not count
FEW_TERMS = 8  # these always count
TERMS_OF_A_TABLE = 20  # a guess, since a draw from a table of coefficients is only the number of a row


def with_roughness(sizes: Sizes, ensemble: Ensemble) -> Sizes:
    """Add the contrast and the active terms of an ensemble to its sizes.

    They come from a few draws of the inputs' laws with a fixed seed, so a run's own sampler and seed do not sway them.
    """
    if ensemble.perturbation.terms == 0:
        return replace(sizes, contrast=1.0)
    probes = draws_for(ensemble, Sampling())
    contrast = typical_contrast(ensemble, probes, min(PROBES, probes.count))
    active = TERMS_OF_A_TABLE if ensemble.draws is not None else _active_terms(ensemble, probes.take(0, 1), contrast)
    return replace(sizes, contrast=contrast if np.isfinite(contrast) else sizes.contrast, active_terms=active)


def contrasts(ensemble: Ensemble, draws: FloatArray) -> FloatArray:
    """The ratio of the largest to the smallest a / mean in each draw, or a guess if only matrices are known."""
    perturbation = ensemble.perturbation
    if (bounds := perturbation.bounds(draws)) is not None:
        return np.maximum(bounds[1], 1) / np.clip(bounds[0], 0.01, 1)
    if perturbation.modes is None:
        return np.ones(len(draws))
    sizes = np.linalg.norm(perturbation.modes, axis=1) / np.linalg.norm(ensemble.stiffness.data)
    return 1 + np.linalg.norm(draws * sizes, axis=1)


def typical_contrast(ensemble: Ensemble, draws: Draws, count: int = 16) -> float:
    """The geometric mean of the ``contrasts`` of the first few draws."""
    return float(np.exp(np.log(contrasts(ensemble, draws.take(0, count))).mean()))


def _active_terms(ensemble: Ensemble, draw: FloatArray, contrast: float) -> int | None:
    """Count the terms that matter, by halving every expansion for as long as its later terms alone change little."""
    groups = [slice(0, draw.size)] if ensemble.inputs is None else list(ensemble.inputs.columns.values())
    columns, nominal, active = [np.arange(draw.size)[group] for group in groups], nominal_draw(ensemble), None
    kept = max(map(len, columns))
    while (kept := kept // 2) >= FEW_TERMS:
        leading, tail = np.concatenate([each[:kept] for each in columns]), draw.copy()
        tail[0, leading] = nominal[leading]
        with_tail, without = np.log(contrasts(ensemble, np.vstack([tail, nominal])))  # a lognormal's median is lower
        if not abs(with_tail - without) < NEGLIGIBLE * np.log(contrast):
            break
        active = len(leading)
    return active
