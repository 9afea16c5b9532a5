"""These decorators compile the kernels with numba, and cache the machine code."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit

from lrns.linalg.kernels.cache import CheckedCache

# numba notices an edit to a kernel's own file only. With this digest in its name, an edit to any callee counts too.
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))).hexdigest()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use, so that it runs without Python's global interpreter lock (GIL).

    The code is cached on disk if any place for it can be written, and is compiled again if the cache is damaged.
    """
    function.__qualname__ += f"_{_DIGEST[:10]}"
    compiled: Any = njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):
        compiled._cache = CheckedCache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel that is copied into each caller, so that constant arguments fold away."""
    unwrapped: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(function, forceinline=True, error_model="numpy", **unwrapped)
