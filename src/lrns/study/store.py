"""This module saves and loads the files that the workflow's rules hand to each other.

Each is written atomically, in the format that its suffix names: .npz holds a dict of arrays and plain values, .json
plain values, .pickle an object of the library, and any other file text. A pickle never outlives the code of its class,
since that code is an input of the rule that writes it.
"""

import json
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from lrns.results.archive import read_archive, write_archive
from lrns.results.atomic import atomic_write


def save(path: str | Path, content: Any) -> None:
    """Write the content to a file atomically, in the format that the file's suffix names."""
    path = Path(path)
    if path.suffix == ".npz":
        arrays = {key: value for key, value in content.items() if isinstance(value, np.ndarray)}
        write_archive(path, {"values": {key: value for key, value in content.items() if key not in arrays}}, arrays)
        return
    with atomic_write(path) as temporary:
        if path.suffix == ".pickle":
            temporary.write_bytes(pickle.dumps(content))
        else:
            temporary.write_text(json.dumps(content, indent=1) if path.suffix == ".json" else content, encoding="utf-8")


def load(path: str | Path) -> Any:
    """Read the content that ``save`` wrote to a .npz, .json or .pickle file."""
    path = Path(path)
    if path.suffix != ".npz":
        return (json.loads if path.suffix == ".json" else pickle.loads)(path.read_bytes())
    if (archive := read_archive(path)) is None:
        raise OSError(f"{path} is missing or damaged; delete it, and the workflow makes it again")
    header, arrays = archive
    return header["values"] | arrays
