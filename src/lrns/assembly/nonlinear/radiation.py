"""Radiation from a grey face to its surroundings, by the law of Stefan and Boltzmann.

N_i(u) = integral over the face of phi_i emissivity sigma (T^4 - T_ambient^4),   T = u - absolute_zero
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.constants import Stefan_Boltzmann

from lrns.arrays import FloatArray
from lrns.assembly.nonlinear.terms import Block, Fault, Patch, Term
from lrns.errors import InputError
from lrns.linalg.kernels.nonlinear.elements import Elements, add_load, add_mass
from lrns.problem.algebra import expression_of
from lrns.problem.expressions import depends_on_time

COLDEST = 1e-2  # kelvin. The tangent is taken no lower, since it vanishes at absolute zero.
UNDERSHOOT = 0.02  # the share of a face's highest temperature by which finite elements may take it below absolute zero
AT_REST = 1e-6  # a net flow below this share of what a face emits counts as none
UNITS = "Radiation takes temperatures in kelvin; if they are in Celsius, set absolute_zero: -273.15"


@dataclass(frozen=True)
class Face:
    """A face is one ``radiation`` entry of a problem's boundary."""

    patch: Patch
    emissivity: Any
    ambient: Any
    absolute_zero: float
    on_levels: Callable[[Callable[[float], FloatArray]], FloatArray]  # stacks a function of time as the steps see it
    describe: Callable[[FloatArray], str]  # names the inputs of a draw
    outputs: FloatArray  # (outputs + 1, facets): 1 where a facet belongs to an output's flux, and a last row of ones

    def data(self, draws: FloatArray) -> FloatArray:
        """Evaluate emissivity * sigma, and that times the ambient temperature to the fourth power.

        The result is (levels, 2, facets, points, draws), with a length of 1 along any axis on which it is constant.

        Raises:
            InputError: If an emissivity is not between 0 and 1, or an ambient value is below absolute zero.
        """
        varies = depends_on_time(self.emissivity) or depends_on_time(self.ambient)
        return self.on_levels(self.in_time(draws)) if varies else self.in_time(draws)(0.0)[None]

    def in_time(self, draws: FloatArray) -> Callable[[float], FloatArray]:
        """Give the function of time whose values ``data`` stacks."""
        names = self.patch.names(draws)
        formulas = [expression_of(each) for each in (self.emissivity, self.ambient)]

        def at(t: float) -> FloatArray:
            with np.errstate(all="ignore"):
                emissivity, ambient = (np.array(each(names | {"t": t}), float, ndmin=3) for each in formulas)
            self._require(draws, t, "emissivity", emissivity, (emissivity >= 0) & (emissivity <= 1))
            self._require(draws, t, "ambient", ambient, (ambient >= self.absolute_zero) & (ambient < np.inf))
            factor = Stefan_Boltzmann * emissivity
            return np.array(np.broadcast_arrays(factor, factor * _fourth(ambient - self.absolute_zero)))

        return at

    def _require(self, draws: FloatArray, t: float, name: str, values: FloatArray, is_valid: Any) -> None:
        if is_valid.all():
            return
        cell, point, lane = (int(index) for index in np.argwhere(~is_valid)[0])
        found = f"it is {values[cell, point, lane]:.6g}"
        found += f" at {self.patch.place(cell, point)}" * (values[..., 0].size > 1)
        found += f" at t = {t:.6g}" * depends_on_time(getattr(self, name))
        found += f" for {self.describe(draws[lane])}" * (values.shape[2] > 1)
        if name == "emissivity":
            remedy = "Keep it between 0 and 1; if it is random, truncate its law or use a beta law."
        else:
            remedy = f"That is below absolute zero, which is {self.absolute_zero:g}. {UNITS}."
        raise InputError(f"{self.patch.key}.{name}", f"{found}. {remedy}")


class Radiation(Term):
    """This term is the radiation of one face. Below absolute zero T^4 counts as negative, so that it stays monotone."""

    def __init__(self, face: Face, block: Block) -> None:
        super().__init__(face.patch, block)
        self.face, self.data = face, face.data(block.draws)
        self.factor, self.values = self.data[0, 0], np.zeros(self.u.shape)
        self.weights = np.repeat(face.outputs, self.u.shape[1], axis=1) * face.patch.elements.weights

    def evaluate(self, level: int) -> None:
        self.factor, received = self.data[min(level, len(self.data) - 1)]
        self.values = self.factor * _fourth(self.u - self.face.absolute_zero) - received

    def integrate(self, elements: Elements, field: FloatArray, result: FloatArray) -> None:
        add_load(elements, self.values, result, self.lanes)

    def slopes(self) -> FloatArray:
        return 4 * self.factor * np.maximum(np.abs(self.u - self.face.absolute_zero), COLDEST) ** 3

    def add_tangent(self, slopes: FloatArray, weight: float, values: FloatArray) -> None:
        add_mass(self.patch.elements, weight * slopes, values, self.lanes)

    def fault(self) -> Fault | None:
        zero = self.face.absolute_zero
        if self.u.min() >= zero:
            return None
        margin = UNDERSHOOT * np.maximum(self.u.max(axis=(0, 1)) - zero, COLDEST)
        remedy = f"{UNITS}. Otherwise, a source or a flux takes out more heat than the body holds or receives"
        return self.fault_where(lambda u: u < zero - margin, "acts below absolute zero", remedy)

    def inflows(self) -> FloatArray:
        return -self.weights @ self.values.reshape(-1, len(self.lanes))

    def turnover(self) -> float:
        emitted = self.factor * _fourth(self.u - self.face.absolute_zero)
        return float(self.weights[-1] @ (np.abs(self.values) + AT_REST * np.abs(emitted))[..., 0].ravel())


def _fourth(temperature: FloatArray) -> FloatArray:
    return temperature * temperature * temperature * np.abs(temperature)
