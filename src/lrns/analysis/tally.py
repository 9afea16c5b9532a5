"""The sums over a range of draws, which can be merged with those of the next range and stored."""

from dataclasses import dataclass, field, fields

import numpy as np

from lrns.analysis.moments import Moments
from lrns.arrays import Array, FloatArray


@dataclass
class Tally:
    """All that a run keeps of a range of consecutive draws. Only ``kept`` and ``spots`` grow, and up to a limit."""

    state: Moments  # at the output levels: of x, or of basis @ x if the evaluator lifts
    quantities: Moments  # of the quantities, then of the indicator that they exceed each threshold
    kept: FloatArray  # (draws, steps, quantities)
    draw_sum: FloatArray  # of (1, Y), and
    weighted: FloatArray  # (levels, 1 + terms, k) of (1, Y) times x; both are empty unless the solver corrects the mean
    spots: FloatArray = field(default_factory=lambda: np.zeros((0, 0)))  # (draws, spots): see ``Spots``

    @property
    def count(self) -> int:
        return self.state.count

    def merge(self, following: "Tally") -> None:
        """Add the tally of the draws that come next."""
        self.state.merge(following.state)
        self.quantities.merge(following.quantities)
        self.draw_sum += following.draw_sum
        self.weighted += following.weighted
        if len(following.kept):
            self.kept = np.concatenate([self.kept, following.kept])
        if len(following.spots):
            self.spots = np.concatenate([self.spots, following.spots])

    def arrays(self) -> dict[str, Array]:
        """The tally as named arrays, for a checkpoint or a shard's file."""
        parts = {"state": self.state, "quantities": self.quantities}
        named = {f"{name}.{f.name}": getattr(part, f.name) for name, part in parts.items() for f in fields(Moments)}
        return named | {"kept": self.kept, "draw_sum": self.draw_sum, "weighted": self.weighted, "spots": self.spots}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Tally":
        state, quantities = (
            Moments(*(arrays[f"{name}.{f.name}"] for f in fields(Moments))) for name in ("state", "quantities")
        )
        return cls(state, quantities, arrays["kept"], arrays["draw_sum"], arrays["weighted"], arrays["spots"])
