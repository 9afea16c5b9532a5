"""Each page's blocks run in order in a scratch folder: sh and python, and yaml whose first line names a file."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.commands
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_blocks_run(page, tmp_path):
    for name in ("config", "examples", "profiles", "workflow", "src"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "Snakefile", tmp_path)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, text in BLOCK.findall(page.read_text()):
        if language != "yaml":
            command = ["bash", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
            run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert run.returncode == 0, f"{text}\n{run.stdout}{run.stderr}"
        elif named := re.match(r"# (\S+\.yaml)\n", text):
            (tmp_path / named[1]).write_text(text)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^):#]+)(?:#[^)]*)?\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_map_of_the_paper_names_code_that_exists():
    places = re.findall(r"`([\w/]+\.py)::(\w+)`", (ROOT / "docs/architecture.md").read_text())
    assert len(places) > 20
    for file, name in places:
        text = (ROOT / ("tests" if name.startswith("test_") else "src/lrns") / file).read_text()
        assert re.search(rf"(def|class) {name}", text), f"{file}::{name}"
