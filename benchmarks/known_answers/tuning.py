"""The fourteen problems on which error estimates may be tuned."""

import numpy as np
import skfem

from benchmarks.known_answers import rough_fields
from benchmarks.known_answers.case import Case, averaged, constant, gauss, known, lognormal
from benchmarks.known_answers.conduction import FIXED, Box, End, Layer, disc_cooling, response, slab
from benchmarks.known_answers.finite_elements import l_shape, steady_statistics


def driven_bar() -> Case:
    """NAFEMS T3: one end of a steel bar follows a sine."""
    problem = {
        "mesh": {"box": [[0, 0.1]], "cells": [10]},
        "time": {"end": 32, "steps": 16, "scheme": "backward-euler"},
        "coefficient": {"mean": 35},
        "capacity": 440.5 * 7200,
        "boundary": [{"where": "left", "dirichlet": 0}, {"where": "right", "dirichlet": "100 * sin(pi * t / 40)"}],
        "probes": [[0.08], [0.0937]],
        "output": {"averages": ["all"], "fluxes": ["right"]},
    }
    bar, frequency = ([Layer(0.1, 35, 440.5 * 7200)], End(FIXED), End(FIXED, 100), [0.08, 0.0937]), np.pi / 40

    def outputs(times):
        return response(lambda s: slab(*bar, s)[..., [0, 1, 2, 4]], times, lambda s: frequency / (s**2 + frequency**2))

    return known("driven bar", problem, averaged(outputs), solution_range=100)


def wall_in_kelvin() -> Case:
    """Hot air suddenly meets a wall of brick and insulation, each with a random conductivity."""
    problem = {
        "mesh": {"box": [[0, 0.2]], "cells": [4]},
        "element": {"order": 2},
        "time": {"end": 21600, "steps": 12},
        "coefficient": {
            "mean": "where(x < 0.15, 0.8, 0.04)",
            "distribution": "uniform",
            "sigma": 1,
            "modes": ["where(x < 0.15, 0.2, 0)", "where(x < 0.15, 0, 0.008)"],
        },
        "capacity": "where(x < 0.15, 1.5e6, 6e4)",
        "initial": 293.15,
        "boundary": [
            {"where": "left", "robin": {"h": 25, "ambient": 333.15}},
            {"where": "right", "robin": {"h": 8, "ambient": 293.15}},
        ],
        "probes": [[0], [0.062]],
        "output": {"averages": ["all"], "fluxes": ["left", "right"]},
        "sampling": {"method": "sobol", "samples": 256},
    }

    def outputs(times, brick, insulation):
        layers = [Layer(0.15, 0.8 + 0.2 * brick, 1.5e6), Layer(0.2, 0.04 + 0.008 * insulation, 6e4)]
        return response(lambda s: slab(layers, End(25, 40), End(8), [0, 0.062], s), times)

    return known("wall in kelvin", problem, averaged(outputs, "uniform", "uniform"), datum=293.15)


def jump_inside_a_cell() -> Case:
    """The conductivity of a heated rod falls by a factor of 1,000 at a point that no refinement makes a node."""
    problem = {
        "mesh": {"box": [[0, 1]], "cells": [24]},
        "coefficient": {"mean": "where(x < 0.3713, 1000, 1)"},
        "source": 2,
        "boundary": [{"where": "left", "dirichlet": 1}, {"where": "right", "dirichlet": 0}],
        "probes": [[0.5], [0.81]],
        "output": {"averages": ["all"], "fluxes": ["right"]},
    }
    layers = [Layer(0.3713, 1000, source=2), Layer(1, 1, source=2)]
    mean = slab(layers, End(FIXED, 1), End(FIXED), [0.5, 0.81])[[0, 1, 2, 4]]
    return known("jump inside a cell", problem, constant(mean, 0), solution_range=1)


def lognormal_rod() -> Case:
    """A known flow passes through a rod with a rough lognormal conductivity."""
    covariance = {"kernel": "exponential", "length": 0.2}
    problem = {
        "mesh": {"box": [[0, 1]], "cells": [16]},
        "coefficient": {"mean": 1, "distribution": "lognormal", "cv": 0.4, "covariance": covariance, "terms": 6},
        "boundary": [{"where": "left", "dirichlet": 0}, {"where": "right", "flux": 1}],
        "probes": [[1], [0.29]],
        "output": {"averages": ["all"]},
        "sampling": {"method": "sobol", "samples": 512},
    }
    statistics = rough_fields.rod_with_known_flow(lambda g: 1 / lognormal(0.4)(g), 0.2, np.ones_like, [1, 0.29])
    return known("lognormal rod", problem, constant(*statistics))


