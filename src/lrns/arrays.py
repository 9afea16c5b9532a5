"""Names for the array types used throughout."""

from typing import Any, TypeAlias

import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no type information
