# The validated config, and what all rules share.

import os
from pathlib import Path

from lrns.errors import InputError
from lrns.study.config import Study
from lrns.study.config import stated
from lrns.study.jobs import hold_lock
from lrns.study.sources import library_files

try:
    STUDY = Study.model_validate(config)
    VARIANTS = STUDY.variants()
except InputError as error:
    raise WorkflowError(f"The config is not valid. {error}") from None

ROOT = Path(workflow.basedir)
PUBLISHED = os.path.relpath(ROOT / "config/published.yaml")

# Snakemake cuts a rule's threads down to --cores, so a job that asks for this many has the machine to itself.
TIMED_THREADS = 4096 if STUDY.timed_threads == "all" else STUDY.timed_threads

NUMBER = r"[0-9.e+-]+"


wildcard_constraints:
    tau=NUMBER,
    sigma=NUMBER,
    tolerance=NUMBER,
    order=r"\d+",
    condition="stated|admissible",


def library(script):
    """The library's files that a script imports. As inputs, they rerun the rule when one of them is edited."""
    return [os.path.relpath(file) for file in library_files(ROOT / "workflow/scripts" / f"{script}.py")]


def figure_files(name, title):
    """The PDF is not committed, so on a fresh clone the rule runs although the PNG is there."""
    shown = report(f"<figures>/{name}.png", category="Figures", labels={"figure": title})
    return [shown, f"<results>/figures/{name}.pdf"]


def table_files(name, title):
    """The rows are not committed, so on a fresh clone the rule runs although the table is there."""
    shown = report(f"<tables>/{name}.csv", category="Tables", labels={"table": title})
    return [shown, f"<tables>/{name}.md", f"<tables>/{name}.tex", rows_of(name)]


def rows_of(name):
    return f"<results>/tables/{name}.json"


def lock_results():
    try:
        hold_lock(STUDY.folder)
    except BlockingIOError as error:
        raise WorkflowError(str(error)) from None