def gaussian_rod() -> Case:
    """Both ends of a rod are fixed, and its conductivity is linear in a rough Gaussian field."""
    covariance = {"kernel": "exponential", "length": 0.3}
    problem = {
        "mesh": {"box": [[0, 1]], "cells": [8]},
        "element": {"order": 2},
        "coefficient": {"mean": 1, "distribution": "normal", "sigma": 0.1, "covariance": covariance, "terms": 3},
        "boundary": [{"where": "left", "dirichlet": 0}, {"where": "right", "dirichlet": 1}],
        "probes": [[0.25], [0.83]],
        "output": {"fluxes": ["right"]},
        "sampling": {"method": "sobol", "samples": 256},
    }
    statistics = rough_fields.rod_with_fixed_ends(lambda g: 1 / (1 + 0.1 * g), 0.3, [0.25, 0.83])
    return known("gaussian rod", problem, constant(*statistics), solution_range=1)


def singular_corner() -> Case:
    """The harmonic function r^(2/3) cos(2 angle / 3) on an L, with the angle taken from the line of symmetry."""
    probes = [[-0.5, 0.5], [0.41, 0.33], [-0.27, -0.62]]
    problem = {
        "mesh": l_shape(skfem.MeshTri, 2),
        "element": {"order": 2},
        "boundary": [{"where": "all", "dirichlet": "(x^2 + y^2)^(1/3) * cos(2/3 * atan2(x + y, y - x))"}],
        "probes": probes,
        "output": {"averages": ["all"]},
    }
    x, y = np.transpose(probes)
    angles, weights = gauss(np.pi * np.array([0, 0.5, 0.75]), 24)
    reach = 1 / np.maximum(abs(np.cos(angles + np.pi / 4)), abs(np.sin(angles + np.pi / 4)))
    average = weights @ (reach ** (8 / 3) * np.cos(2 / 3 * angles)) / 4
    mean = [*np.hypot(x, y) ** (2 / 3) * np.cos(2 / 3 * np.arctan2(x + y, y - x)), average]
    return known("singular corner", problem, constant(mean, 0), solution_range=2 ** (1 / 3))


def compute_cosine_modes(cells: int = 16, points: int = 6) -> tuple[np.ndarray, np.ndarray, float]:
    """Compute the numbers that `cosine_modes` stores."""
    modes = [
        lambda x, y: 0.547 * np.cos(2 * np.pi * y),
        lambda x, y: 0.547 / 4 * np.cos(2 * np.pi * x),
        lambda x, y: 0.547 / 9 * np.cos(4 * np.pi * y),
    ]
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2)
    return steady_statistics(mesh, lambda x, y: 1.0, modes, lambda x, y: 1.0, [[0.5, 0.5], [0.23, 0.68]], points)


def cosine_modes() -> Case:
    """The first three modes of the coefficient of Eigel, Gittelson, Schwab and Zander."""
    modes = ["cos(2*pi*y)", "cos(2*pi*x) / 4", "cos(4*pi*y) / 9"]
    problem = {
        "mesh": {"box": [[0, 1], [0, 1]], "cells": [12, 12], "shape": "tensor"},
        "coefficient": {"mean": 1, "distribution": "uniform", "sigma": 0.547, "modes": modes},
        "source": 1,
        "boundary": [{"where": "all", "dirichlet": 0}],
        "probes": [[0.5, 0.5], [0.23, 0.68]],
        "output": {"averages": ["all"]},
        "sampling": {"method": "monte-carlo", "samples": 1024},
    }
    # These come from compute_cosine_modes(), and half as many cells change them by less than 7e-7.
    stored = constant([0.07579872, 0.04963967, 0.03613813], [0.00351342, 0.00169397, 0.00191576])
    return known("cosine modes", problem, stored, uncertainty=1e-5)


