"""These kernels add draws to a running mean and spread (Chan, Golub and LeVeque, 1983).

The spread is the sum of the squared deviations from the mean. If the mean of ``new`` draws exceeds that of ``old``
draws by ``jump``, then joining them gives

    mean   += jump * new / (old + new)
    spread += spread of the new draws + jump^2 * old * new / (old + new)
"""

from lrns.arrays import FloatArray, IndexArray
from lrns.linalg.kernels.jit import inlined, kernel
from lrns.linalg.kernels.lanes import Lanes


@inlined
def _absorb(values: FloatArray, new: int, old: int, mean: FloatArray, spread: FloatArray) -> None:
    share, weight, scale = new / (old + new), old * new / (old + new), 1.0 / new
    for i in range(len(mean)):
        centre = 0.0
        for lane in range(new):
            centre += values[i, lane]
        centre *= scale
        squares = 0.0
        for lane in range(new):
            squares += (values[i, lane] - centre) ** 2
        jump = centre - mean[i]
        mean[i] += share * jump
        spread[i] += squares + weight * jump * jump


@kernel
def absorb(
    values: FloatArray,
    rows: IndexArray,
    groups: IndexArray,
    old: int,
    mean: FloatArray,
    spread: FloatArray,
    sums: FloatArray,
    lanes: Lanes,
) -> None:
    """Add a block of draws to the ``mean`` and ``spread`` of ``old`` earlier draws, in place.

    ``groups`` has an entry for each new draw; lanes beyond those are ignored. ``values[s]`` is (n, W), and goes to row
    ``rows[s]`` of the moments unless that is negative. If ``sums`` is not empty, each draw is also added to the sum of
    its group.
    """
    for s in range(len(values)):
        row = rows[s]
        if row < 0:
            continue
        block = values[s].reshape(-1, len(lanes))  # a constant stride lets the loop be vectorised
        if len(groups) == len(lanes):
            _absorb(block, len(lanes), old, mean[row], spread[row])
        else:
            _absorb(block, len(groups), old, mean[row], spread[row])
        if len(sums):
            for lane in range(len(groups)):
                total = sums[groups[lane], row]
                for i in range(len(total)):
                    total[i] += block[i, lane]


@kernel
def merge_products(spread: FloatArray, other: FloatArray, jump: FloatArray, weight: float) -> None:
    """Join two spreads that are matrices: spread[t] += other[t] + weight * outer(jump[t], jump[t])."""
    for t in range(len(jump)):
        for i in range(jump.shape[1]):
            scale = weight * jump[t, i]
            for j in range(jump.shape[1]):
                spread[t, i, j] += other[t, i, j] + scale * jump[t, j]


@kernel
def gather(values: FloatArray, table: FloatArray, first: int, count: int, lanes: Lanes) -> None:
    """Copy the first ``count`` lanes of each block into a table: table[s, first + lane] = values[s, :, lane]."""
    for s in range(len(values)):
        source = values[s].reshape(-1, len(lanes))
        for lane in range(count):
            target = table[s, first + lane]
            for i in range(len(target)):
                target[i] = source[i, lane]
