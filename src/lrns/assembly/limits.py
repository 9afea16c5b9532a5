"""A limit on the size of any array turns a problem that is far too large into an error with a remedy."""

from lrns.errors import InputError
from lrns.linalg.machine import available_memory

MAX_VALUES = 1_000_000_000  # 8 GB
FEW_VALUES = 20_000_000  # so many take less memory than the libraries


def require_modes_fit(terms: int, points: int) -> None:
    """Raise an InputError if there is no room for so many modes of the coefficient at so many points."""
    what, remedy = f"{terms} modes at {points:,} points", "Use fewer terms or a coarser mesh."
    require_room(terms * points, "coefficient", what, remedy)


def require_room(values: int, key: str, what: str, remedy: str) -> None:
    """Raise an InputError for ``key`` if ``what`` would take more numbers than one array may hold, or can here."""
    if values > MAX_VALUES:
        raise InputError(key, f"{what} would take {values:,} numbers; the limit is {MAX_VALUES:,}. {remedy}")
    if values > FEW_VALUES and 8 * values > (available := available_memory()):
        raise InputError(
            key,
            f"{what} would take {8 * values / 1e9:.1f} GB of memory, and there are {available / 1e9:.1f} GB. {remedy}",
        )
