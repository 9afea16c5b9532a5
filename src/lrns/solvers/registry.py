"""The one list of methods. ``auto``, ``check``, control, shards, checkpoints and precompilation all read it."""

from lrns.errors import InputError
from lrns.problem.methods import METHOD_NAMES
from lrns.solvers.direct_method import DirectMethod
from lrns.solvers.krylov.method import KrylovMethod
from lrns.solvers.lrns_method import LrnsMethod
from lrns.solvers.method import Method
from lrns.solvers.reduced_basis.method import ReducedMethod

EXACT_METHOD = DirectMethod()
"""The method against which the others are checked, and on which a run falls back."""

METHODS: dict[str, Method] = {
    method.name: method for method in (EXACT_METHOD, LrnsMethod(), ReducedMethod(), KrylovMethod())
}


def register(method: Method) -> None:
    """Add a method, so that a problem may name it in ``solver.method`` and ``auto`` considers it."""
    if method.name in METHOD_NAMES:
        raise InputError("solver.method", f"the name {method.name!r} is taken; give the new method another")
    METHODS[method.name] = method
    METHOD_NAMES.append(method.name)


def method_named(name: str) -> Method:
    """Look a method up. An unknown name, as in a plan from a program that registered its own, is an ``InputError``."""
    if name not in METHODS:
        raise InputError("solver.method", f"there is no method {name!r}; use {', '.join(METHOD_NAMES)}")
    return METHODS[name]


def candidates(name: str) -> list[Method]:
    """The methods that this value of ``solver.method`` can lead to, apart from a fall back on the exact one."""
    return list(METHODS.values()) if name == "auto" else [method_named(name)]
