"""Is the true error within the tolerance, and how far above it does the estimate lie?"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.problems import TOLERANCES, VARIATIONS, varied
from lrns.analysis.simulation import simulate
from lrns.assembly import build
from lrns.assembly.draws import draws_for
from lrns.assembly.norms import relative_error
from lrns.problem.models import Solver


def runs() -> Iterator[dict[str, Any]]:
    """Every variation at every tolerance, by ``reduced`` and by ``lrns``, against ``direct`` on the same draws."""
    for number, name in enumerate(VARIATIONS):
        for index, tolerance in enumerate(TOLERANCES):
            problem = varied(name, seed=number * len(TOLERANCES) + index)
            ensemble = build(problem).ensemble
            draws = draws_for(ensemble, problem.sampling)
            exact = simulate(ensemble, draws, Solver(method="direct"))
            for method in ("reduced", "lrns"):
                run = simulate(ensemble, draws, Solver(method=method, tolerance=tolerance))
                yield {
                    "problem": name,
                    "asked": method,
                    "used": run.method,
                    "rank": run.rank,
                    "tolerance": tolerance,
                    "estimate": run.error_estimate,
                    "error": relative_error(ensemble, run.mean, exact.mean),
                    "variance error": relative_error(ensemble, run.variance, exact.variance),
                }


def table() -> list[dict[str, str]]:
    rows, all_runs = [], list(runs())
    for method in ("reduced", "lrns"):
        asked = [run for run in all_runs if run["asked"] == method]
        kept = [run for run in asked if run["used"] == method]
        spread = np.quantile([run["estimate"] / run["error"] for run in kept], [0, 0.1, 0.5, 0.9, 1])
        rows.append(
            {
                "Method": f"`{method}`",
                "Runs": str(len(asked)),
                "Within tolerance": str(sum(run["error"] <= run["tolerance"] for run in asked)),
                "Fell back to `direct`": str(len(asked) - len(kept)),
                "Largest error / tolerance": f"{max(run['error'] / run['tolerance'] for run in asked):.2f}",
                "Largest variance error": f"{max(run['variance error'] for run in asked):.1%}",
                "Estimate / error: least, 10 %, median, 90 %, most": ", ".join(f"{each:.2g}" for each in spread),
            }
        )
    return rows
