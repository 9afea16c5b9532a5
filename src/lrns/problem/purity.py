"""This module lists the library functions and classes whose answers depend on their arguments alone.

A library is Python's standard library, NumPy or SciPy. Their code is not followed, as their versions stand for it.
Whatever is not listed here might read a file, the environment, the clock or a random state.
"""

import builtins
import sys
import types
from importlib import import_module
from typing import Any

import numpy as np

_WHOLE_MODULES = (
    "math cmath itertools _bisect numpy.fft numpy.linalg numpy.polynomial scipy.interpolate scipy.ndimage scipy.special"
)
_NAMES = {
    "builtins": """abs all any bool callable complex dict divmod enumerate filter float frozenset int isinstance
        issubclass iter len list map max min next object pow print range reversed round set slice sorted str sum super
        tuple type zip Ellipsis NotImplemented""",
    "abc": "ABC ABCMeta",
    "collections": "OrderedDict",
    "dataclasses": "MISSING",
    "functools": "partial reduce",
    "operator": "abs add and_ eq ge getitem gt le lt matmul mod mul ne neg not_ or_ pow sub truediv",
    "types": "SimpleNamespace",
    "typing": "Generic",
    "numpy": """all allclose amax amin angle any append apply_along_axis arange argmax argmin argsort argwhere around
        array array_equal asanyarray asarray ascontiguousarray atleast_1d atleast_2d atleast_3d average bincount block
        broadcast_arrays broadcast_shapes broadcast_to c_ choose clip column_stack concatenate convolve copy
        count_nonzero cross cumprod cumsum diag diagonal diff digitize dot dstack dtype einsum empty empty_like errstate
        expand_dims eye finfo fix flatnonzero flip fliplr flipud full full_like geomspace gradient hstack i0 identity
        imag indices inner interp isclose isin isscalar ix_ kron linspace logspace matrix max mean median meshgrid min
        moveaxis nan_to_num nanmax nanmean nanmin nansum ndarray ndim ndindex nonzero ones ones_like outer pad
        percentile piecewise poly1d polyder polyfit polyint polyval prod ptp quantile r_ ravel real repeat reshape roll
        round searchsorted select shape sinc size sort split squeeze stack std sum swapaxes take take_along_axis
        tensordot tile trace transpose trapezoid tril triu unique unravel_index var vdot vectorize vstack where zeros
        zeros_like""",
}


def home_of(value: Any) -> str:
    """Name the module that defines a function or a class."""
    if isinstance(value, types.FunctionType):  # a decorator may have copied another function's __module__
        return str(value.__globals__.get("__name__"))
    return str(getattr(value, "__module__", None))


def in_library(value: Any) -> bool:
    """Tell whether a function or a class belongs to the standard library, NumPy or SciPy."""
    package = home_of(value).partition(".")[0]
    return package in ("numpy", "scipy") or package in sys.stdlib_module_names


def pure_name(value: Any) -> str | None:
    """Return the full name of a value that is known to be pure, or None for any other value."""
    if name := _LISTED.get(id(value)):
        return name
    if isinstance(value, np.ufunc):  # np.frompyfunc makes ufuncs too, which hide a Python function
        homes = (np, sys.modules.get("scipy.special._ufuncs"))
        return next((f"{home.__name__}.{value.__name__}" for home in homes if home and _holds(home, value)), None)
    if not callable(value):
        return None
    home = home_of(value)
    if f"{home}.".startswith(_PREFIXES) and _holds(sys.modules.get(home), value):
        return f"{home}.{value.__qualname__}"
    return None


def _holds(module: Any, value: Any) -> bool:
    """Tell whether the module defines this very value, which therefore is no closure or instance with a state."""
    for name in getattr(value, "__qualname__", getattr(value, "__name__", "?")).split("."):
        module = getattr(module, name, None)
    return module is value


_PREFIXES = tuple(f"{module}." for module in _WHOLE_MODULES.split())
_LISTED = {
    id(getattr(import_module(module), name)): f"{module}.{name}"
    for module, names in _NAMES.items()
    for name in names.split()
    if hasattr(import_module(module), name)
}
_LISTED |= {id(kind): f"numpy.{kind.__name__}" for kind in np.sctypeDict.values() if kind is not np.datetime64}
_LISTED |= {id(kind): name for name, kind in vars(builtins).items() if name.endswith(("Error", "Exception"))}
