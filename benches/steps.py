"""Compares the steps that morula chooses with short fixed ones, over several seeds.

Usage: python benches/steps.py MORULA [SCENE ...]

Each case is a built-in scene whose `[time]` is replaced. A measure agrees if the two means are within 3%, or within
the standard deviation between the seeds.
"""

import csv
import re
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

CLOSE = 0.03
SORTING = ["unlike_contact_share", "contact_area", "shape_index"]
TILING = ["energy", "shape_index", "mean_squared_displacement"]
NOISY = "--set population.cells.diffusion=0.01"


@dataclass
class Case:
    """A scene, and how its steps are compared."""

    scene: str
    end: float
    short_dt: float
    seeds: int
    measures: list[str]
    flags: str = ""


CASES = [
    Case("sorting-separation", 2.0, 0.002, 3, SORTING),
    Case("sorting-checkerboard", 2.0, 0.002, 3, SORTING),
    Case("sorting-internalization", 2.0, 0.002, 3, SORTING),
    Case("growth", 3.0, 0.001, 8, ["cells", "contact_area", "shape_index"]),
    Case("growth-sorting", 9.0, 0.02, 3, ["cells", *SORTING, "free_share_orange"]),
    Case("voronoi-fluid", 10.0, 0.001, 32, TILING, NOISY),
    Case("vertex-active", 10.0, 0.001, 32, TILING, NOISY),
    Case("hoops-sorting", 2.0, 0.00002, 30, ["area", "perimeter", "contact_length", "unlike_contact_share"]),
    Case("centers-growth", 10.0, 0.001, 3, ["energy", "radius_of_gyration"]),
]


def last_metrics(binary: str, case: Case, seed: int, dt: float | None) -> dict[str, str]:
    """Runs a case with this fixed step or with none, and returns its last row of metrics."""
    scene = subprocess.run([binary, "scenes", case.scene], check=True, capture_output=True, text=True).stdout
    scene = re.sub(r"(?m)^(dt|method|accuracy|end|every|interval|formats) = .*\n", "", scene)
    if dt is not None:
        scene = re.sub(r"(?m)^(max_dt|max_growth) = .*\n", "", scene).replace("[time]", f"[time]\ndt = {dt}")
    scene = scene.replace("[time]", f"[time]\nend = {case.end}")
    scene = scene.replace("[output]", f"[output]\ninterval = {case.end}\nformats = []")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "scene.toml").write_text(scene)
        flags = f"--backend cpu --threads 1 --quiet --out out --seed {seed} {case.flags}"
        subprocess.run([binary, "run", "scene.toml", *flags.split()], cwd=folder, check=True)
        with (folder / "out" / "metrics.csv").open() as file:
            return list(csv.DictReader(file))[-1]


def compare(binary: str, case: Case) -> None:
    """Prints each measure's mean and standard deviation, under chosen steps and under short ones."""
    seeds = range(1, case.seeds + 1)
    runs = [[last_metrics(binary, case, seed, dt) for seed in seeds] for dt in (None, case.short_dt)]
    steps = [round(statistics.mean(int(row["step"]) for row in rows)) for rows in runs]
    print(f"{case.scene} to {case.end}, {case.seeds} seeds: {steps[0]} and {steps[1]} steps")
    for measure in case.measures:
        values = [[float(row[measure]) for row in rows] for rows in runs]
        chosen, short = (statistics.mean(column) for column in values)
        spreads = [statistics.stdev(column) for column in values]
        verdict = "agrees" if abs(chosen - short) <= max(CLOSE * abs(short), spreads[1]) else "DIFFERS"
        print(f"  {measure}: {chosen:.4g} ± {spreads[0]:.2g} and {short:.4g} ± {spreads[1]:.2g}, {verdict}", flush=True)


def main() -> None:
    """Compares the named cases, or else all."""
    binary = str(Path(sys.argv[1]).resolve())
    for case in CASES:
        if case.scene in sys.argv[2:] or len(sys.argv) == 2:
            compare(binary, case)


if __name__ == "__main__":
    main()
