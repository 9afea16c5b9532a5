"""A comparison is one way to measure one source of error: which variants are solved, and what their differences say."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from lrns.analysis.budget.convergence import Errors, Signal, errors_between, slowest_beside, with_jumps
from lrns.analysis.budget.resolution import Resolution, Source
from lrns.analysis.budget.variants import FEW_DRAWS, Variants


@dataclass
class Comparison(ABC):
    """A comparison about the resolution ``centre``. It can be made with any number of draws."""

    variants: Variants
    centre: Resolution

    @property
    @abstractmethod
    def resolutions(self) -> list[Resolution]:
        """Those that it assembles, with the largest last."""

    @abstractmethod
    def price(self, count: int) -> float:
        """The seconds that it would still take with so many draws."""

    @abstractmethod
    def errors(self, count: int, signals: dict[str, Signal]) -> dict[str, Errors]:
        """Solve so many draws, and estimate the errors of each signal."""


@dataclass
class Refinement(Comparison):
    """The same draws on successive refinements of the mesh or of the steps. ``moves`` count from the centre."""

    source: Source
    moves: range

    @property
    def resolutions(self) -> list[Resolution]:
        return [self.centre.moved(self.source, move) for move in self.moves]

    def price(self, count: int) -> float:
        return sum(self.variants.price(*each) for each in self._needs(count))

    def errors(self, count: int, signals: dict[str, Signal]) -> dict[str, Errors]:
        levels = [self.variants.readings(*each) for each in self._needs(count)]
        first = getattr(self.resolutions[0], self.source)
        found = {"field": errors_between([each["field"] for each in levels], first, signals["field"], self.source)}
        slowest = slowest_beside(found["field"])
        for name in sorted(signals.keys() - found):
            found[name] = errors_between([each[name] for each in levels], first, signals[name], self.source, slowest)
        if self.source == "mesh" and (moves := self.variants.moving_jumps(self.resolutions[0], self.resolutions[-1])):
            return {name: with_jumps(errors, moves[name], signals[name]) for name, errors in found.items()}
        return found

    def _needs(self, count: int) -> list[tuple[Resolution, int]]:
        """All the draws go to the centre and one neighbour, the finer if there is one."""
        main = (0, 1 if 1 in self.moves else -1)
        return [(self.centre.moved(self.source, move), count if move in main else FEW_DRAWS) for move in self.moves]
