"""This module turns the sections that describe a problem's domain into its finite element space."""

import math

from lrns.assembly.limits import require_room
from lrns.assembly.space import Space
from lrns.assembly.stiffness import products_per_cell
from lrns.errors import InputError
from lrns.mesh import Geometry, box_mesh, from_skfem, read_mesh, refine
from lrns.mesh.objects import box_shape, require_box_fits
from lrns.mesh.shapes import Shape
from lrns.problem.domain import MAX_CELLS, Mesh
from lrns.problem.models import Problem


def space_of(problem: Problem, unrefined: Space | Geometry | None = None) -> Space:
    """Make or read the problem's mesh, refine it as asked, and put the finite elements on it.

    ``unrefined`` saves reading the mesh again. It is the ``unrefined`` of a space on the same mesh, or its geometry.
    """
    mesh, order = problem.mesh, problem.element.order
    if mesh is None:
        raise InputError("mesh", "matrices from outside have no mesh to expand a field on. Give a mesh.")
    if mesh.box and mesh.cells:
        shape = box_shape(len(mesh.box), mesh.shape)
        cells = math.prod(mesh.cells) * (math.factorial(shape.dimension) if shape.is_simplex else 1)
        require_mesh_fits(mesh, shape.of_order(order), cells << shape.dimension * mesh.refine)
    given = given_geometry(mesh) if unrefined is None else unrefined
    plain = Space(given, order) if isinstance(given, Geometry) else given.unrefined
    plain = plain if plain.order == order else Space(plain.geometry, order)
    geometry = plain.geometry
    require_mesh_fits(mesh, geometry.shape.of_order(order), len(geometry.cells) << geometry.dimension * mesh.refine)
    if not mesh.refine:
        return plain
    _ = plain.numbering  # which refuses a degenerate cell by the number that the user knows
    fine = box_mesh(mesh.box, mesh.divisions, mesh.shape) if mesh.box else refine(geometry, mesh.refine)
    return Space(fine, order, plain)


def given_geometry(mesh: Mesh) -> Geometry:
    """Make or read a mesh as it is before ``refine``."""
    if mesh.box and mesh.cells:
        return box_mesh(mesh.box, mesh.cells, mesh.shape)
    return read_mesh(mesh.file) if mesh.file else from_skfem(mesh.object)


def require_mesh_fits(mesh: Mesh, shape: Shape, cells: int) -> None:
    """Refuse a mesh that has too many cells of this shape. ``cells`` is their number after ``refine``."""
    key, remedy = ("mesh.refine", "Refine less often.") if mesh.refine else ("mesh", "Use a coarser mesh.")
    require_room(cells * products_per_cell(shape), key, f"the element matrices of {cells:,} cells", remedy)
    if mesh.box:
        require_box_fits(mesh.divisions, *((key, remedy) if mesh.refine else ()))
    elif mesh.refine and cells > MAX_CELLS:
        raise InputError(key, f"it gives {cells:,} cells; the limit is {MAX_CELLS:,}. {remedy}")


def mesh_notes(space: Space) -> tuple[str, ...]:
    """Warn of what the mesh's reader found doubtful, and of curved cells that linear elements cannot follow."""
    notes = list(space.geometry.notes)
    if space.order == 1 and space.geometry.is_curved:
        notes.append("The mesh has curved cells, which order 1 makes straight. Set element.order to 2 to follow them.")
    return tuple(notes)
