"""This module writes the statistics of a result's outputs at the last time as a small table for the terminal."""

import numpy as np

from lrns.results.result import QuantityStatistics

MOST_OUTPUTS = 8
MOST_THRESHOLDS = 3  # of each output
WIDTH = 14


def output_lines(found: QuantityStatistics) -> list[str]:
    """List the mean and the deviation of the first outputs, and their chances of exceeding their thresholds."""
    title, names = f"at t = {found.times[-1]:g}" if len(found.times) > 1 else "outputs", found.names[:MOST_OUTPUTS]
    width = max(map(len, [title, *names]))
    lines = [f"{title:<{width}}{'mean':>{WIDTH}}{'deviation':>{WIDTH}}"]
    for q, name in enumerate(names):
        applies = np.ones(len(found.thresholds)) if found.threshold_applies is None else found.threshold_applies[:, q]
        chances = [
            f"   {100 * found.exceedance[index, -1, q]:.3g} % above {found.thresholds[index]:g}"
            for index in np.flatnonzero(applies)[:MOST_THRESHOLDS]
        ]
        deviation = f"{found.deviation[-1, q]:.3g}" if found.has_errors else "unknown"
        lines.append(f"{name:<{width}}{found.mean[-1, q]:>{WIDTH}.6g}{deviation:>{WIDTH}}{''.join(chances)}")
    if len(found.names) > len(names):
        lines.append(f"and {len(found.names) - len(names):,} more outputs, in quantities.csv")
    return lines
