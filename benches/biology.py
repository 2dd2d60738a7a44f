"""Measures what biology costs, as ratios of CPU times on one thread, the two sides taking turns.

Usage: python benches/biology.py MORULA signals
       python benches/biology.py MORULA centers
       python benches/biology.py MORULA unused EARLIER_MORULA

`signals` adds Delta-Notch to 10,000 Laguerre cells, `centers` multiplies dividing centers by ten, and `unused` runs
scenes that have no states or rules on two programs.
"""

import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

ROUNDS = 9
QUIET = "output = { formats = [], every = 1000000000 }"
DELTA_NOTCH = """
state.notch = { initial = "uniform()", rate = "hill(signal, 0.1, 2) - notch" }
state.delta = { initial = "uniform()", rate = "1 / (1 + 100 * notch^2) - delta" }
state.signal = { value = "mean_neighbors(delta)" }
"""
# Built-in scenes, with numbers of steps that take about a second.
UNUSED = {
    "sorting-separation": 300,
    "ellipsoids": 400,
    "rods": 1000,
    "hoops-hexagons": 600,
    "centers-growth": 1500,
    "voronoi-fluid": 30000,
    "vertex-active": 30000,
    "flock-metric": 1000,
}


def cpu_seconds(binary: str, scene: str, flags: str = "") -> float:
    """Runs the text of a scene, and returns the CPU time of the process."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scene.toml").write_text(scene)
        command = f"run scene.toml --backend cpu --threads 1 --quiet --out out {flags}"
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([binary, *command.split()], cwd=folder, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare(name: str, first: Callable[[], float], second: Callable[[], float]) -> None:
    """Prints the median times of two things, and the median and the range of the second's over the first's."""
    firsts, seconds = zip(*((first(), second()) for _ in range(ROUNDS)), strict=True)
    ratios = [later / earlier for earlier, later in zip(firsts, seconds, strict=True)]
    print(
        f"{name}: {statistics.median(firsts):.3g} s and {statistics.median(seconds):.3g} s,",
        f"ratio {statistics.median(ratios):.3f} ({min(ratios):.3f} to {max(ratios):.3f})",
        flush=True,
    )


def step_seconds(binary: str, scene: str, steps: int) -> float:
    """The time of one step, without the start and the first steps."""
    short, long = (cpu_seconds(binary, scene, f"--steps {count}") for count in (5, 5 + steps))
    return (long - short) / steps


def signals(binary: str) -> None:
    """Compares steps of moving Laguerre cells without and with Delta-Notch."""
    for dimension, side, steps in [(2, 1000, 100), (3, 200, 20)]:
        for tension in (2, 0):
            scene = f"""
                format = 2
                model = "laguerre"
                seed = 1
                domain = {{ size = {[side] * dimension}, periodic = true }}
                time = {{ dt = 0.02, end = 1000 }}
                {QUIET}
                [[population]]
                name = "cells"
                count = 10000
                radius = 5
                lloyd_steps = 3
                speed = 2
                tension = {tension}
            """
            plain, signalling = (partial(step_seconds, binary, text, steps) for text in (scene, scene + DELTA_NOTCH))
            compare(f"{dimension}D, tension {tension}", plain, signalling)


def centers(binary: str) -> None:
    """Compares runs of centers that divide by chance with runs of ten times as many."""

    def scene(count: int) -> str:
        return f"""
            model = "centers"
            seed = 1
            time = {{ accuracy = 0.005, end = 0.2, update_interval = 0.05 }}
            {QUIET}
            population = [{{ name = "cells", count = {count}, division_rate = 0.5 }}]
        """

    for count in (1000, 10_000, 100_000):
        few, many = (partial(cpu_seconds, binary, scene(cells)) for cells in (count, 10 * count))
        compare(f"{count} and {10 * count} centers", few, many)


def unused(binary: str, earlier: str) -> None:
    """Compares an earlier program with this one."""
    for name, steps in UNUSED.items():
        scene = subprocess.run([earlier, "scenes", name], check=True, capture_output=True, text=True).stdout
        flags = f"--steps {steps} --set output={{formats=[],every=1000000000}}"
        compare(name, partial(cpu_seconds, earlier, scene, flags), partial(cpu_seconds, binary, scene, flags))


def main() -> None:
    """Runs the comparison that the arguments name."""
    match sys.argv[1:]:
        case [binary, "signals"]:
            signals(str(Path(binary).resolve()))
        case [binary, "centers"]:
            centers(str(Path(binary).resolve()))
        case [binary, "unused", earlier]:
            unused(str(Path(binary).resolve()), str(Path(earlier).resolve()))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
