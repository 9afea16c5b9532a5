"""A plan: the method that a run uses, with all that was fitted for it, as data that can be stored and shared."""

import hashlib
from dataclasses import dataclass, field, fields
from typing import Any

from lrns.arrays import FloatArray
from lrns.assembly.ensemble import Ensemble
from lrns.linalg.workers import Workers
from lrns.solvers.full import EXACT, accelerated_solver, exact_solver
from lrns.solvers.interface import BlockSolver
from lrns.solvers.neumann import Neumann
from lrns.solvers.reduced_basis.solver import reduced_solver
from lrns.solvers.system import full_system, reduced_system


@dataclass(frozen=True)
class Plan:
    method: str  # "direct", "lrns" or "reduced"
    rank: int | None = None
    order: int | None = None  # R, for the paper's series
    accuracy: float | None = None  # of each solve (lrns to a tolerance), or of the offset (reduced)
    pilot_accuracy: float = EXACT  # of the iterative solves behind the offset and the correction (reduced)
    pilots: int = 0  # exact solves spent on fitting and on the estimates
    error_estimate: float = 0.0
    variance_error_estimate: float = 0.0
    notes: list[str] = field(default_factory=list)
    basis: FloatArray | None = None  # U on the free nodes (lrns), or V on all nodes (reduced)
    offset: FloatArray | None = None

    def solver(self, ensemble: Ensemble, workers: Workers) -> BlockSolver:
        """Build the planned solver again, without any pilot solve."""
        system = full_system(ensemble, workers)
        if self.method == "reduced":
            assert self.basis is not None and self.offset is not None and self.accuracy is not None
            reduced = reduced_system(ensemble, self.basis, self.offset, self.accuracy, workers)
            return reduced_solver(reduced, exact_solver(system, self.pilot_accuracy))
        if self.order is not None:
            return Neumann(system, self.order, self.basis)
        return exact_solver(system) if self.accuracy is None else accelerated_solver(system, self.accuracy)

    def facts(self) -> dict[str, Any]:
        """All but the arrays."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("basis", "offset")}

    def arrays(self) -> dict[str, FloatArray]:
        return {name: value for name in ("basis", "offset") if (value := getattr(self, name)) is not None}

    def digest(self) -> str:
        """Equal for plans that give each draw the same solution, so that their tallies may be merged."""
        digest = hashlib.sha256(repr((self.method, self.rank, self.order, self.accuracy)).encode())
        for array in self.arrays().values():
            digest.update(array.tobytes())
        return digest.hexdigest()
