"""Studies with diffusing fields: PhysiCell's spheroid, a spheroid with a necrotic core, and Osborne's morphogen.

Each runs on one thread of the CPU. A time is printed only for a run that was not in the folder yet.
"""

import resource
import subprocess
import tomllib
from pathlib import Path

import numpy as np
from studies import Column, Run, Runner, Scene, argument_parser, merged, read_table, verdict

PHYSICELL = Path(__file__).resolve().parent.parent / "tests/data/physicell"
SEEDS = (1, 2, 3)
# PhysiCell's profile is in shells of 20 um. Its last reaches into voxels that are held, and are outside our box.
SHELLS = np.arange(0, 301, 20)
# The cells carry the morphogen, and pass it to their neighbors as on a honeycomb of pitch 1.
CARRIED = "0.01 * (abs(x) < 1) - 0.01 * morphogen + 4e-4 * mean_neighbors(morphogen - own(morphogen))"


def timed(runner: Runner, name: str, scene: Scene) -> Run:
    """Runs a scene, and prints its CPU time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = runner.run(name, scene)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    if seconds > 0:
        print(f"  {name}: {seconds:.3g} CPU seconds", flush=True)
    return run


def built_in(runner: Runner, name: str) -> Scene:
    """Reads a built-in scene."""
    return tomllib.loads(
        subprocess.run([runner.binary, "scenes", name], check=True, capture_output=True).stdout.decode()
    )


def oxygen_profile(run: Run) -> Column:
    """The last frame's mean oxygen in each shell around the origin, taken at the centers of PhysiCell's voxels."""
    oxygen = np.load(sorted((run.folder / "fields/oxygen").glob("*.npy"))[-1])
    # Each of those is a corner of eight of ours.
    for axis in range(3):
        oxygen = np.moveaxis(oxygen, axis, 0)
        oxygen = np.moveaxis((oxygen[1:] + oxygen[:-1]) / 2, 0, axis)
    along = np.arange(-290, 291, 20)
    radii = np.sqrt(sum(np.meshgrid(along**2, along**2, along**2)))
    return np.array([oxygen[(low <= radii) & (radii < low + 20)].mean() for low in SHELLS[:-1]])


def physicell(runner: Runner) -> None:
    """Compares a day of PhysiCell's spheroid with its own result under a converged field."""
    scene = tomllib.loads((PHYSICELL / "scene.toml").read_text())
    scene["population"][0]["file"] = str(PHYSICELL / "spheroid_start.csv")
    expected = read_table(PHYSICELL / "spheroid_expected.csv")
    shells = read_table(PHYSICELL / "spheroid_expected_oxygen.csv")
    their_profile = np.array([shells[f"r{low}_{low + 20}"][-1] for low in SHELLS[:-1]])
    for way, is_steady in [("transient", False), ("steady", True)]:
        changes = {"field": {"oxygen": {"steady": is_steady}}}
        runs = [timed(runner, f"physicell-{way}-{seed}", merged(scene, changes | {"seed": seed})) for seed in SEEDS]
        for ours, theirs, most in [("cells", "cells", 0.04), ("tissue_radius", "radius_um", 0.02)]:
            ends = [float(run.metrics()[ours][-1]) for run in runs]
            gap = np.mean(ends) / expected[theirs][-1] - 1
            print(
                f"{way}, {ours}: {np.round(ends, 1)}, {gap:+.2%} of {expected[theirs][-1]}: {verdict(abs(gap) < most)}"
            )
        gap = np.abs(np.mean([oxygen_profile(run) for run in runs], axis=0) / their_profile - 1).max()
        print(f"{way}, oxygen by shell: within {gap:.2%}: {verdict(gap < 0.03)}")


def spheroid(runner: Runner) -> None:
    """Measures the rim and the growth of the scene `spheroid`, from when it has a core."""
    metrics = timed(runner, "spheroid", built_in(runner, "spheroid")).metrics()
    late = metrics["cells_necrotic"] > 0.05 * metrics["cells"]
    times, diameters, rims = (metrics[name][late] for name in ("time", "diameter", "rim"))
    slope, start = np.polyfit(times, diameters, 1)
    print(f"{metrics['cells'][-1]:.0f} cells, of which {metrics['cells_necrotic'][-1]:.0f} are necrotic")
    bend = np.abs(start + slope * times - diameters).max()
    print(f"from {times[0]:.0f} h on: {slope:.3g} um/h, straight within {bend:.2g} um")
    print(f"diameters: {np.round(diameters)}\nrims: {np.round(rims)}")


def morphogen(runner: Runner) -> None:
    """Compares the scene `morphogen`, whose field stays in place, with cells that carry the morphogen."""
    fixed = merged(built_in(runner, "morphogen"), {"output": {"formats": [], "interval": 50}})
    carried = {key: value for key, value in fixed.items() if key != "field"}
    carried["population"] = [merged(fixed["population"][0], {"state": {"morphogen": {"rate": CARRIED}}})]
    without = merged(fixed, {"field": {"morphogen": {"reaction": 0, "spacing": 5, "diffusion": 0}}})
    for way, scene in [("fixed", fixed), ("carried", carried), ("without", without)]:
        for seed in SEEDS:
            run = timed(runner, f"morphogen-{way}-{seed}", scene | {"seed": seed})
            metrics, cells = run.metrics(), run.cells()
            away = np.abs(cells["x"])
            bands = [
                cells["morphogen"][(low <= away) & (away < high)].mean() for low, high in [(0, 1), (2, 5), (10, 20)]
            ]
            shape = metrics["length"][-1] / metrics["width"][-1]
            print(f"{way}: {len(away)} cells, length over width {shape:.3f}, morphogen {np.round(bands, 3)}")


def main() -> None:
    """Runs the studies that the arguments name."""
    studies = {study.__name__: study for study in (physicell, spheroid, morphogen)}
    parser = argument_parser(__doc__)
    parser.add_argument("--study", choices=studies, help="one study, in place of all")
    arguments = parser.parse_args()
    for name, study in studies.items():
        if arguments.study in (None, name):
            study(Runner(arguments.morula.resolve(), arguments.folder))


if __name__ == "__main__":
    main()
