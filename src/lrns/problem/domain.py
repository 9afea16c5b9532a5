"""This module defines the sections that say where the equation holds: the mesh, its tags and its finite element."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from lrns.errors import InputError
from lrns.problem.base import File, Number, Scalar, Section, whole
from lrns.problem.expressions import depends_on_time

MAX_CELLS = 20_000_000
MAX_REFINEMENTS = 24


def _selections(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise InputError("", 'give a test of the coordinates for each name, such as {brick: "x > 0.1"}')
    for name in map(str, value):
        if name.strip().lower() in ("all", ""):
            raise InputError(name, "this name is reserved; choose another")
    return {str(name): test for name, test in value.items()}


def require_fixed(key: str, selections: Mapping[str, Scalar]) -> None:
    """Refuse regions or boundaries whose tests depend on time."""
    for name, test in selections.items():
        if depends_on_time(test):
            raise InputError(f"{key}.{name}", "uses t, but a tag cannot move; remove t")


# {name: a test of the coordinates}
Selections = Annotated[dict[str, Scalar], BeforeValidator(_selections)]


class Mesh(Section):
    """This section gives the domain and its cells: a divided box, a mesh file, or in Python a scikit-fem mesh.

    Raises:
        InputError: Unless exactly one of the three is given, and a box has an interval and a count for each axis.

    Example:
        >>> import lrns
        >>> lrns.Mesh(box=[[0, 2], [0, 1]], cells=[32, 16]).box
        [(0.0, 2.0), (0.0, 1.0)]
    """

    box: Annotated[list[tuple[Number, Number]], Field(min_length=1, max_length=3)] | None = None
    """The interval along each axis, such as [[0, 1], [0, 2]]."""
    cells: list[Annotated[int, *whole(1, MAX_CELLS)]] | None = None
    """The number of divisions along each axis of the box."""
    shape: Literal["simplex", "tensor"] = "simplex"
    """The cells of a box: triangles and tetrahedra, or quadrilaterals and hexahedra."""
    file: File | None = None
    """A mesh file, relative to the problem file."""
    scale: Annotated[Number, Field(ge=1e-15, le=1e15)] = 1.0
    """A factor for the coordinates, such as 0.001 for a mesh in millimetres. All other keys use the scaled units."""
    refine: Annotated[int, *whole(0, MAX_REFINEMENTS)] = 0
    """How often every edge is halved. Each time multiplies the cells by 2, 4 or 8 in 1D, 2D or 3D."""
    object: SkipJsonSchema[Any] = None
    """A scikit-fem mesh; ``Problem(mesh=skfem_mesh)`` fills it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.changed("box", "file", "object")) != 1:
            raise InputError("", "give either `box` with `cells`, or `file`")
        if self.box is None:
            self.refuse(("cells", "shape"), "without `box`; remove it")
            return self
        for axis, (low, high) in enumerate(self.box):
            if not 0 < high - low < math.inf:
                raise InputError(f"box[{axis}]", f"[{low:g}, {high:g}] is no interval; write [lower end, upper end]")
        if self.cells is None or len(self.cells) != len(self.box):
            raise InputError("cells", f"give one count for each axis of the box, such as {[16] * len(self.box)}")
        if (count := math.prod(self.cells)) > MAX_CELLS:
            raise InputError("cells", f"{count:,} cells exceed the limit of {MAX_CELLS:,}; use a coarser mesh")
        return self

    @property
    def intervals(self) -> list[tuple[float, float]]:
        """The interval along each axis of a box after ``scale``. Any other mesh has none."""
        return [(low * self.scale, high * self.scale) for low, high in self.box or ()]

    @property
    def divisions(self) -> list[int]:
        """The number of divisions along each axis of a box after ``refine``. Any other mesh has none."""
        return [count * 2**self.refine for count in self.cells or ()]


class Element(Section):
    """This section chooses the finite element, which is a Lagrange element of degree 1 or 2.

    Raises:
        InputError: If the order is neither 1 nor 2, or the mass is neither consistent nor lumped.

    Example:
        >>> import lrns
        >>> lrns.Element(order=2)
        Element(order=2, mass='consistent')
    """

    order: Literal[1, 2] = 1
    """The polynomial degree."""
    mass: Literal["consistent", "lumped"] = "consistent"
    """A lumped mass matrix is diagonal. With order 1 it prevents undershoots ahead of a front that is very thin."""
