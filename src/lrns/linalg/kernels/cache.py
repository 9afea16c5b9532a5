"""This module checks numba's cache of machine code, so that a damaged entry is compiled again instead of run.

numba itself fails on a truncated file, and executes a file with a changed byte. It has no public hook for a check, so
these classes extend its own.
"""

import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class CheckedCache(FunctionCache):
    """The cache of one kernel. It raises ``RuntimeError`` when it is made if no folder for it can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)


class _CheckedFiles(IndexDataCacheFile):
    """A kernel's index (.nbi), which names a data file (.nbc) for each key, that is, for each signature and CPU.

    A data file carries a checksum, and also its key, since two processes that write at once can mix up the names.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((self._version, key, data))
        with suppress(OSError):  # on a full disk, say, the kernel still runs
            super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # damage can surface as nearly any error of pickle
            checksum, content = super().load(key)
            if hashlib.sha256(content).digest() == checksum:
                version, stored_key, data = pickle.loads(content)
                if (version, stored_key) == (self._version, key):
                    return data
        return None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            index: dict[Any, str] = super()._load_index()
            pattern = re.escape(self._index_name.removesuffix("nbi")) + r"\d+\.nbc"
            if len(set(index.values())) == len(index) and all(re.fullmatch(pattern, name) for name in index.values()):
                return index
        return {}
