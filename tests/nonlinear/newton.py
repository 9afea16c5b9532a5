"""An oracle for nonlinear problems: dense Newton steps on scikit-fem's bases, with a Jacobian by complex steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem
from scipy.constants import Stefan_Boltzmann

ELEMENTS = {1: skfem.ElementTriP1, 2: skfem.ElementTriP2}


def _tables(basis):
    """Give the places (2, points, 1), weights (points, 1), values (points, N) and gradients (2, points, N)."""
    fields = [basis.interpolate(unit) for unit in np.eye(basis.N)]
    values = np.array([np.asarray(each).ravel() for each in fields]).T
    gradients = np.array([each.grad.reshape(2, -1) for each in fields]).transpose(1, 2, 0)
    return np.asarray(basis.global_coordinates()).reshape(2, -1, 1), basis.dx.reshape(-1, 1), values, gradients


def radiated(emissivity, ambient, u, zero=0.0):
    return emissivity * Stefan_Boltzmann * ((ambient - zero) ** 4 - (u - zero) ** 4)


@dataclass
class Physics:
    """One draw of a problem on the unit square, which is held on the left and exchanges heat on the right."""

    conductivity: Any  # (u, x) -> a scalar, or a 2 by 2 list
    enthalpy: Any  # (u, x) -> the integral of the capacity
    inflow: Any  # (u, x, t) on the right
    held: Any  # t -> the value on the left
    source: float = 0.0
    initial: float | None = None  # None for the steady state


class Oracle:
    def __init__(self, space):
        corners = space.cells[:, :3]
        mesh = skfem.MeshTri(np.ascontiguousarray(space.points[: corners.max() + 1].T), np.ascontiguousarray(corners.T))
        element, degree = ELEMENTS[space.order](), {1: 2, 2: 5}[space.order]
        basis = skfem.Basis(mesh, element, intorder=degree)
        right = mesh.facets_satisfying(lambda x: x[0] == 1)
        self.cells = _tables(basis)
        self.face = _tables(skfem.FacetBasis(mesh, element, facets=right, intorder=degree))
        self.fixed = basis.doflocs[0] == 0
        self.order = np.abs(space.points[:, :, None] - basis.doflocs).sum(axis=1).argmin(axis=1)

    def terms(self, physics, u, t):
        """The stored heat and the outflow at each node, and the inflow on the right, for each column of u."""
        x, w, values, gradients = self.cells
        k, slope = physics.conductivity(values @ u, x), gradients @ u
        flow = [k[a][0] * slope[0] + k[a][1] * slope[1] if isinstance(k, list) else k * slope[a] for a in range(2)]
        out = sum(gradients[a].T @ (w * flow[a]) for a in range(2)) - values.T @ w * physics.source
        stored = values.T @ (w * physics.enthalpy(values @ u, x))
        x, w, values, _ = self.face
        inflow = w * physics.inflow(values @ u, x, t)
        return stored, out - values.T @ inflow, inflow.sum(axis=0)

    def newton(self, physics, u, t, shift, known):
        u, free = np.where(self.fixed, physics.held(t), u), ~self.fixed
        for _ in range(40):
            stored, out, _ = self.terms(physics, u[:, None] + 1e-30j * np.eye(len(u))[:, free], t)
            residual = (shift * stored + out + known)[free]
            change = np.linalg.solve(residual.imag / 1e-30, residual[:, 0].real)
            u[free] -= change
            if np.abs(change).max() < 1e-11 * np.abs(u).max():
                return u
        raise AssertionError("the oracle did not converge")

    def solve(self, physics, grid):
        """Give the fields, and the fluxes on the left and the right, at the reported levels."""
        u = np.full(len(self.fixed), physics.held(0.0) if physics.initial is None else physics.initial, float)
        u[self.fixed] = physics.held(0.0)
        states = [self.newton(physics, u, 0.0, 0.0, 0.0) if physics.initial is None else u]
        terms = [self.terms(physics, states[0][:, None], 0.0)]
        for t, dt, theta in zip(grid.levels[1:], np.diff(grid.levels), grid.theta, strict=True):
            shift = 1 / (theta * dt) if dt else 0.0
            known = (1 - theta) / theta * terms[-1][1] - shift * terms[-1][0]
            states.append(self.newton(physics, states[-1], t, shift, known))
            terms.append(self.terms(physics, states[-1][:, None], t))
        stored, out, right = (np.array(each)[..., 0] for each in zip(*terms, strict=True))
        rates = np.diff(stored, axis=0) / (np.inf if grid.is_steady else np.diff(grid.levels)[:, None])
        left = (np.vstack([rates[:1] * (physics.initial is not None), rates]) + out)[:, self.fixed].sum(axis=1)
        return np.array(states)[grid.reported][:, self.order], left[grid.reported], right[grid.reported]
