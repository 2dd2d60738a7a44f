"""Runs the chain and the monolayer of OpenVT as centers and as hoops, and an inhibited monolayer beside Brú's.

Usage: python benches/openvt.py MORULA FOLDER [--study NAME]

f is a cell's free share of its perimeter, and a is its area over its target area.
"""

import math
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from studies import Column, Run, Runner, Scene, argument_parser, merged, verdict

MONOLAYER = Path(__file__).parent.parent / "scenes" / "monolayer.toml"

CHAIN_CELLS = 11
# The unit of time T is when the chain's outer centers are so many diameters apart.
CHAIN_LENGTH_AT_T = 9.0
# The rate of linear springs for which T is 1.
SPRING_RATE = 18.28166
CYCLE_IN_T = 5.0

# Each has the mean and the standard deviation over the cells, at 1,000 cells.
POLYHOOP = {"f": (0.10, 0.18), "a": (0.91, 0.05)}
# With X = 2, after ten cycles. The radius of gyration is in first radii.
PHYSICELL = {"cells": 1024, "radius_of_gyration": 20.7, "f": 0.220, "a": 0.871}

# Brú et al. (1998), in hours and micrometers.
BRU_TIMES = np.array([336.0, 386.0, 408.0, 481.0, 506.0, 646.0])
BRU_DIAMETERS = np.array([1140.0, 1400.0, 1590.0, 2040.0, 2250.0, 3040.0])
# The least free shares at which a cell grows. The last is fitted to Brú's slope.
GAMMAS = [0.3, 0.4, 0.47]
# Lines are fitted from this diameter on, in micrometers: a smaller colony is still mostly rim.
LEAST_DIAMETER = 300.0

# The hoops have no adhesion. Their outline is three times as thick as by default, since thin ones pass through each
# other here.
HOOP_THICKNESS = 0.03
HOOP_DIAMETER = 2 + HOOP_THICKNESS
HOOPS: Scene = {
    "format": 2,
    "model": "hoops",
    "seed": 1,
    "cell_size": 1.0,
    "time": {"dt": 1e-4},
    "outline": {"thickness": HOOP_THICKNESS, "min_edge": 0.05},
    "contact": {"adhesion": 0.0},
}


class HoopCase(NamedTuple):
    """A material of hoops, and their cycle unless that follows from the chain."""

    name: str
    tension: float
    damping: float
    fitted_cycle: float | None = None

    def scene(self, changes: Scene) -> Scene:
        """Returns a scene of this material, from its times, its output and the keys of its one population."""
        cells = {"name": "cells", "line_tension": self.tension, **changes["population"]}
        return merged(HOOPS, {**changes, "medium": {"viscous_damping": self.damping}, "population": [cells]})


# The first two are the benchmark, with the defaults of PolyHoop's paper and with the hoops of `hoops-growth`. The
# third has a cycle that is fitted to PolyHoop's a, and the fourth also a tension that is fitted to its f.
HOOP_CASES = [
    HoopCase("defaults", 1e3, 10.0),
    HoopCase("chain", 1e4, 20.0),
    HoopCase("fitted", 1e4, 20.0, 1.0),
    HoopCase("fitted-twice", 3e3, 20.0, 1.0),
]


def chain_lengths(run: Run, diameter: float) -> Column:
    """Returns the distance between the outer centers in each frame, in diameters."""
    frames = range(len(run.metrics()["time"]))
    return np.array([np.ptp(run.cells(frame)["x"]) / diameter for frame in frames])


def exact_chain_length(time: float) -> float:
    """Returns the length of the chain of linear springs, as a sum over the modes of its gaps."""
    gaps = np.arange(1, CHAIN_CELLS)
    length = float(len(gaps))
    for mode in gaps:
        angle = math.pi * mode / CHAIN_CELLS
        weight = 2 / CHAIN_CELLS * np.sin(angle * gaps).sum() ** 2
        length -= 0.5 * weight * math.exp(-2 * SPRING_RATE * (1 - math.cos(angle)) * time)
    return length


