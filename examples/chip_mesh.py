"""Write chip.msh: a quarter of a 10 mm chip on a 40 mm board, in millimetres. Usage: chip_mesh.py [FILE]"""

import sys
from pathlib import Path

import meshio
import numpy as np
import skfem

EDGE, BOARD = 5.0, 1.6  # half the chip's side, and the board's thickness

across = np.array([0, 2.5, 4.2, EDGE, 5.8, 8, 13, 20])  # finest at the chip's edge
block = skfem.MeshHex.init_tensor(across, across, np.array([0, 1.0, 1.45, BOARD, 2.6]))
mesh = block.remove_elements(block.elements_satisfying(lambda x: (x[2] > BOARD) & (x[:2].max(axis=0) > EDGE)))
cells = mesh.t[[7, 4, 1, 5, 6, 2, 0, 3]].T  # from scikit-fem's order of corners to Gmsh's
tags = [np.where(mesh.p[2, cells].mean(axis=1) > BOARD, 1, 2)]
meshio.write(
    sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "config" / "problems" / "chip.msh",
    meshio.Mesh(
        mesh.p.T,
        [("hexahedron", cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"chip": [1, 3], "board": [2, 3]},
    ),
    file_format="gmsh22",
    binary=False,
    float_fmt=".6g",
)
