"""The formats without a reader of their own. meshio reads them, kept from printing, exiting or skipping cells."""

import contextlib
import io
import re
import warnings
from pathlib import Path

import meshio

from lrns.errors import InputError
from lrns.mesh.tags import by_value as by_value
from lrns.mesh.tags import contents_of as contents_of

_HARMLESS = re.compile(r"tag data that couldn't be processed|doesn't know keyword")
_CELL_COUNTS = {"vtk": rb"\nCELL_TYPES\s+(\d+)", "vtu": rb"<Piece[^>]*NumberOfCells=\"\s*(\d+)"}
_CONVERT = "Export the mesh as Gmsh (.msh), VTK (.vtu) or XDMF."


def load(path: Path, file_format: str) -> meshio.Mesh:
    """Read a file with meshio, and turn each way in which that can fail or skip something into an InputError."""
    said = io.StringIO()
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mesh = meshio.read(path, file_format)
    except ImportError as error:
        raise InputError("", f"the {file_format} format needs the package {error.name}. Install it.") from None
    except (Exception, SystemExit) as error:  # its parsers fail in every way, also on sound files
        cause = (said.getvalue().partition("\n")[0] if isinstance(error, SystemExit) else str(error))[:200].strip()
        raise InputError(
            "",
            f"meshio, which reads only a part of the {file_format} format, cannot read it"
            f"{f' ({cause})' if cause else ''}. {_CONVERT}",
        ) from None
    for complaint in " ".join(said.getvalue().split()).split("Warning:")[1:]:
        if not _HARMLESS.search(complaint):
            raise InputError("", f"only a part of it can be read ({complaint.strip()}). {_CONVERT}")
    return mesh


def require_whole(mesh: meshio.Mesh, data: bytes, file_format: str) -> None:
    """Refuse a file of which meshio has read fewer cells than the file announces."""
    if file_format in _CELL_COUNTS and (counts := re.findall(_CELL_COUNTS[file_format], data)):
        stated, found = sum(map(int, counts)), sum(map(len, mesh.cells))
        if stated != found:
            raise InputError("", f"only {found} of its {stated} cells can be read. {_CONVERT}")