def chain(runner: Runner) -> None:
    """Compares the chain of centers with its closed form."""
    cells = {"name": "cells", "count": CHAIN_CELLS, "radius": 0.5, "placement": {"kind": "packing", "spacing": 0.5}}
    scene = {
        "format": 2,
        "model": "centers",
        "seed": 1,
        "domain": {"dimension": 1},
        "time": {"end": 2.0, "accuracy": 0.0002},
        "output": {"interval": 0.1, "formats": []},
        "force": {"law": "linear", "stiffness": SPRING_RATE, "range": 1.0},
        "population": [cells],
    }
    run = runner.run("chain-centers", scene)
    lengths = chain_lengths(run, 1.0)
    exact = np.array([exact_chain_length(time) for time in run.metrics()["time"]])
    print("The chain, as centers")
    for frame in (1, 5, 10, 20):
        print(f"  at {frame / 10} T: {lengths[frame]:.4f} diameters, for {exact[frame]:.4f}")
    error = np.abs(lengths / exact - 1).max()
    print(f"  greatest error {error:.2%}; within 1%: {verdict(error < 0.01)}")


def monolayer_of_centers(changes: Scene) -> Scene:
    """Returns the built-in scene `monolayer` with some changes, and without pictures."""
    scene = tomllib.loads(MONOLAYER.read_text())
    return merged(merged(scene, {"output": {"formats": []}}), changes)


def centers(runner: Runner) -> None:
    """Compares the monolayer of centers, whose cells all divide at twice the first area, with PhysiCell's.

    All cells divide together at 74 h. The benchmark's code for PhysiCell saves its last frame from within that
    division, before it measures f and a again. So those two are taken from the mothers, one update earlier.
    """
    scene = monolayer_of_centers({"constants": {"gamma": 0.0}, "time": {"end": 74.0}, "output": {"interval": 73.9}})
    first_area = scene["constants"]["first_area"]
    scene["population"][0]["division_volume"] = 2 * first_area
    metrics = runner.run("monolayer-centers", scene).metrics()
    count = metrics["cells"][-1]
    radius = metrics["radius_of_gyration"][-1] / math.sqrt(first_area / math.pi)
    is_close = abs(radius / PHYSICELL["radius_of_gyration"] - 1) <= 0.03
    print("The monolayer, as centers, and in PhysiCell")
    print(f"  cells: {count:.0f} and {PHYSICELL['cells']}; equal: {verdict(count == PHYSICELL['cells'])}")
    print(f"  radius of gyration: {radius:.2f} and {PHYSICELL['radius_of_gyration']}; within 3%: {verdict(is_close)}")
    for name, column in [("f", "mean_free_share"), ("a", "mean_area_share")]:
        mothers, daughters = metrics[column][-2:]
        is_close = abs(mothers - PHYSICELL[name]) <= 0.02
        print(f"  {name}: {mothers:.3f} and {PHYSICELL[name]:.3f}; within 0.02: {verdict(is_close)}")
        print(f"    of the newborn daughters: {daughters:.3f}")


def squeezed_chain() -> str:
    """Returns an OFF file of touching hoops at half their rest spacing: upright capsules, each of the area π."""
    pitch = HOOP_DIAMETER / 2
    radius = (pitch - HOOP_THICKNESS) / 2
    height = math.pi * (1 - radius**2) / (2 * radius)
    side = [(radius, y) for y in np.linspace(-height / 2, height / 2, 16, endpoint=False)]
    angles = np.linspace(0, math.pi, 10, endpoint=False)
    cap = [(radius * math.cos(angle), height / 2 + radius * math.sin(angle)) for angle in angles]
    outline = side + cap + [(-x, -y) for x, y in side + cap]
    size = len(outline)
    lines = ["OFF", f"{CHAIN_CELLS * size} {CHAIN_CELLS} 0"]
    lines += [f"{x + cell * pitch} {y} 0" for cell in range(CHAIN_CELLS) for x, y in outline]
    lines += [" ".join(map(str, [size, *range(cell * size, (cell + 1) * size)])) for cell in range(CHAIN_CELLS)]
    return "\n".join(lines) + "\n"


