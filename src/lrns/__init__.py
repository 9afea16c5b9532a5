"""Mean, variance and optimal control of diffusion with a random coefficient."""

from importlib import import_module
from typing import Any

# Names are imported on first use, so that the command answers at once.
_EXPORTS = {
    "errors": "AccuracyWarning ComputationError InputError",
    "forward": "solve",
    "control": "optimise",
    "problem.files": "load",
    "problem.control": "Control Risk",
    "problem.models": "Boundary Coefficient Compression Covariance Element Matrices Mesh Output Problem Robin "
    "Sampling Solver Time",
    "results.plot": "plot",
    "results.result": "Result",
    "results.store": "load_result save_result",
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'lrns' has no attribute {name!r}")
    return getattr(import_module(f"lrns.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
