"""Time a cold solve of 1,000 ellipsoids that fill 92³ voxels, in morula and in PyAPD, on the same problem.

    pip install PyAPD==0.2.0 torch==2.5.1 "numpy<2.2" setuptools
    python benches/pyapd.py target/release/morula

The times are those of the solves alone, with PyAPD's kernels compiled beforehand. Both hold every cell within 1%,
and may use every core.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import PyAPD
import torch
from numpy.typing import NDArray

CELLS, GRID, REPEATS = 1000, 92, 5
SCENE = f"""
model = "laguerre"
seed = 1
domain.grid = {GRID}
time = {{ dt = 1, steps = 0 }}
output.formats = ["npy"]
population = [{{ name = "grains", file = "cells.csv", shape = "ellipsoid", scale = 1 }}]
"""

Array = NDArray[np.float64]


def problem() -> tuple[Array, Array, Array, Array]:
    """Seeds, volumes, aspects and axes."""
    random = np.random.default_rng(1)
    axes = random.normal(size=(CELLS, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    return random.random((CELLS, 3)), np.full(CELLS, 1 / CELLS), random.uniform(1, 2, CELLS), axes


def run_morula(program: str, folder: Path) -> tuple[float, float, Array]:
    """The seconds of the solve and of the whole process, and the labels by x, y and z."""
    (folder / "scene.toml").write_text(SCENE)
    header = "x,y,z,volume,aspect,axis_x,axis_y,axis_z"
    np.savetxt(folder / "cells.csv", np.column_stack(problem()), delimiter=",", header=header, comments="")
    command = [program, "run", str(folder / "scene.toml"), "--out", str(folder / "out"), "--backend", "cpu"]
    times = []
    for _ in range(REPEATS):
        clock = time.perf_counter()
        subprocess.run([*command, "--overwrite", "--quiet"], check=True)
        times.append((json.loads((folder / "out/run.json").read_text())["start_seconds"], time.perf_counter() - clock))
    solve, whole = (statistics.median(part) for part in zip(*times, strict=True))
    return solve, whole, np.load(folder / "out/labels/000000.npy").T - 1.0


def run_pyapd() -> tuple[float, Array]:
    seeds, volumes, aspects, axes = problem()
    aspects = aspects[:, None, None]
    forms = aspects ** (2 / 3) * (np.eye(3) - (1 - aspects**-2) * axes[:, :, None] * axes[:, None, :])
    tensors = {"X": seeds, "As": forms, "target_masses": volumes}
    given = {name: torch.tensor(values, dtype=torch.float32) for name, values in tensors.items()}
    system = PyAPD.apd_system(**given, N=CELLS, D=3, pixel_params=(GRID,) * 3, heuristic_W=True, error_tolerance=0.01)
    system.assemble_pixels()
    system.check_optimality()
    system.assemble_apd()
    clock = time.perf_counter()
    system.find_optimal_W(verbose=False)
    seconds = time.perf_counter() - clock
    labels = np.zeros((GRID,) * 3)
    labels[tuple((system.Y.numpy() * GRID).astype(int).T)] = system.assemble_apd().numpy().ravel()
    return seconds, labels


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        ours, whole, our_labels = run_morula(sys.argv[1], Path(folder))
    theirs, their_labels = run_pyapd()
    for name, seconds, labels in [("morula", ours, our_labels), ("PyAPD", theirs, their_labels)]:
        worst = np.abs(np.bincount(labels.astype(int).ravel(), minlength=CELLS) * CELLS / GRID**3 - 1).max()
        print(f"{name}: {seconds:.3f} s, worst volume error {100 * worst:.2f}%")
    print(f"{theirs / ours:.0f} times as fast; with start-up, meshing and files, {whole:.3f} s")
    print(f"{100 * (our_labels == their_labels).mean():.1f}% of the labels agree")


if __name__ == "__main__":
    main()