def quenched_disc() -> Case:
    """A round steel bar of random conductivity is quenched in oil.

    The mesh's rim of 32 parabolas lies within 3e-6 radii of the circle, which the uncertainty allows for.
    """
    radius, film, capacity = 0.04, 1500, 3.6e6
    problem = {
        "mesh": skfem.MeshTri2.init_circle(3).scaled([radius, radius]),
        "element": {"order": 2},
        "time": {"end": 120, "steps": 8},
        "coefficient": {"mean": 30, "distribution": "uniform", "sigma": 6, "modes": [1]},
        "capacity": capacity,
        "initial": 850,
        "boundary": [{"where": "all", "robin": {"h": film, "ambient": 60}}],
        "probes": [[0, 0], [0.018, 0.024]],
        "output": {"averages": ["all"], "fluxes": ["all"]},
        "sampling": {"method": "sobol", "samples": 256},
    }

    def outputs(times, y, radii=(0, 0.75)):
        conductivity = 30 + 6 * y
        shares = disc_cooling(film * radius / conductivity, conductivity * times / (capacity * radius**2), radii)
        return 790 * shares * [1, 1, 1, -2 * np.pi * radius * film]

    coldest = outputs(np.array([120.0]), 0, radii=(0, 1))[0, 1]
    return known("quenched disc", problem, averaged(outputs, "uniform"), 790 - coldest, datum=60, uncertainty=6e-6)


def recharged_aquifer() -> Case:
    """Rain begins in the middle of a step, on an aquifer between two rivers that is mapped in UTM coordinates."""
    east, north, day = 512_000, 5_403_000, 86_400
    probes = [[0, 0], [930, 410]]
    problem = {
        "mesh": {"box": [[east, east + 1200], [north, north + 800]], "cells": [4, 3], "shape": "tensor"},
        "element": {"order": 2},
        "time": {"end": 60 * day, "steps": 12},
        "coefficient": {"mean": 5e-3},
        "capacity": 0.05,
        "initial": 412,
        "source": f"where(t > {17 * day}, 3e-8, 0)",
        "boundary": [{"where": "right", "dirichlet": 412}, {"where": "top", "dirichlet": 412}],
        "probes": [[east + x, north + y] for x, y in probes],
        "output": {"averages": ["all"], "fluxes": ["right"]},
    }
    aquifer = Box([1200, 800], [FIXED, FIXED], 5e-3, 0.05, probes)
    statistics = averaged(lambda times: 3e-8 * aquifer.heating(times - 17 * day))
    return known("recharged aquifer", problem, statistics, datum=412)


