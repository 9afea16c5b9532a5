"""Mesh files. A file is read whole, or refused with the cause."""

import codecs
from dataclasses import replace
from pathlib import Path

import meshio
from skfem.io.meshio import from_meshio

from lrns.errors import InputError
from lrns.mesh.abaqus import read_abaqus
from lrns.mesh.contents import to_geometry
from lrns.mesh.geometry import Geometry
from lrns.mesh.gmsh import read_gmsh
from lrns.mesh.linked import files_of as files_of
from lrns.mesh.objects import from_skfem
from lrns.mesh.through_meshio import DAMAGED, contents_of, load, require_whole

KEY = "mesh.file"


def read_mesh(path: Path | str) -> Geometry:
    """Read a mesh file with its regions and boundaries. The format goes by the file's extension.

    Args:
        path: The file. docs/meshes.md lists the formats.

    Returns:
        The mesh, with nodes and cells in the order of the file.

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
        return replace(_read(Path(path)), key=KEY)
    except InputError as error:
        cause = error.message
    except OSError as error:
        cause = f"it cannot be opened ({error.strerror}). Check the path."
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        cause = DAMAGED.format(str(error)[:200])
    raise InputError(KEY, f"{path}: {cause}")


def _read(path: Path) -> Geometry:
    suffix = path.suffix.lower()
    if path.exists() and not path.is_file():
        raise InputError("", "it is not a file. Check the path.")
    data = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    if not data.strip():
        raise InputError("", "it is empty. Export the mesh again.")
    if suffix == ".inp":
        return to_geometry(read_abaqus(path))
    if suffix == ".msh" and data.lstrip().startswith(b"$"):
        return to_geometry(read_gmsh(data))
    if suffix == ".msh" or suffix not in meshio.extension_to_filetypes:
        raise InputError(
            "", "its format is not known. Use Gmsh (.msh), VTK (.vtk, .vtu), XDMF, Abaqus (.inp) or Medit (.mesh)."
        )
    file_format = meshio.extension_to_filetypes[suffix][0]
    mesh = load(path, file_format)
    require_whole(mesh, data, file_format)
    geometry = to_geometry(contents_of(mesh))
    if any(name.startswith("skfem:") for name in mesh.cell_data):  # tags in scikit-fem's own encoding
        return from_skfem(from_meshio(mesh))
    return geometry
