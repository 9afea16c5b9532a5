"""Whatever is done to a small file, its reader gives a mesh or an InputError, and does neither print nor warn."""

import random
import re

import pytest
from mesh.samples import FILES
from mesh.test_abaqus import FACES, SQUARE, assembly
from mesh.test_formats import xdmf_files
from mesh.test_reading import gmsh41, tagged_box

from lrns.errors import InputError
from lrns.mesh import describe, read_mesh
from lrns.mesh.reading import files_of

TRIES = 60
WORDS = [b"", b"0", b"-1", b"1", b"2", b"3", b"7", b"0.5", b"nan", b"1e308", b"1e-308", b"2000000000", b"9" * 20, b"x"]
TIED = FACES + "*Tie\na, b\n*MPC\nTIE, A.2, B.1\n*Equation\n2\nA.3, 11, 1, B.4, 11, -1\n*Surface, name=s\nA.body, S1"
MADE = {
    "tied.inp": assembly(
        "*System\n0, 0, 0, 1, 0, 0\n" + SQUARE, "", "1, 0\n0, 0, 0, 0, 0, 1, 360", extra=TIED
    ).encode(),
    "text.msh": gmsh41(False),
    "binary.msh": gmsh41(True),
}
COPIED = [
    *("collapsed.inp", "instance-sets.inp", "free_surface.inp", "hanging.msh", "parametric22.msh", "indented_end.mesh"),
    *("metadata.vtk", "lagrange_strings.vtk", "rectilinear.vtk", "image.vtk", "polydata.vtk", "pieces.vtu", "lz4.vtu"),
    *("polyhedra.vtu", "two_grids.xdmf", "large_fields.bdf", "salome.med"),
]


def sample(folder, name):
    if name == "linked.xdmf":
        return xdmf_files(folder, "included")
    if name in ("medit-binary", "vtu"):
        return tagged_box(folder, name)
    (folder / name).write_bytes(MADE.get(name) or (FILES / name).read_bytes())
    return folder / name


def mutated(data, chance):
    """Cut the file, change a byte or a word, or drop, repeat or move a line."""
    kind, place = chance.randrange(8), chance.randrange(len(data) + 1)
    words = list(re.finditer(rb"[\w.]+" if kind == 2 else rb"\d[\d.]*", data))
    if kind == 0:
        return data[:place]
    if kind == 1 or not words:
        return data[:place] + chance.randbytes(1) + data[place + 1 :]
    if kind < 6:
        word = chance.choice(words)
        return data[: word.start()] + chance.choice([*WORDS, chance.choice(words)[0]]) + data[word.end() :]
    lines = data.split(b"\n")
    line = lines.pop(chance.randrange(len(lines)))
    for _ in range(chance.randrange(3)):
        lines.insert(chance.randrange(len(lines) + 1), line)
    return b"\n".join(lines)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*MADE, *COPIED, "linked.xdmf", "medit-binary", "vtu"])
def test_a_mutated_file_gives_a_mesh_or_an_input_error(tmp_path, name, capfd):
    path, chance, refused = sample(tmp_path, name), random.Random(name), 0
    data = path.read_bytes()
    describe(read_mesh(path))
    capfd.readouterr()
    for _ in range(TRIES):
        changed = mutated(data, chance)
        path.write_bytes(mutated(changed, chance) if chance.random() < 0.3 else changed)
        assert files_of(path)[0] == path
        try:
            assert not re.search(r"(length|area|volume) (nan|inf)", describe(read_mesh(path)))
        except InputError as error:
            assert error.key == "mesh.file"
            refused += 1
    assert refused and capfd.readouterr() == ("", "")