def isotropic_correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The correlation in `rough_square` of two points that are x and y apart."""
    return np.exp(-np.hypot(x, y) / 0.5)


def rough_square() -> Case:
    """Water crosses a square with a rough isotropic lognormal field. By symmetry the mean at the centre is 1/2."""
    covariance = {"kernel": "exponential", "length": 0.5}
    problem = {
        "mesh": {"box": [[0, 1], [0, 1]], "cells": [8, 8]},
        "coefficient": {"mean": 1, "distribution": "lognormal", "cv": 0.25, "covariance": covariance, "terms": 8},
        "boundary": [{"where": "left", "dirichlet": 1}, {"where": "right", "dirichlet": 0}],
        "probes": [[0.5, 0.5]],
        "output": {"fluxes": ["left"]},
        "sampling": {"method": "sobol", "samples": 512},
    }
    # These come from duality_remainders(0.25, isotropic_correlation, 32, 3000). The first has a standard error of 2e-6,
    # and is 3e-6 larger on 16 cells.
    remainders = [1.671e-5, 6.945e-5]
    mean, deviation = rough_fields.square_conductance(0.25, isotropic_correlation, remainders)
    statistics = constant([0.5, mean], [np.nan, deviation])
    return known("rough square", problem, statistics, 1, uncertainty=1e-5, deviation_uncertainty=5e-5)


def flow_along_layers() -> Case:
    """Water flows along rough horizontal layers, so the discharge is the integral of the conductivity over depth."""
    covariance = {"kernel": "separable-exponential", "length": [1e12, 8]}
    problem = {
        "mesh": {"box": [[0, 50], [0, 10]], "cells": [2, 8], "shape": "tensor"},
        "coefficient": {"mean": 2e-5, "distribution": "lognormal", "cv": 0.25, "covariance": covariance, "terms": 4},
        "boundary": [{"where": "left", "dirichlet": 1503}, {"where": "right", "dirichlet": 1500}],
        "output": {"fluxes": ["left"]},
        "sampling": {"method": "sobol", "samples": 512},
    }
    statistics = rough_fields.weighted_integral(lognormal(0.25), 8, lambda y: np.full_like(y, 2e-5 * 3 / 50), end=10)
    return known("flow along layers", problem, constant(*statistics), solution_range=3)


def coated_plate() -> Case:
    """A metal plate has a coat that conducts 10,000 times less, with the interface on a mesh line. Both are random."""
    problem = {
        "mesh": {"box": [[0, 1], [0, 1]], "cells": [8, 8]},
        "coefficient": {
            "mean": "where(x < 0.25, 0.02, 200)",
            "distribution": "uniform",
            "sigma": 1,
            "modes": ["where(x < 0.25, 0.005, 0)", "where(x < 0.25, 0, 30)"],
        },
        "boundary": [
            {"where": "left", "dirichlet": "80 * cos(pi * y / 2)"},
            {"where": "right", "robin": {"h": 300, "ambient": 0}},
            {"where": "top", "dirichlet": 0},
        ],
        "probes": [[0.125, 0.25], [0.07, 0.58]],
        "output": {"averages": ["all"], "fluxes": ["right"]},
        "sampling": {"method": "sobol", "samples": 256},
    }
    across = np.array([*np.cos(np.pi / 2 * np.array([0.25, 0.58])), 2 / np.pi, 2 / np.pi])

    def outputs(_, coat, metal):
        layers = [Layer(0.25, 0.02 + 0.005 * coat), Layer(1, 200 + 30 * metal)]
        return across * slab(layers, End(FIXED, 80), End(300), [0.125, 0.07], wave=np.pi / 2)[[0, 1, 2, 4]]

    return known("coated plate", problem, averaged(outputs, "uniform", "uniform"), solution_range=80)


def cooling_block() -> Case:
    """An eighth of a block with a lognormal conductivity, which is uniform in space, is suddenly cooled by air."""
    sizes, probes = [0.06, 0.04, 0.03], [[0.06, 0.04, 0.03], [0.021, 0.013, 0.008]]
    problem = {
        "mesh": {"box": [[0, size] for size in sizes], "cells": [2, 2, 2], "shape": "tensor"},
        "element": {"order": 2},
        "time": {"end": 1200, "steps": 6},
        "coefficient": {"mean": 2.5, "distribution": "lognormal", "cv": 0.15, "modes": [1]},
        "capacity": 2e6,
        "initial": 473.15,
        "boundary": [{"where": face, "robin": {"h": 30, "ambient": 293.15}} for face in ("right", "back", "top")],
        "probes": probes,
        "output": {"averages": ["all"], "fluxes": ["right"]},
        "sampling": {"method": "sobol", "samples": 256},
    }

    def outputs(times, y):
        return 180 * (Box(sizes, [30] * 3, 2.5 * lognormal(0.15)(y), 2e6, probes).cooling(times) - [1, 1, 1, 0])

    return known("cooling block", problem, averaged(outputs, "normal"), datum=473.15)


def heated_die() -> Case:
    """A silicon die, less than a millimetre across, is heated throughout. One face is held and two have films."""
    sizes, probes = [6e-4, 4e-4, 3e-4], [[0, 0, 0], [3.7e-4, 1.1e-4, 1.9e-4]]
    problem = {
        "mesh": {"box": [[0, size] for size in sizes], "cells": [2, 2, 2]},
        "element": {"order": 2},
        "coefficient": {"mean": 130},
        "source": 5e10,
        "boundary": [
            {"where": "right", "robin": {"h": 4e5, "ambient": 300}},
            {"where": "back", "robin": {"h": 1e5, "ambient": 300}},
            {"where": "top", "dirichlet": 300},
        ],
        "probes": probes,
        "output": {"averages": ["all"], "fluxes": ["right"]},
    }
    settled = np.array([10 * 3e-4**2 / 130])  # the slowest mode has then decayed by over exp(-24)
    mean = 5e10 * Box(sizes, [4e5, 1e5, FIXED], 130, 1, probes).heating(settled)
    return known("heated die", problem, constant(mean, 0), datum=300)


CASES: list[Case] = [
    driven_bar(),
    wall_in_kelvin(),
    jump_inside_a_cell(),
    lognormal_rod(),
    gaussian_rod(),
    singular_corner(),
    cosine_modes(),
    quenched_disc(),
    recharged_aquifer(),
    rough_square(),
    flow_along_layers(),
    coated_plate(),
    cooling_block(),
    heated_die(),
]
