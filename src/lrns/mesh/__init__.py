"""Meshes with their tags, and the nodes and quadrature on them."""

from lrns.mesh.geometry import Geometry
from lrns.mesh.objects import box_mesh, from_skfem

__all__ = ["Geometry", "box_mesh", "from_skfem"]
