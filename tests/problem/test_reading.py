"""Problem files, tables and expressions as people write them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrns
from lrns.problem.expressions import evaluate
from lrns.problem.tables import read_table

TEXT = "mesh: {box: [[0, 1]], cells: [4]}\nsolver: {method: Reduced, tolerance: 1e-3}\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_encodings_case_and_exponents(encoding, tmp_path):
    (tmp_path / "p.yaml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert lrns.load(tmp_path / "p.yaml").solver == lrns.Solver(method="reduced", tolerance=0.001)


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(30))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT + "mesh: {}", "twice"),
        (BOMB, "limit"),
        ("a: " + "[" * 9999, "limit"),
        ("a: !!python/name:os.getcwd x", "tag"),
    ],
    ids=["duplicate", "aliases", "nesting", "tag"],
)
def test_refused_files(text, words, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(lrns.InputError, match=words):
        lrns.load(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1.25\n2,0.001\n",
        "My draws\n\nY1;Y2\n0,5;-1,25\n;\n2;1e-3\n",
        "a,b,notes\n0.5,-1.25,first try\n2,0.001,\n",
        "a\tb\r\n0.5\t-1.25\r\n2\t0.001\r\n",
    ],
)
def test_untidy_tables(text, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    np.testing.assert_array_equal(read_table(tmp_path / "t.csv", key="k"), [[0.5, -1.25], [2, 0.001]])


def test_numbered_columns_are_put_in_order(tmp_path):
    (tmp_path / "t.csv").write_text("y2,y1\n0.5,1.5\n")
    assert read_table(tmp_path / "t.csv", key="k").tolist() == [[1.5, 0.5]]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(0.1, 3), st.floats(0.1, 3))
def test_expressions_follow_mathematics(x, t):
    found = evaluate("-x^2 + 2^-t * where(x < t, sin(pi*x), max(x, t, 1))", np.array([[x]]), t, key="k")
    assert found[0] == pytest.approx(-(x**2) + 2**-t * (np.sin(np.pi * x) if x < t else max(x, t, 1)))
