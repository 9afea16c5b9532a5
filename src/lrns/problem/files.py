"""This module reads problem files. It accepts YAML as people type it, within limits on size and nesting."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import yaml

from lrns.errors import InputError
from lrns.problem.expressions import Formula
from lrns.problem.models import Problem
from lrns.problem.provenance import entries
from lrns.problem.text import UNDECODED, quoted, read_text

MAX_BYTES = 2**20
MAX_DEPTH = 50
MAX_VALUES = 200_000  # with every alias written out

_TAG = "tag:yaml.org,2002:"

# A problem's expressions are written to YAML as the texts that they are.
for _dumper in (yaml.SafeDumper, yaml.Dumper):
    _dumper.add_representer(Formula, lambda dumper, formula: dumper.represent_str(formula.text))


def load(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file and validate it.

    Args:
        path: The YAML file. Paths in it are relative to the file's own folder.

    Returns:
        The problem, with its paths made absolute. The meshes and tables that it names are read when it is solved.

    Raises:
        InputError: If the file cannot be read, is not valid YAML, or does not state a valid problem.

    Example:
        >>> import pathlib, tempfile
        >>> import lrns
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "rod.yaml")
        ...     _ = path.write_text("mesh: {box: [[0, 1]], cells: [8]}")
        ...     problem = lrns.load(path)
        >>> problem.mesh.cells
        [8]
    """
    return from_mapping(read_yaml(path), Path(path).absolute().parent)


def from_mapping(mapping: Mapping[str, Any], base: Path) -> Problem:
    """Make a problem from a mapping of its keys, in which relative paths start at the folder ``base``."""
    problem = Problem.model_validate(mapping)
    changes = {key: _resolve(file, Path(base).absolute()) for key, file in entries(problem) if isinstance(file, Path)}
    return problem.with_changes(changes) if changes else problem


def _resolve(file: Path, base: Path) -> Path:
    path = base / os.path.expanduser(file)
    from_windows = base / str(file).replace("\\", "/")
    return from_windows if not os.path.exists(path) and os.path.exists(from_windows) else path


def read_yaml(path: str | os.PathLike[str]) -> dict[Any, Any]:
    """Read the one mapping that a YAML file holds.

    Numbers and truth values follow YAML 1.2, so 1e-3 is a number and `no` is a word.
    """
    text = _expand_indentation(read_text(Path(path), key="", limit=MAX_BYTES))
    try:
        loader = _Loader(text)
        documents = []
        while loader.check_node():
            documents.append(loader.get_node())
        documents = [node for node in documents if node is not None and node.tag != _TAG + "null"]
        if len(documents) != 1 or not isinstance(documents[0], yaml.MappingNode):
            raise InputError("", "the file must hold one set of `key: value` lines; `lrns init` writes an example")
        _check(documents[0], "", 0, [0])
        return loader.construct_document(documents[0])
    except yaml.MarkedYAMLError as error:
        raise InputError("", _syntax_message(error, text)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError("", f"line {line} holds a control character; remove it") from None


def _expand_indentation(text: str) -> str:
    """Turn tabs into the spaces that YAML demands. Indentation with both is refused, as its depth is in doubt."""
    indents = [(number, re.match(r"[ \t]*(?=[^\s#])", line)) for number, line in enumerate(text.split("\n"), start=1)]
    tabbed = [number for number, indent in indents if indent and "\t" in indent[0]]
    if tabbed and any(indent and indent[0].startswith(" ") for _, indent in indents):
        raise InputError("", f"line {tabbed[0]} is indented with a tab, and others with spaces; use spaces throughout")
    return re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text).replace("\t", " ")


class _Loader(yaml.SafeLoader):
    """This YAML loader stops at the limits on depth and size, and infers only the types in ``_PLAIN``."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]
    depth = 0
    values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        self.values += 1
        _require_within_limits(self.depth, self.values)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def fetch_flow_collection_start(self, token_class: Any) -> None:
        _require_within_limits(self.flow_level, 0)  # the scanner reads ahead of the composer, in quadratic time
        super().fetch_flow_collection_start(token_class)


# YAML 1.1 would read 010 as 8, 1:30 as 90, a tag named `on` as true and a probe named 2024-01-01 as a date.
_PLAIN = {
    "null": r"~|null|Null|NULL|",
    "bool": r"(?i:true|false)",
    "int": r"[-+]?(0|[1-9][0-9]{0,99})",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}
for _name, _pattern in _PLAIN.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(f"({_pattern})$"), None)


def _require_within_limits(depth: int, values: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError("", f"the file nests deeper than the limit of {MAX_DEPTH} levels; check brackets and aliases")
    if values > MAX_VALUES:
        raise InputError(
            "", f"the file expands to more than the limit of {MAX_VALUES:,} values; use fewer, or fewer aliases"
        )


def _check(node: yaml.Node, key: str, depth: int, count: list[int]) -> None:
    """Refuse repeated keys, unsupported tags and undecoded text, walking the document with its aliases written out.

    Keys that are not whole numbers are made text on the way.
    """
    count[0] += 1
    _require_within_limits(depth, count[0])
    line, kind = node.start_mark.line + 1, node.tag.removeprefix(_TAG)
    if isinstance(node, yaml.ScalarNode):
        if UNDECODED in node.value:
            raise InputError(
                key, f"line {line}: {quoted(node.value)} is in an unknown encoding; save the file as UTF-8"
            )
        if kind != "str" and not re.fullmatch(_PLAIN.get(kind, "(?!)").replace("(?=[eE])", ""), node.value):
            raise InputError(key, f"line {line}: the YAML tag {quoted(node.tag)} is not supported here; remove it")
    elif kind not in ("seq", "map"):
        raise InputError(key, f"line {line}: the YAML tag {quoted(node.tag)} is not supported; remove it")
    elif isinstance(node, yaml.SequenceNode):
        for index, entry in enumerate(node.value):
            _check(entry, f"{key}[{index}]", depth + 1, count)
    else:
        lines: dict[str, int] = {}
        for name, entry in node.value:
            line = name.start_mark.line + 1
            if not isinstance(name, yaml.ScalarNode):
                raise InputError(key, f"line {line}: a key must be a name or a number; check the brackets")
            place = f"{key}.{name.value}" if key else name.value
            if name.value in lines:
                raise InputError(place, f"is given twice, on lines {lines[name.value]} and {line}; keep one")
            lines[name.value] = line
            if name.tag not in (_TAG + "int", _TAG + "merge") or name.value.startswith(("+", "-0")):
                name.tag = _TAG + "str"
            _check(name, key, depth + 1, count)
            _check(entry, place, depth + 1, count)


def _syntax_message(error: yaml.MarkedYAMLError, text: str) -> str:
    mark = error.problem_mark or error.context_mark
    if error.context_mark is not None and re.search("flow|quoted|simple key", error.context or ""):
        mark = error.context_mark  # where the bracket or the quote opens
    number = mark.line if mark else 0
    line = [*text.split("\n"), ""][number].strip()
    return (
        f"line {number + 1} ({quoted(line)}) is not valid YAML: {error.problem}; "
        "check indentation and brackets, put a space after each colon, and put unusual text in quotes"
    )
