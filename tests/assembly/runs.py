"""Solves that keep their warnings in the summary, for the tests of time stepping and of data between the points."""

import warnings
from pathlib import Path

import lrns

CASES = Path(__file__).parents[1] / "cases"
ROD = {"box": [[0, 1]], "cells": [10]}


def run(problem=None, **keys):
    with warnings.catch_warnings(action="ignore", category=lrns.AccuracyWarning):
        return lrns.solve(problem or lrns.Problem(**keys), threads=1)


def case(name, **changes):
    return run(lrns.load(CASES / f"{name}.yaml").with_changes({k.replace("__", "."): v for k, v in changes.items()}))


def warned(result, text=""):
    return [warning for warning in result.summary["warnings"] if text in warning]
