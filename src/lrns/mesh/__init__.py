"""Meshes with their tags, and the nodes and quadrature on them."""

from lrns.mesh.description import describe
from lrns.mesh.geometry import Geometry
from lrns.mesh.objects import box_mesh, from_skfem
from lrns.mesh.reading import read_mesh

__all__ = ["Geometry", "box_mesh", "describe", "from_skfem", "read_mesh"]
