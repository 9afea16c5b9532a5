"""Mesh files. A file is read whole, or refused with the cause."""

import codecs
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
from skfem.io.meshio import from_meshio

from lrns.errors import InputError
from lrns.mesh.abaqus import read_abaqus
from lrns.mesh.conformity import find_contacts, hanging_chains, with_contact_note
from lrns.mesh.contents import Contents, to_geometry
from lrns.mesh.geometry import Geometry
from lrns.mesh.gmsh import read_gmsh
from lrns.mesh.joining import join_grids, join_loose_cells
from lrns.mesh.linked import decoded, tag_files
from lrns.mesh.linked import files_of as files_of
from lrns.mesh.medit import read_medit
from lrns.mesh.nastran import read_nastran
from lrns.mesh.objects import from_skfem
from lrns.mesh.parsing import damaged
from lrns.mesh.shapes import SHAPES
from lrns.mesh.splitting import split, split_collapsed
from lrns.mesh.tags import contents_of
from lrns.mesh.through_meshio import load
from lrns.mesh.vtk import read_legacy, read_xml

KEY = "mesh.file"
_FORMATS = "Use Gmsh (.msh), VTK (.vtk, .vtu), XDMF, Abaqus (.inp), MED (.med) or Medit (.mesh)."
_OTHER_FORMATS = {
    **dict.fromkeys((".geo", ".step", ".stp", ".iges", ".igs", ".brep"), "it is a geometry that has not been meshed"),
    **dict.fromkeys((".h5", ".hdf5"), "it is an HDF5 file; if it holds the data of an XDMF file, name that one"),
    **dict.fromkeys((".vti", ".vtr", ".vts", ".vtp", ".vtm", ".vtkhdf"), "this kind of VTK file is not supported"),
    ".unv": "the I-DEAS universal format is not supported",
    ".cdb": "the ANSYS archive format is not supported",
    ".msh": "it is not a Gmsh file, and the .msh formats of ANSYS Fluent, GiD and FreeFEM are not supported",
}


def read_mesh(path: Path | str) -> Geometry:
    """Read a mesh file with its regions and boundaries. The format goes by the file's extension.

    Args:
        path: The file. docs/meshes.md lists the formats.

    Returns:
        The mesh, with nodes and cells in the order of the file, unless it had to be split to repair collapsed
        cells or hanging nodes. Its ``notes`` warn of that, of parts that touch unconnected, and of what was ignored.

    Raises:
        InputError: If the file cannot be read whole or its cells are not supported. The message names the cause.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "rod.inp")
        ...     _ = path.write_text("*Node\\n1, 0\\n2, 1\\n*Element, type=DC1D2, elset=steel\\n1, 1, 2")
        ...     mesh = read_mesh(path)
        >>> mesh.cell_type, mesh.regions[0].name
        ('line', 'steel')
    """
    try:
        with np.errstate(all="ignore"):
            return _read(Path(path)).with_tags(key=KEY)
    except InputError as error:
        cause = error.message
    except OSError as error:
        cause = f"it cannot be opened ({error.strerror}). Check the path."
    except MemoryError:
        cause = "it announces more nodes or cells than fit in memory. Use a coarser mesh."
    except (ValueError, LookupError, TypeError, OverflowError) as error:  # what parsing raises on a broken file
        cause = damaged(f"{error} is missing" if isinstance(error, KeyError) else str(error)).message
    raise InputError(KEY, f"{path}: {cause}")


def _read(path: Path) -> Geometry:
    if path.exists() and not path.is_file():
        raise InputError("", "it is not a file. Check the path.")
    found = _parse(path)
    contents = found if isinstance(found, Contents) else _joined(found)
    if path.suffix.lower() in (".xdmf", ".xmf") and isinstance(found, list):
        contents = _with_tag_files(path, found, contents)
    is_axisymmetric, contents = contents.is_axisymmetric, split_collapsed(contents)
    geometry = to_geometry(contents)
    if isinstance(found, list) and any(name.startswith("skfem:") for name in found[0].cell_data):
        return from_skfem(from_meshio(found[0]))  # tags in scikit-fem's own encoding
    contacts = find_contacts(geometry)
    if chains := hanging_chains(geometry, contacts):
        geometry = to_geometry(split(contents, chains, f"The mesh has hanging nodes on {len(chains)} edges"))
        contacts = find_contacts(geometry)
    return with_contact_note(geometry.with_tags(is_axisymmetric=is_axisymmetric), contacts)


def _parse(path: Path) -> Contents | list[meshio.Mesh]:
    """Run the reader that the file's extension calls for. Those of formats without groups return one or more grids."""
    suffix, data = path.suffix.lower(), path.read_bytes().removeprefix(codecs.BOM_UTF8)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = decoded(data).encode()
    if b"\n" not in data and b"\0" not in data:  # the line ends of the classic Mac OS
        data = data.replace(b"\r", b"\n")
    if not data.strip():
        raise InputError("", "it is empty. Export the mesh again.")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("", "it is a Git LFS pointer in the place of the mesh. Run git lfs pull.")
    if data.startswith((b"\x1f\x8b", b"PK\3\4")):
        raise InputError("", "it is a gzip or zip archive. Unpack it.")
    if suffix == ".inp":
        return read_abaqus(path)
    if suffix == ".msh" and data.lstrip().startswith(b"$"):
        return read_gmsh(data)
    if suffix in (".mesh", ".meshb"):
        return contents_of(read_medit(data))
    if suffix in (".bdf", ".nas", ".fem"):
        return read_nastran(data)
    if suffix == ".med":
        from lrns.mesh.med import read_med  # h5py is slow to import

        return read_med(path)
    if suffix in (".xdmf", ".xmf"):
        from lrns.mesh.xdmf import read_xdmf

        return read_xdmf(path)
    if suffix in (".vtk", ".vtu", ".pvtu", ".pvd"):
        return read_xml(path) if suffix != ".vtk" or data.lstrip().startswith(b"<") else [read_legacy(data)]
    if suffix in _OTHER_FORMATS or suffix not in meshio.extension_to_filetypes:
        raise InputError("", f"{_OTHER_FORMATS.get(suffix, 'its format is not known')}. {_FORMATS}")
    mesh = load(path, meshio.extension_to_filetypes[suffix][0])
    return contents_of(mesh) if any(block.type not in SHAPES for block in mesh.cells) else [mesh]


def _joined(grids: list[meshio.Mesh]) -> Contents:
    return join_loose_cells(join_grids(contents_of(*grids), [len(grid.points) for grid in grids]))


def _with_tag_files(path: Path, grids: list[meshio.Mesh], contents: Contents) -> Contents:
    """Add the tags from the XDMF files beside a mesh. A file that does not fit the mesh is left out, with a note."""
    notes = []
    for other in tag_files(path):
        try:
            more = _parse(other)
            assert isinstance(more, list)
            tagged = _joined(grids + more)
            before, after = (to_geometry(split_collapsed(own)) for own in (contents, tagged))
            if after.cells.shape != before.cells.shape:
                raise InputError("", "its cells are not those of the mesh.")
            grids, contents = grids + more, tagged
        except (ValueError, LookupError, TypeError, OverflowError, OSError) as error:
            notes.append(f"The tags in {other.name} beside the mesh file are left out: {error}")
    return replace(contents, notes=(*contents.notes, *notes))
