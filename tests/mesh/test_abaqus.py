"""Each option of Abaqus that changes the geometry is followed, or named in a warning or a refusal."""

import numpy as np
import pytest
from assembly.cases import model, steady
from mesh.samples import FILES, conductance, deck, saved, volume

from lrns.errors import InputError
from lrns.mesh import box_mesh, read_mesh
from lrns.mesh.reading import files_of

SQUARE = deck([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]], "DC2D4")


def test_cylindrical_coordinates_give_a_quarter_ring():
    assert volume(read_mesh(FILES / "cylindrical.inp")) == pytest.approx(9 * 1.5 * np.sin(np.pi / 18))
    assert conductance(FILES / "cylindrical.inp", "INNER", "OUTER") == pytest.approx(np.pi / 2 / np.log(2), rel=0.01)


def test_sets_of_one_name_in_part_and_assembly_stay_apart():
    geometry = read_mesh(path := FILES / "instance-sets.inp")
    assert [geometry.region(tag, "").tolist() for tag in ("Set-1", "Part-1-1.Set-1", "Assembly.Set-1")] == [
        [0, 1],
        [0, 1],
        [2, 3],
    ]
    assert "stands for Part-1-1.Set-1" in geometry.notes[0]
    assert steady(model({"file": path}, source={"Set-1": 1}).ensemble).max() == pytest.approx(3 / 64)


def test_a_surface_without_faces_is_the_free_one():
    geometry = read_mesh(FILES / "free_surface.inp")
    assert np.array_equal(geometry.boundary("skin", "").facets, geometry.outer)


def assembly(part, *positions, extra=""):
    instances = (
        f"*Instance, name={n}, part=P\n{rows}\n*End Instance\n" for n, rows in zip("AB", positions, strict=False)
    )
    return f"*Part, name=P\n{part}*End Part\n*Assembly, name=Assembly\n{''.join(instances)}{extra}\n*End Assembly\n"


@pytest.mark.parametrize(
    ("text", "corners"),
    [
        (assembly(SQUARE, "2., 0, 0"), [[2, 0], [3, 0], [3, 1], [2, 1]]),
        (assembly(SQUARE, "2., 0, 0\n1, 0, 0, 1, 0, 5, 90."), [[1, 1], [1, 2], [0, 2], [0, 1]]),
        ("*System\n1, 2, 0\n" + SQUARE, [[1, 2], [2, 2], [2, 3], [1, 3]]),
        ("*System\n1, 2, 0, 1, 5, 0\n" + SQUARE, [[1, 2], [1, 3], [0, 3], [0, 2]]),
        ("*System\n0, 0, 0, 0, 2, 0\n3, 1, 0\n" + SQUARE, [[0, 0], [0, 1], [1, 1], [1, 0]]),
        ("*System\n1, 2, 0\n*System\n" + SQUARE, [[0, 0], [1, 0], [1, 1], [0, 1]]),
        (SQUARE.replace("*Element, type", "* elem , ty ").replace("1.0", "10.-1"), [[0, 0], [1, 0], [1, 1], [0, 1]]),
    ],
)
def test_nodes_are_moved_as_the_file_says(tmp_path, text, corners):
    geometry = read_mesh(saved(tmp_path, text))
    assert np.allclose(geometry.points[geometry.cells[0]], corners) and not geometry.notes


CUBE = box_mesh([(0, 1)] * 3, [2] * 3, "tensor")
BLOCK = deck(CUBE.points, CUBE.cells, "DC3D8", "*Surface, name=skin\nbody\n")
FACES = "*Surface, type=NODE, name=a\nA.right\n*Surface, type=NODE, name=b\nB.left\n"


@pytest.mark.parametrize(
    "tie",
    [
        FACES + "*Tie, name=t, adjust=yes\nb, a",
        "*MPC\nTIE, A.right, B.left",
        "*Equation\n2\nA.right, 11, 1.\nB.left, 11, -1.",
    ],
)
def test_tied_instances_conduct_as_one_body(tmp_path, tie):
    path = saved(tmp_path, assembly(BLOCK, "", "1., 0, 0", extra=tie))
    geometry = read_mesh(path)
    assert not geometry.notes and volume(geometry, "B") == volume(geometry, "A.body") == pytest.approx(1)
    assert conductance(path, "A.left", "B.right") == pytest.approx(0.5)
    with pytest.raises(InputError, match=r"no region 'body'.*A\.body, B\.body"):
        geometry.region("body", "")


