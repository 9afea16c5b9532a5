"""Updates of running moments (Chan, Golub and LeVeque, 1983)."""

from lrns.arrays import FloatArray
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
    rows: FloatArray,
    groups: FloatArray,
    old: int,
    mean: FloatArray,
    spread: FloatArray,
    sums: FloatArray,
    lanes: Lanes,
) -> None:
    """Add a draw per entry of ``groups`` to the moments of ``old`` draws; values[s] (n, W) goes to row rows[s] >= 0."""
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
    """spread[t] += other[t] + weight * outer(jump[t], jump[t])."""
    for t in range(len(jump)):
        for i in range(jump.shape[1]):
            scale = weight * jump[t, i]
            for j in range(jump.shape[1]):
                spread[t, i, j] += other[t, i, j] + scale * jump[t, j]


@kernel
def gather(values: FloatArray, table: FloatArray, first: int, count: int, lanes: Lanes) -> None:
    """table[s, first + lane, :] = values[s, :, lane] for the first ``count`` lanes."""
    for s in range(len(values)):
        source = values[s].reshape(-1, len(lanes))
        for lane in range(count):
            target = table[s, first + lane]
            for i in range(len(target)):
                target[i] = source[i, lane]
