"""One limit on the size of any array turns a problem that is far too large into an error with a remedy."""

from lrns.errors import InputError

MAX_VALUES = 1_000_000_000  # 8 GB


def require_room(values: int, key: str, what: str, remedy: str) -> None:
    """Raise an InputError for ``key`` if ``what`` would take more numbers than one array may hold."""
    if values > MAX_VALUES:
        raise InputError(key, f"{what} would take {values:,} numbers; the limit is {MAX_VALUES:,}. {remedy}")