def test_a_tie_of_faces_joins_their_midside_nodes(tmp_path):
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0], [1, 0.5], [0.5, 1], [0, 0.5]]
    tie = "*Surface, name=a\nA.1, S2\n*Surface, name=b\nB.body, S4\n*Tie, name=t\na, b"
    path = saved(tmp_path, assembly(deck(points, [range(8)], "DC2D8"), "", "1, 0", extra=tie))
    assert len(read_mesh(path).points) == 13
    assert conductance(path, "A.left", "B.right", order=2) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("position", "extra", "cause"),
    [
        ("1., 0, 0", "", "unmerged"),
        ("1., 0.2, 0", FACES + "*Tie, name=t\nb, a", "*TIE"),
        ("1.1, 0, 0", FACES + "*Tie, name=t\nb, a", "*TIE"),
        ("2., 0, 0", "*MPC\nTIE, A.right, B.left", "*MPC"),
        ("2., 0, 0", "*Equation\n3\nA.1, 11, 1., A.2, 11, -.5, B.1, 11, -.5", "*EQUATION"),
        ("2., 0, 0", FACES + "*Contact Pair, interaction=i\na, b", "*CONTACT PAIR"),
        ("2., 0, 0", "*Model Change, remove\nA.body", "*MODEL CHANGE"),
    ],
)
def test_other_connections_are_warned_of(tmp_path, position, extra, cause):
    assert cause in read_mesh(saved(tmp_path, assembly(BLOCK, "", position, extra=extra))).notes[0]


@pytest.mark.parametrize(("thickness", "warns"), [("0.2,", True), ("10.", True), ("1.,", False), (",", False)])
def test_a_thickness_is_warned_of(tmp_path, thickness, warns):
    text = f"*Parameter\nk = 1\n{SQUARE}*Solid Section, elset=body, material=m\n{thickness}\n*Node Print\nNT\n"
    assert ["thickness" in note for note in read_mesh(saved(tmp_path, text)).notes] == [True] * warns


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SQUARE.replace("DC2D4", "CAXA41"), "CAXA41"),
        (SQUARE.replace("*Node", "*Node, sys=S"), "SYSTEM=S"),
        (SQUARE.replace("1.0", "<width>"), "PARAMETER"),
        (SQUARE + "*Elcopy, old set=body, element shift=1, shift nodes=4", "ELCOPY"),
        (SQUARE + "*Nmap, nset=left, type=scale\n0, 0, 0\n2, 2, 2", "NMAP"),
    ],
)
def test_what_would_give_another_mesh_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_mesh(saved(tmp_path, text))
    assert "truncated or damaged" not in refusal.value.message


def test_a_generated_range_may_span_gaps(tmp_path):
    text = SQUARE + "*Nset, nset=odd,\n generate\n1, 999999999, 2\n*Elset, elset=every, generate\n1, 50\n"
    geometry = read_mesh(saved(tmp_path, text))
    assert geometry.boundary("odd", "").nodes.tolist() == [0, 2] and geometry.region("every", "").tolist() == [0]


def test_every_file_that_is_read_is_listed(tmp_path):
    nodes, _, rest = SQUARE.removeprefix("*Node\n").partition("*Element")
    (tmp_path / "sub").mkdir()
    files = [
        saved(tmp_path, '*INCLUDE,\n INP="sub/a, b.inp"\n*Element' + rest),
        saved(tmp_path, "*Node, input=sub\\nodes.txt, nset=every", "sub/a, b.inp"),
        saved(tmp_path, nodes, "sub/nodes.txt"),
    ]
    assert volume(read_mesh(files[0])) == pytest.approx(1)
    assert files_of(files[0]) == files
    assert files_of(tmp_path / "none.inp") == [tmp_path / "none.inp"]
