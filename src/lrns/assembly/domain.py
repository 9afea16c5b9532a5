"""This module turns the sections that describe a problem's domain into its finite element space."""

import math

from lrns.assembly.limits import require_room
from lrns.assembly.space import Space
from lrns.assembly.stiffness import products_per_cell
from lrns.errors import InputError
from lrns.mesh import box_mesh, from_skfem, read_mesh
from lrns.mesh.objects import box_shape
from lrns.mesh.shapes import Shape
from lrns.problem.models import Problem


def space_of(problem: Problem) -> Space:
    """Make or read the problem's mesh, and put the finite elements on it."""
    mesh, order = problem.mesh, problem.element.order
    if mesh is None:
        raise InputError("mesh", "matrices from outside have no mesh to expand a field on. Give a mesh.")

    def require_fit(shape: Shape, cells: int) -> None:
        values = cells * products_per_cell(shape.of_order(order))
        require_room(values, "mesh", f"the element matrices of {cells:,} cells", "Use a coarser mesh.")

    if mesh.box and mesh.cells:
        shape = box_shape(len(mesh.box), mesh.shape)
        require_fit(shape, math.prod(mesh.cells) * (math.factorial(shape.dimension) if shape.is_simplex else 1))
        return Space(box_mesh(mesh.box, mesh.cells, mesh.shape), order)
    geometry = read_mesh(mesh.file) if mesh.file else from_skfem(mesh.object)
    require_fit(geometry.shape, len(geometry.cells))
    return Space(geometry, order)


def mesh_notes(space: Space) -> tuple[str, ...]:
    """Warn of what the mesh's reader found doubtful, and of curved cells that linear elements cannot follow."""
    notes = list(space.geometry.notes)
    if space.order == 1 and space.geometry.is_curved:
        notes.append("The mesh has curved cells, which order 1 makes straight. Set element.order to 2 to follow them.")
    return tuple(notes)
