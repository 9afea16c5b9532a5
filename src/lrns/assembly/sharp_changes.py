"""This module finds the steps in which data jump or change sharply, and the pieces of time on which they are smooth.

It works on signals: a few numbers for each time, such as a source's values at some points. Every test compares a
difference with the signals' range, so that neither units nor an added constant matter.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lrns.arrays import FloatArray, IndexArray, Mask

Sampler = Callable[[FloatArray], FloatArray]  # from times (n,) to signals (n, m)
Bounds = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]  # from n intervals to bounds (n, m)

SAMPLES = 8  # in each step. A sine wave with four steps to its period is then smooth within a step
DENSE = 1024  # the least number of samples of a signal that has no bounds
SHARP = 1e-3  # the share of the signals' range from which a difference counts
STEEP = 4  # times that share, for the alternating part of a signal that is smooth within the steps
ROUGH = 1e-2  # a panel is halved while its fourth difference is this share of its own range,
TOLERANCE = 1e-8  # and its error may be this share of the signals' range times a step
DEPTH = 36  # the most halvings
PANELS = 4096  # the most that are added, and 128 more for each step: enough for two jumps in each
INSET = 1e-9
ROUNDING = 1e-13
BINS = 16
EVEN = 1e-6  # the share by which the gaps between times may differ, and they still count as even


@dataclass(frozen=True)
class Changes:
    """These are the sharp changes of some data in time. Steps are those between the times that were examined."""

    steps: IndexArray = field(default_factory=lambda: np.zeros(0, dtype=int))  # those that hold one, ascending
    edges: FloatArray = field(default_factory=lambda: np.zeros(0))  # between these times the data are smooth
    is_resolved: bool = True  # False if the budget ran out first
    corners: FloatArray = field(default_factory=lambda: np.zeros(0))  # the times of the rows of series
    detailed: IndexArray = field(default_factory=lambda: np.zeros(0, dtype=int))  # steps that a series is finer than

    @classmethod
    def of_all(cls, parts: Iterable["Changes"]) -> "Changes":
        """Join the changes of several data."""
        parts = [cls(), *parts]
        names = ("steps", "edges", "corners", "detailed")
        steps, edges, corners, detailed = (np.unique(np.concatenate([getattr(p, n) for p in parts])) for n in names)
        return cls(steps, edges, all(part.is_resolved for part in parts), corners, detailed)

    def for_fixed_values(self) -> "Changes":
        """Count the detail of a series as sharp, since Dirichlet values can make up their integral only when damped."""
        return replace(self, steps=np.union1d(self.steps, self.detailed))

    @cached_property
    def breaks(self) -> FloatArray:
        """All the times between which the data are smooth."""
        return np.union1d(self.edges, self.corners)

    def mask(self, count: int) -> Mask:
        """Mark the sharp steps among all ``count``."""
        return np.isin(np.arange(count), self.steps)


def signals_of(function: Callable[[float], FloatArray]) -> Sampler:
    """Make signals from a function that gives many values at one time, as a few sums with uneven weights."""
    weights: dict[int, FloatArray] = {}

    def signals(t: float) -> FloatArray:
        values = np.array(function(t), dtype=float).ravel()
        if len(values) <= BINS:
            return values
        if not weights:
            weights[0] = np.random.default_rng(0).uniform(0.5, 1.5, len(values))
        return np.add.reduceat(weights[0] * values, np.arange(BINS) * len(values) // BINS)

    return lambda times: np.array([signals(t) for t in times.tolist()])


def find_changes(sample: Sampler, times: FloatArray, bounds: Bounds | None = None) -> Changes:
    """Find where signals change too sharply for the steps between these times.

    That is where they are rough within a step, where they turn too quickly from step to step, and where their bounds
    lead to a pulse that lies between the samples.
    """
    count = len(times) - 1
    each = SAMPLES if bounds else SAMPLES * -(-DENSE // (SAMPLES * count))
    fine = np.append(times[:-1, None] + np.diff(times)[:, None] * np.arange(each) / each, times[-1])
    values = sample(fine)
    if not np.isfinite(values).all():
        return Changes()
    means = (values[:-1] + values[1:]).reshape(count, each, -1).mean(axis=1) / 2
    noise = ROUNDING * np.abs(values).max()
    limit = max(SHARP * np.ptp(means, axis=0).max(), 16 * noise)
    sharp = _sharp_steps(values[:: each // SAMPLES], fine[:: each // SAMPLES], limit)
    if each > SAMPLES:
        sharp |= _rough(values, fine, each, limit)[:, 2:-1].any(axis=1)

    # Panels cover the sharp steps, and all others too if bounds can tell of something within them.
    starts = fine[:-1].reshape(count, each)[:, :: each if bounds else 4]
    ends = np.column_stack([starts[:, 1:], times[1:]])
    chosen = np.ones(count, dtype=bool) if bounds else sharp
    if not chosen.any():
        return Changes()
    halving = _Halving(sample, bounds, times, means, noise)
    first, jumps, is_resolved = halving.run(starts[chosen].ravel(), ends[chosen].ravel(), sharp)
    sharp |= halving.surprising
    if len(jumps):  # with the jumps as edges, few panels are needed; any that is smooth and narrow is found again
        known = [jumps.ravel(), times] if bounds else [jumps.ravel(), times, halving.smooth_edges]
        edges = np.unique(np.concatenate(known))
        inside = sharp[np.searchsorted(times, edges[:-1], side="right") - 1]
        first = halving.run(edges[:-1][inside], edges[1:][inside], sharp)[0] if is_resolved else first
    edges = np.unique(first)[:: 1 if is_resolved else 16]  # more would cost much and settle nothing
    return Changes(np.flatnonzero(sharp), edges, is_resolved)


def differences(values: FloatArray, times: FloatArray, order: int) -> FloatArray:
    """Take differences of some order down the rows of ``values``, which belong to these times.

    Where the times are uneven they are divided differences, so that they still vanish for polynomials of a lower
    degree. Their weights are scaled to add up to 2^order in size, as those of plain differences do.
    """
    gaps, count = np.diff(times), len(times) - order
    if count < 1 or np.ptp(gaps) <= EVEN * gaps.max():
        return np.diff(values, order, axis=0)
    windows = np.array([times[j : j + count] for j in range(order + 1)])
    windows = (windows - windows[0]) / (windows[-1] - windows[0])
    weights = 1 / np.array([np.prod(row - np.delete(windows, j, axis=0), axis=0) for j, row in enumerate(windows)])
    weights *= 2**order / np.abs(weights).sum(axis=0)
    return np.asarray(sum(weights[j, :, None] * (values[j : j + count] - values[:count]) for j in range(1, order + 1)))


def _rough(values: FloatArray, times: FloatArray, each: int, limit: float) -> Mask:
    """Test the fourth difference that is centred on each sample. The result is (steps, samples in a step)."""
    return np.pad(np.abs(differences(values, times, 4)).max(axis=1) > limit, (2, 1)).reshape(-1, each)


def _sharp_steps(values: FloatArray, times: FloatArray, limit: float) -> Mask:
    """Mark the steps in which signals with ``SAMPLES`` samples to a step are rough, or after which they turn.

    The eighth difference of the levels measures the part of a signal that alternates, which is what makes
    Crank-Nicolson ring. It tells the corner of a ramp from the many slight corners of a smooth table.
    """
    rough = _rough(values, times, SAMPLES, limit)
    sharp, corner = rough[:, 2:-1].any(axis=1), rough[:, :2].any(axis=1)
    if len(rough) < 8:
        return np.asarray(sharp | corner)
    eighth = differences(values[::SAMPLES], times[::SAMPLES], 8)
    alternating = np.pad(np.abs(eighth).max(axis=1) / 2**8, (4, 3), mode="edge")
    alternating = np.maximum(alternating, np.append(alternating[1:], 0))  # it may vanish on the very level of a turn
    sharp |= corner & (alternating > limit)
    explained = np.convolve(sharp, np.ones(9))[4:-4] > 0
    explained[:4], explained[-3:] = explained[4], explained[-4]
    return sharp | ((alternating > STEEP * limit) & ~explained)


class _Halving:
    """Halves panels of time until the signals are smooth on each, judging by five samples and by the bounds."""

    def __init__(self, sample: Sampler, bounds: Bounds | None, times: FloatArray, means: FloatArray, noise: float):
        self.sample, self.bounds, self.times, self.means, self.noise = sample, bounds, times, means, noise
        self.surprising = np.zeros(len(means), dtype=bool)  # steps in which the bounds led to something
        self.smooth_edges: FloatArray = np.zeros(0)  # of the panels on which the signals vary but are smooth

    def run(self, start: FloatArray, end: FloatArray, sharp: Mask) -> tuple[FloatArray, FloatArray, bool]:
        """Return the final panels' starts, the ends of those that hold a jump, and whether the budget sufficed."""
        durations, room = np.diff(self.times), PANELS + min(128 * len(sharp), 2**20)
        scale = float(np.ptp(self.means, axis=0).max())
        done: list[FloatArray] = []
        for depth in range(DEPTH + 1):
            step = np.searchsorted(self.times, start, side="right") - 1
            share = (end - start) / durations[step]
            at = start + (end - start) * np.array([INSET, 0.25, 0.5, 0.75, 1 - INSET])[:, None]
            values = np.nan_to_num(self.sample(at.ravel())).reshape(5, len(start), -1)
            low, high = values.min(axis=0), values.max(axis=0)
            spread, fourth = (high - low).max(axis=1), np.abs(np.diff(values, 4, axis=0))[0].max(axis=1)
            rough = (fourth > ROUGH * spread) & (fourth > 16 * self.noise)
            if depth:
                self.surprising[step[rough & (fourth * share > SHARP * scale / 4)]] = True
            halve = rough & (sharp | self.surprising)[step] & (fourth * share > TOLERANCE * scale)
            doubt = rough * fourth * share
            if self.bounds is not None:
                least, most = self.bounds(at[0], at[-1])
                unseen = np.maximum(most - high, low - least)
                unseen = np.where(unseen > 4 * (high - low) + self.noise, unseen, 0.0).max(axis=1)
                halve |= unseen * share > SHARP * scale
                halve |= rough & (fourth * share > 4 * SHARP * scale) & (depth == 0)
            is_resolved = bool(halve.sum() <= room)
            halve &= is_resolved and depth < DEPTH
            done.append(np.column_stack([start, end, rough & (doubt > 0) & (share < 1e-3), ~rough * spread])[~halve])
            if not halve.any():
                break
            room -= 2 * int(halve.sum())
            start, end = np.append(start[halve], at[2, halve]), np.append(at[2, halve], end[halve])
        panels = np.concatenate(done)
        self.smooth_edges = panels[panels[:, 3] > SHARP * scale, :2].ravel()
        return panels[:, 0], panels[panels[:, 2] > 0, :2], is_resolved
