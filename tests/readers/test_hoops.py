"""Read the polygons of hoops with VTK. MORULA names the program to test."""

import os
import subprocess

import numpy as np
import pytest
import pyvista

# A horseshoe, a drop that holds a droplet, and a container around them.
SCENE = """
model = "hoops"
seed = 1
time = { dt = 1e-4, steps = 0 }
output = { formats = ["vtp"] }

[[population]]
name = "horseshoe"
placement = { kind = "polygon", points = [[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]] }

[[population]]
name = "drop"
placement = { kind = "points", points = [[6, 2]] }
radius = 2

[[population]]
name = "droplet"
placement = { kind = "inside", of = "drop" }
radius = 0.5

[[population]]
name = "vessel"
placement = { kind = "wall", points = [[-1, -1], [9, -1], [9, 5], [-1, 5], [-1, -1]] }
"""


def test_vtk_fills_what_is_not_convex_and_leaves_holes_open(tmp_path):
    (tmp_path / "scene.toml").write_text(SCENE)
    subprocess.run([os.environ["MORULA"], "run", "scene.toml", "--out", "out"], cwd=tmp_path, check=True)
    cells = np.genfromtxt(tmp_path / "out/cells/000000.csv", delimiter=",", names=True)
    mesh = pyvista.read(tmp_path / "out/surfaces/000000.vtp").compute_cell_sizes()
    filled, drawn = (np.bincount(mesh["id"], mesh[size])[1:] for size in ("Area", "Length"))
    assert filled == pytest.approx([7, cells["area"][1] - cells["area"][2], cells["area"][2], 0])
    assert drawn == pytest.approx(cells["perimeter"])
    assert np.array_equal(mesh["phase"], mesh["id"] == 3)