def time_unit_of_hoops(runner: Runner, case: HoopCase) -> float:
    """Returns T, from the chain of these hoops."""
    runner.folder.mkdir(parents=True, exist_ok=True)
    (runner.folder / "chain.off").write_text(squeezed_chain())
    changes = {
        "time": {"end": 4.0},
        "output": {"interval": 0.02, "formats": []},
        "population": {"file": "chain.off", "target_area": math.pi},
    }
    run = runner.run(f"chain-hoops-{case.tension:.0f}", case.scene(changes))
    lengths = chain_lengths(run, HOOP_DIAMETER)
    if lengths[-1] < CHAIN_LENGTH_AT_T:
        raise RuntimeError(f"the chain of hoops has reached only {lengths[-1]:.2f} diameters")
    return float(np.interp(CHAIN_LENGTH_AT_T, lengths, run.metrics()["time"]))


def monolayer_of_hoops(case: HoopCase, cycle: float) -> Scene:
    """Returns the scene in which one hoop grows into 1,000, with β = γ = 0."""
    cells = {
        "radius": 1.0,
        "growth_rate": math.pi / cycle,
        "growth_threshold": 0.0,
        "division_area": {"distribution": "normal", "mean": 2 * math.pi, "deviation": 0.4 * math.pi},
        "division_axis": "random",
    }
    changes = {
        "time": {"end": 20 * cycle, "update_interval": cycle / 100, "stop_when": "cells >= 1000"},
        "output": {"interval": 20 * cycle, "formats": ["png"], "picture": {"color": "free_share"}},
        "population": cells,
    }
    return case.scene(changes)


def hoops(runner: Runner) -> None:
    """Compares the monolayer of hoops with PolyHoop's, at the cycle that the chain gives and at fitted ones."""
    for case in HOOP_CASES:
        unit = time_unit_of_hoops(runner, case)
        cycle = case.fitted_cycle or round(CYCLE_IN_T * unit, 2)
        cells = runner.run(f"monolayer-hoops-{case.name}", monolayer_of_hoops(case, cycle)).cells()
        print(f"The monolayer, as {len(cells['id'])} hoops ({case.name}), and in PolyHoop")
        print(f"  a tension of {case.tension:.0f}, for which T = {unit:.2f}, and a cycle of {cycle / unit:.2f} T")
        for measure, values in [("f", cells["free_share"]), ("a", cells["area"] / cells["target_area"])]:
            mean, deviation = POLYHOOP[measure]
            ours = f"{values.mean():.3f} ± {values.std():.3f}"
            is_close = abs(values.mean() - mean) <= 0.04
            print(f"  {measure}: {ours} and {mean:.2f} ± {deviation:.2f}; within 0.04: {verdict(is_close)}", flush=True)


def describe_line(times: Column, diameters: Column) -> str:
    """Describes the line of least squares through some diameters, and the slopes of their two halves."""
    line = np.polyfit(times, diameters, 1)
    residual = np.sqrt(np.mean((diameters - np.polyval(line, times)) ** 2))
    halves = zip(np.array_split(times, 2), np.array_split(diameters, 2), strict=True)
    early, late = (np.polyfit(half_times, half_diameters, 1)[0] for half_times, half_diameters in halves)
    return (
        f"{line[0]:.2f} µm/h from {diameters[0]:.0f} to {diameters[-1]:.0f} µm, with a residual of {residual:.1f} µm; "
        f"{early:.2f} in the first half, and {late:.2f} in the second"
    )


def inhibition(runner: Runner) -> None:
    """Fits a line to the diameter of a monolayer in which only cells with free surface grow."""
    print("The inhibited monolayer, as centers")
    for gamma in GAMMAS:
        scene = monolayer_of_centers({"constants": {"gamma": gamma}, "output": {"interval": 5.0}})
        metrics = runner.run(f"inhibited-{gamma}", scene).metrics()
        is_large = metrics["diameter"] >= LEAST_DIAMETER
        print(f"  γ = {gamma}: {describe_line(metrics['time'][is_large], metrics['diameter'][is_large])}", flush=True)
    print(f"  Brú et al.: {describe_line(BRU_TIMES, BRU_DIAMETERS)}")


def main() -> None:
    """Runs the named studies, or else all."""
    studies = {study.__name__: study for study in (chain, centers, inhibition, hoops)}
    parser = argument_parser(__doc__)
    parser.add_argument("--study", action="append", choices=studies, help="only this study; may be repeated")
    arguments = parser.parse_args()
    for name in arguments.study or studies:
        studies[name](Runner(arguments.morula.resolve(), arguments.folder))


if __name__ == "__main__":
    main()
