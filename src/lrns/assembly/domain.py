"""This module turns the sections that describe a problem's domain into its finite element space."""

import math
from collections.abc import Iterator

import numpy as np

from lrns.arrays import IndexArray
from lrns.assembly.limits import require_room
from lrns.assembly.space import Space
from lrns.assembly.stiffness import products_per_cell
from lrns.errors import InputError
from lrns.mesh import Geometry, box_mesh, from_skfem, read_mesh, refine
from lrns.mesh.interfaces import facets_between
from lrns.mesh.objects import box_shape, require_box_fits
from lrns.mesh.selection import revolved, with_selections
from lrns.mesh.shapes import Shape
from lrns.problem.domain import MAX_CELLS, Mesh
from lrns.problem.models import Problem


def space_of(problem: Problem, unrefined: Space | Geometry | None = None) -> Space:
    """Make or read the problem's mesh, refine and tag it as asked, and put the finite elements on it.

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
    if mesh.refine:
        _ = plain.numbering  # which refuses a degenerate cell by the number that the user knows
    fine = geometry_of(problem, geometry)
    contacts = contact_facets(problem, fine)
    if fine is geometry and not contacts:
        return plain
    return Space(fine, order, plain, problem.geometry == "axisymmetric", contacts)


def given_geometry(mesh: Mesh) -> Geometry:
    """Make or read a mesh and scale it. This is the mesh before ``refine``."""
    if mesh.box and mesh.cells:
        return box_mesh(mesh.intervals, mesh.cells, mesh.shape)
    geometry = read_mesh(mesh.file) if mesh.file else from_skfem(mesh.object)
    return geometry if mesh.scale == 1 else geometry.with_tags(points=mesh.scale * geometry.points)


def geometry_of(problem: Problem, geometry: Geometry) -> Geometry:
    """Refine the problem's ``given_geometry``, find its axis if it has one, and add the tags by expression.

    The expressions are tested on the refined mesh, so that refinement converges to the shapes that they describe.
    """
    mesh = problem.mesh
    assert mesh is not None
    if geometry.is_axisymmetric and problem.geometry != "axisymmetric":
        raise InputError("geometry", f"the elements of {mesh.file} are axisymmetric. Add `geometry: axisymmetric`.")
    if mesh.refine:
        geometry = box_mesh(mesh.intervals, mesh.divisions, mesh.shape) if mesh.box else refine(geometry, mesh.refine)
    if problem.geometry != "axisymmetric":
        return with_selections(geometry, problem.regions, problem.boundaries)
    geometry = with_selections(revolved(geometry), problem.regions, problem.boundaries)
    return geometry.with_tags(notes=(*geometry.notes, *_axis_notes(problem, geometry)))


def _axis_notes(problem: Problem, geometry: Geometry) -> Iterator[str]:
    """Warn of conditions on the axis of a body of revolution, which is a line inside it and has no area."""
    for index, entry in enumerate(problem.boundary):
        is_on_axis = np.isin(geometry.boundary(entry.where, f"boundary[{index}].where").facets, geometry.axis)
        if entry.dirichlet is not None and is_on_axis.any():
            yield (
                f"boundary[{index}] fixes the solution on the axis. A line cannot hold a value in a body, so the "
                "effect fades as the mesh is refined. Leave the axis out, or give the body a bore."
            )
        elif entry.flux != 0 and len(is_on_axis) and is_on_axis.all():
            yield (
                f"boundary[{index}] has no effect: it lies on the axis, which has no area. Remove it, or give the "
                "body a bore."
            )


def contact_facets(problem: Problem, geometry: Geometry) -> tuple[IndexArray, ...]:
    """Find the pairs of facets of each contact, and refuse any that has a second contact or a boundary condition."""
    found: list[IndexArray] = []
    for index, contact in enumerate(problem.contacts):
        key = f"contacts[{index}].between"
        facets = facets_between(geometry, contact.between[0], contact.between[1], key)
        for earlier, others in enumerate(found):
            if np.isin(facets, others).any():
                raise InputError(key, f"it shares facets with contacts[{earlier}]. List each joint once.")
        found.append(facets)
    for index, entry in enumerate(problem.boundary if found else ()):
        key = f"boundary[{index}].where"
        own = geometry.boundary(entry.where, key).facets
        for number, facets in enumerate(found):
            if np.isin(own, facets).any():
                raise InputError(
                    key, f"it lies on contacts[{number}], so it is unclear which side is meant. Remove one of the two."
                )
    return tuple(found)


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
