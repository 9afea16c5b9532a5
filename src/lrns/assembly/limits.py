"""The limit on the size of any one array."""

from lrns.errors import InputError

MAX_VALUES = 1_000_000_000  # 8 GB


def require_room(values: int, key: str, what: str, remedy: str) -> None:
    if values > MAX_VALUES:
        raise InputError(key, f"{what} would take {values:,} numbers; the limit is {MAX_VALUES:,}. {remedy}")
