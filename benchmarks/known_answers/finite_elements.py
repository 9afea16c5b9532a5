"""An L-shaped mesh, and a solver of fourth order in scikit-fem alone for the answers that have no closed form."""

from collections.abc import Callable, Sequence

import numpy as np
import skfem
from skfem.helpers import dot, grad

from benchmarks.known_answers.case import averaged

Field = Callable[[np.ndarray, np.ndarray], np.ndarray | float]


def l_shape(kind: type[skfem.Mesh], cells: int) -> skfem.Mesh:
    """The square (-1, 1)^2 without the quadrant x > 0, y < 0, with `cells` cells to the unit of length."""
    square = kind.init_tensor(*[np.linspace(-1, 1, 2 * cells + 1)] * 2)
    return square.remove_elements(square.elements_satisfying(lambda x: (x[0] > 0) & (x[1] < 0)))


def graded(mesh: skfem.MeshTri, levels: int) -> skfem.MeshTri:
    """Refine a mesh of triangles again and again around the origin."""
    for level in range(levels):
        mesh = mesh.refined(np.flatnonzero(np.hypot(*mesh.p)[mesh.t].min(axis=0) < 0.25 * 0.5**level))
    return mesh


def steady_statistics(
    mesh: skfem.MeshTri,
    mean: Field,
    modes: Sequence[Field],
    source: Field,
    probes: Sequence[Sequence[float]],
    points: int = 1,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Solve with u = 0 all round and a = mean + sum of y_i mode_i, with `points` Gauss points for each uniform y_i.

    Return the means and the deviations of the probes and the average, and the largest mean at a node.
    """
    basis = skfem.Basis(mesh, skfem.ElementTriP4(), intorder=10)
    stiffness = skfem.BilinearForm(lambda u, v, w: w.a * dot(grad(u), grad(v)))
    load = skfem.LinearForm(lambda v, w: w.f * v)
    x, y = np.asarray(basis.global_coordinates())
    first, *others = (stiffness.assemble(basis, a=field(x, y)) for field in (mean, *modes))
    supply, volumes = load.assemble(basis, f=source(x, y)), load.assemble(basis, f=1.0)
    functionals = np.vstack([basis.probes(np.transpose(probes)).toarray(), volumes / volumes.sum()])

    def outputs(_: np.ndarray, *draw: float) -> np.ndarray:
        matrix = sum((value * other for value, other in zip(draw, others, strict=True)), first)
        u = skfem.solve(*skfem.condense(matrix, supply, D=basis.get_dofs()))
        return np.concatenate([functionals @ u, u])

    means, deviations = averaged(outputs, *["uniform"] * len(modes), points=points)(np.zeros(1))
    return means[: len(functionals)], deviations[: len(functionals)], means.max()
