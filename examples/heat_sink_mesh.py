"""Write heat_sink.msh: a copper base under three aluminium fins, in metres. Usage: heat_sink_mesh.py [FILE]"""

import sys
from pathlib import Path

import meshio
import numpy as np
import skfem

BASE, FIN = 0.004, 0.004  # the thickness of each

block = skfem.MeshHex.init_tensor(np.linspace(0, 0.02, 11), np.linspace(0, 0.02, 7), np.linspace(0, 0.02, 11))
mesh = block.remove_elements(block.elements_satisfying(lambda x: (x[2] > BASE) & (x[0] // FIN % 2 == 1)))
cells = mesh.t[[7, 4, 1, 5, 6, 2, 0, 3]].T  # from scikit-fem's order of corners to Gmsh's
faces = mesh.facets[:, mesh.boundary_facets()].T
tags = [np.where(mesh.p[2, faces].max(axis=1) == 0, 1, 2), np.where(mesh.p[2, cells].mean(axis=1) < BASE, 3, 4)]
meshio.write(
    sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "config" / "problems" / "heat_sink.msh",
    meshio.Mesh(
        mesh.p.T,
        [("quad", faces), ("hexahedron", cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"chip": [1, 2], "air": [2, 2], "copper": [3, 3], "aluminium": [4, 3]},
    ),
    file_format="gmsh22",
    binary=False,
    float_fmt=".6g",
)
