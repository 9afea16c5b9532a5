"""The plan of a run: its method with all that was fitted for it, as data that can be stored and shared."""

import hashlib
from dataclasses import dataclass, field, fields
from typing import Any

from lrns.arrays import FloatArray
from lrns.solvers.full import EXACT


@dataclass(frozen=True)
class Plan:
    """What a method decided for a run. ``Method.restore`` builds the same solver from it in another process.

    A checkpoint stores the plan, and all shards of a run read one plan, so that their sums may be merged.
    """

    method: str  # its name in the registry
    rank: int | None = None
    order: int | None = None  # R, for the paper's series
    accuracy: float | None = None  # of each solve (lrns to a tolerance), draw (krylov) or the offset (reduced)
    pilot_accuracy: float = EXACT  # of the iterative solves behind the offset and the correction (reduced)
    pilots: int = 0  # exact solves spent on fitting and on the estimates
    error_estimate: float = 0.0
    variance_error_estimate: float = 0.0
    notes: list[str] = field(default_factory=list)
    basis: FloatArray | None = None  # U on the free nodes (lrns), or V on all nodes (reduced)
    offset: FloatArray | None = None
    output_error_estimate: float = 0.0  # the largest over the outputs and times, as a share of the output's scale
    output_deviation_error_estimate: float = 0.0
    shift: float | None = None  # of the matrix that is factorised (krylov)

    def facts(self) -> dict[str, Any]:
        """The fields that JSON can hold, which are all but the arrays."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("basis", "offset")}

    def arrays(self) -> dict[str, FloatArray]:
        """The fitted arrays that the plan has, by name."""
        return {name: value for name in ("basis", "offset") if (value := getattr(self, name)) is not None}

    def digest(self) -> str:
        """A hash that is equal for plans that give each draw the same solution."""
        digest = hashlib.sha256(repr((self.method, self.rank, self.order, self.accuracy, self.shift)).encode())
        for array in self.arrays().values():
            digest.update(array.tobytes())
        return digest.hexdigest()
