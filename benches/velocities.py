"""How accurate the velocities of Laguerre cells are on several grids.

Usage: python benches/velocities.py MORULA VERSION_0_1_0

Each case is one state of a built-in scene. Version 0.1.0 sums over whole voxels, as the paper does.
Errors are against this version on a fine grid, with volumes held to 0.03%.
"""

import csv
import math
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

COLUMNS = ["seed_x", "seed_y", "seed_z", "target_volume", "scale", "aspect", "axis_x", "axis_y", "axis_z"]
HEADER = ["x", "y", "z", "volume", "scale", "aspect", "axis_x", "axis_y", "axis_z"]
SCENE = """format = 1
model = "laguerre"
domain = {{ size = [1.0, 1.0, 1.0], grid = {grid} }}
time = {{ dt = 0.001, steps = 0 }}
solver = {{ {solver} }}
output = {{ formats = [] }}

[[population]]
name = "cells"
file = "cells.csv"
shape = "ellipsoid"
mobility = 1.0
"""


@dataclass
class Case:
    """A state, and the grids on which it is solved again."""

    name: str
    arguments: str
    true_grid: int
    grids: list[int]
    old_grids: list[int]


CASES = [
    Case("100 ellipsoids", "ellipsoids --steps 200", 384, [32, 48, 64, 96, 128], [64, 128, 256, 512]),
    Case("growth-50k at time 4", "growth-50k --set time.end=4", 800, [200], [400]),
]


def run(binary: str, arguments: list[str], folder: Path) -> list[dict[str, str]]:
    """Runs a scene, and returns its last table of cells."""
    flags = ["--backend", "cpu", "--quiet", "--overwrite", "--out", "out", "--set", "output.formats=[]"]
    subprocess.run([binary, "run", *arguments, *flags], cwd=folder, check=True)
    with max((folder / "out" / "cells").iterdir()).open() as file:
        return list(csv.DictReader(file))


def velocities(binary: str, grid: int, solver: str, folder: Path) -> list[float]:
    """All parts of the velocities of the cells in the folder's table."""
    (folder / "scene.toml").write_text(SCENE.format(grid=grid, solver=solver))
    rows = run(binary, ["scene.toml"], folder)
    return [float(row[part]) for row in rows for part in ("vx", "vy", "vz")]


def main() -> None:
    """Prints the root mean square of the errors, over that of the velocities."""
    binary, old_binary = (str(Path(path).resolve()) for path in sys.argv[1:])
    subvoxel = 'volumes = "subvoxel"'
    for case in CASES:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            rows = run(binary, case.arguments.split(), folder)
            with (folder / "cells.csv").open("w") as file:
                csv.writer(file).writerows([HEADER, *([row[column] for column in COLUMNS] for row in rows)])
            truth = velocities(binary, case.true_grid, f"{subvoxel}, tolerance = 0.0003", folder)
            trials = [("this version", binary, subvoxel, grid) for grid in case.grids]
            trials += [("version 0.1.0", old_binary, "", grid) for grid in case.old_grids]
            for label, program, solver, grid in trials:
                error = math.dist(velocities(program, grid, solver, folder), truth) / math.hypot(*truth)
                print(f"{case.name}, {len(rows)} cells, {label} on {grid}: {error:.2%}", flush=True)


if __name__ == "__main__":
    main()
