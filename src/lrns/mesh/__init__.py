"""Where the problem lives: meshes with their regions and boundaries, and the nodes and quadrature on them.

A `Geometry` comes from a file (`read_mesh`), a box (`box_mesh`) or scikit-fem (`from_skfem`), and `refine` halves
its cells. `nodes` places the finite element nodes on it, `quadrature` integrates over it, and `probing` evaluates a
field at a point.
"""

from lrns.mesh.description import describe
from lrns.mesh.geometry import Geometry
from lrns.mesh.objects import box_mesh, from_skfem
from lrns.mesh.reading import read_mesh
from lrns.mesh.refinement import refine

__all__ = ["Geometry", "box_mesh", "describe", "from_skfem", "read_mesh", "refine"]
