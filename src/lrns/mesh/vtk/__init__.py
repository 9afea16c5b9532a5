"""VTK's files: the legacy format (.vtk), and unstructured grids in XML (.vtu, and .pvtu and .pvd, which list those).

meshio is not used, since it fails on many files that VTK itself writes: binary ones, those in several pieces or
compressed by LZ4, and those with voxels, polyhedra or Lagrange cells.
"""

from lrns.mesh.vtk.legacy import read_legacy
from lrns.mesh.vtk.xml_files import read_xml

__all__ = ["read_legacy", "read_xml"]
