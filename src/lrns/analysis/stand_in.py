"""This module makes a small stand-in for a problem that is too large to assemble during a check.

A stand-in has the problem's own tags, expressions and field, but fewer steps, outputs or cells. The mesh is refined
less often. Then a box is divided more coarsely, and any other mesh is replaced by a sample of its cells.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from lrns.analysis.cell_sample import sampled_space
from lrns.analysis.scale import MeshCounts, boundary_data, file_size, scale_of
from lrns.analysis.timing import assembly_seconds, table_seconds
from lrns.arrays import IndexArray
from lrns.assembly import Model, Space, build
from lrns.assembly.coefficient import expansion
from lrns.assembly.conditions import impose
from lrns.assembly.domain import geometry_of, given_geometry, space_of
from lrns.errors import InputError
from lrns.mesh import Geometry, box_mesh
from lrns.problem.expressions import depends_on_time, parse
from lrns.problem.models import Problem, Scalar
from lrns.problem.names import with_cuts
from lrns.problem.outputs import OUTPUT_KEYS
from lrns.problem.physics import scalars
from lrns.problem.tables import MAX_BYTES

BUDGET = 2.0  # the seconds of assembly, by the forecast, up to which a problem is checked as it stands
MOVING_STEP = 5e-3  # the seconds for each step of data that turn out to be narrow and to move
FEW_STEPS = 8
FEW_ENTRIES = 64  # of each list: probes, averages, fluxes, modes and boundary conditions
FEW_CELLS = 64
HEAD = 2**22  # bytes of a text table, from which its shape is estimated


def stand_in(problem: Problem, mesh: MeshCounts) -> tuple[Problem, int, list[str]]:
    """Shrink a problem until it is quick to assemble, and only as far as that takes.

    The result is the smaller problem, the number of cells that it may have, and a list of what it leaves unchecked.
    """
    small, counts, unchecked = problem, mesh, []

    def is_quick() -> bool:
        scale = scale_of(small, counts)
        if small.coefficient.variance_share:  # the terms are not known yet, and may be hundreds
            scale = replace(scale, sizes=replace(scale.sizes, terms=300))
        moving = sum(_may_move(value) for value in (*dict(scalars("", small.source)).values(), *boundary_data(small)))
        seconds = assembly_seconds(small, scale) + MOVING_STEP * moving * scale.sizes.steps
        budget = BUDGET if scale.sizes.terms < 300 else BUDGET * 2 / 3  # as the expansion takes longer
        return seconds <= budget and counts.nodes * scale.sizes.steps <= 2e7

    if is_quick():
        return problem, mesh.cells, []
    for changes, omission in _cuts(problem):
        small = with_cuts(small, changes)
        unchecked.append(omission)
        if is_quick():
            return small, mesh.cells, unchecked
    while not is_quick() and counts.cells > FEW_CELLS:
        if small.mesh is not None and small.mesh.refine:
            small, share = small.with_changes({"mesh.refine": small.mesh.refine - 1}), 2 ** len(mesh.sides)
            sides = tuple((side + 1) / 2 for side in counts.sides)
            nodes, entries = round(math.prod(sides)), counts.entries // share
            counts = MeshCounts(counts.shape, counts.cells // share, nodes, entries, sides)
        elif small.mesh is not None and small.mesh.cells:
            most = max(int(0.8 * max(small.mesh.cells)), 2)
            small = small.with_changes({"mesh.cells": [min(count, most) for count in small.mesh.cells]})
            counts = MeshCounts.of_box(small)
        else:
            counts = replace(
                counts, cells=counts.cells // 2, nodes=counts.nodes // 2 + 1, sides=(counts.nodes // 2 + 1,)
            )
    if counts.cells < mesh.cells:
        unchecked.append(f"the data, the field and the cells in full; about {counts.cells:,} cells stood in for them")
        if small.coefficient.file:
            small = with_cuts(small, {"coefficient": None})
            unchecked.append("the values in coefficient.file")
    return small, counts.cells, unchecked


def stand_in_model(
    problem: Problem, small: Problem, given: Geometry | None, cells: int
) -> tuple[Model, Geometry | None]:
    """Build the model of a stand-in with a quick expansion: on its whole mesh, or on a sample of so many cells.

    ``given`` is the unrefined mesh. The result also has the whole tagged mesh that was used. Both are None for a box.
    """
    assert problem.mesh is not None and small.mesh is not None
    try:
        if given is not None and cells < len(given.cells):
            geometry = geometry_of(small, given)
            return _quickly_built(small, sampled_space(small, geometry, cells)), geometry
        space = space_of(small, given)
        return _quickly_built(small, space), space.geometry if given else None
    except InputError:
        is_coarser = (small.mesh.cells, small.mesh.refine) != (problem.mesh.cells, problem.mesh.refine)
        if not (is_coarser and (problem.regions or problem.boundaries)):
            raise
    # Coarse cells may have missed a thin region or a narrow inlet, so the problem's own cells decide.
    geometry = geometry_of(problem, given or given_geometry(problem.mesh))
    return _quickly_built(small, sampled_space(small, geometry, cells)), geometry


def _quickly_built(problem: Problem, space: Space) -> Model:
    coefficient = problem.coefficient
    is_expanded = coefficient.covariance is not None and (coefficient.sigma or coefficient.cv)
    return build(problem, expansion(space, coefficient, quick=True) if is_expanded else None, space)


def _may_move(value: Scalar) -> bool:
    """Whether data depend on both the time and the place."""
    return depends_on_time(value) and not (isinstance(value, str) and parse(value).variables == {"t"})


def _cuts(problem: Problem) -> Iterator[tuple[dict[str, Any], str]]:
    """Yield the changes that shrink a problem without touching its mesh, each with what it leaves unchecked."""
    coefficient, probes = problem.coefficient, problem.probes
    if table_seconds(problem) > BUDGET / 2:
        key = "coefficient.file" if coefficient.file else "sampling.file"
        yield (
            {"coefficient" if coefficient.file else key: None},
            f"the values in {key}, and in a text file their exact number",
        )
    if problem.time is not None and problem.time.piece_count > FEW_STEPS:
        few = {"time.end": problem.time.end, "time.steps": FEW_STEPS, "time.grading": None, "time.refine": None}
        yield few | {"output.times": None}, f"the data at all steps; {FEW_STEPS} steps stood in"
    # These may name an output that is left out.
    by_name: dict[str, Any] = {"output.totals": None, "output.thresholds": None}
    if len(probes) > FEW_ENTRIES:
        first = dict(islice(probes.items(), FEW_ENTRIES)) if isinstance(probes, dict) else probes[:FEW_ENTRIES]
        yield {"probes": first} | by_name, f"probes beyond the first {FEW_ENTRIES}"
    lists: dict[str, list[Any]] = {f"output.{key}": getattr(problem.output, key) for key in OUTPUT_KEYS}
    lists["control.actuators"] = (problem.control and problem.control.actuators) or []
    for key, entries in lists.items():
        if len(entries) > FEW_ENTRIES:
            yield by_name | {key: entries[:FEW_ENTRIES]}, f"{key} beyond the first {FEW_ENTRIES}"
    if coefficient.modes and len(coefficient.modes) > FEW_ENTRIES:
        changes = {"coefficient.modes": coefficient.modes[:FEW_ENTRIES], "sampling.file": None}
        yield changes, f"coefficient.modes beyond the first {FEW_ENTRIES}"
    if len(problem.boundary) > FEW_ENTRIES:
        anchor = [entry for entry in problem.boundary if entry.flux is None][-1:]
        changes = {"boundary": problem.boundary[:FEW_ENTRIES] + anchor, "output.fluxes": None} | by_name
        has_outputs = probes or problem.output.averages or problem.output.maxima or problem.output.minima
        yield changes | ({} if has_outputs else {"output": None}), f"boundary beyond its first {FEW_ENTRIES} entries"


def table_shape(path: Path, key: str) -> tuple[int, int]:
    """Find a table's rows and columns without reading it. For text they are estimates, from its first lines."""
    try:
        if path.suffix.lower() == ".npy":
            shape = np.lib.format.open_memmap(path, mode="r").shape
            return shape[0], int(np.prod(shape[1:]))
        with path.open("rb") as stream:
            head = stream.read(HEAD)
    except (OSError, ValueError, IndexError) as error:
        raise InputError(key, f"{path} cannot be read ({error}); save the table as CSV or .npy") from None
    if file_size(path) > MAX_BYTES:
        raise InputError(key, f"{path} is larger than the limit of 2 GB for text; save the table as .npy")
    lines = max(head.count(b"\n"), 1)
    numbers = len(head.replace(b";", b" ").replace(b",", b" ").split())
    return max(lines * file_size(path) // max(len(head), 1), 1), max(round(numbers / lines), 1)


def fixed_in_box(problem: Problem, counts: MeshCounts) -> int:
    """Count the nodes on the Dirichlet sides of a box, from the same box with two cells along each axis."""
    assert problem.mesh is not None and problem.mesh.box is not None
    dimension = len(problem.mesh.box)
    space = Space(box_mesh([(0, 2)] * dimension, [2] * dimension, "tensor"), 1)
    insulated = {"flux": 0.0, "robin": None, "radiation": None}
    numbers = [
        entry.model_copy(update={"dirichlet": 0.0} if entry.dirichlet is not None else insulated)
        for entry in problem.boundary[-64:]
    ]
    places = space.points[impose(space, numbers, np.zeros(1)).fixed]
    return int(np.where(places == 1, np.array(counts.sides) - 2, 1).prod(axis=1).sum())


def held_nodes(problem: Problem, geometry: Geometry) -> IndexArray:
    """List the vertices of a mesh that have a Dirichlet condition."""
    entries = [each for each in problem.boundary if each.dirichlet is not None]
    tags = [tag for each in entries for tag in (each.where if isinstance(each.where, list | tuple) else [each.where])]
    if not tags:
        return np.zeros(0, dtype=int)
    part = geometry.boundary(tags, "boundary")
    return np.unique(np.concatenate([geometry.corners_of(part.facets).ravel(), part.edges.ravel(), part.nodes]))
