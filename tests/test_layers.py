"""Imports run one way, through the layers that docs/architecture.md lists."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_no_module_imports_from_a_higher_layer():
    page = (ROOT / "docs/architecture.md").read_text().split("\n## ")[0]
    rows = [line.split("|")[2] for line in page.splitlines() if line.startswith("|")]
    depth = {name: index for index, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    paths = [path for part in (ROOT / "src/lrns").glob("[a-z]*") for path in (part, *part.rglob("*"))]
    imports = [
        (path.relative_to(ROOT / "src/lrns").parts[0].removesuffix(".py"), f"{node.module}.{name.name}".split(".")[1])
        for path in paths
        if path.suffix == ".py"
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "lrns"
        for name in node.names
    ]
    assert len(imports) > 100
    assert [(user, used) for user, used in imports if depth[used] < depth[user]] == []
