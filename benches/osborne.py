"""Runs three studies of Osborne et al. (2017), each with one block of biology on several models of mechanics.

Usage: python benches/osborne.py MORULA FOLDER [--study NAME] [--seeds N] [--figure docs/images/osborne.png]

The studies are in the folder `osborne`. The whole scene of each run is left in FOLDER. The figure shows seed 1.
"""

import io
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from PIL import Image
from studies import Column, Run, Runner, Scene, argument_parser, merged, verdict

COLORS = {"laguerre": "#0072b2", "hoops": "#d55e00", "centers": "#009e73", "voronoi": "#cc79a7", "vertex": "#e69f00"}
# A picture reaches at most so many diameters from the tissue's middle, so that one stray cell does not shrink it.
PICTURE_REACH = 20.0

# These times, in hours, are those of the studies' files.
LABELING_TIME = 10.0
LAST_DIVISION = 100.0
MARKING_TIME = 100.0
# By this time the pattern of Delta has formed, and a tissue with a free edge has grown to its rim.
FULL_TIME = 50.0

MOST_TOUCHING = 0.02
# A count is steady if its means over the first and the last quarter of the time differ by less than this share.
MOST_DRIFT = 0.05


def pieces(study: str) -> Scene:
    """Reads a study's biology, and its mechanics for each model."""
    return tomllib.loads((Path(__file__).parent / "osborne" / f"{study}.toml").read_text())


def compose(study: str, model: str, seed: int) -> Scene:
    """Joins a study's biology and one model's mechanics into a scene."""
    tables = pieces(study)
    head = {"format": 2, "model": model, "seed": seed, "output": {"formats": []}}
    scene = merged(merged(head, tables["biology"]), tables["mechanics"][model])
    cell = scene.pop("cell")
    populations = scene["population"].items()
    scene["population"] = [{"name": name, **({} if name == "walls" else cell), **keys} for name, keys in populations]
    return scene


def draw_cells(axes: Axes, run: Run, colors: Any) -> None:
    """Draws each cell of the last frame as a disc of diameter 1, whatever its shape in the model."""
    cells = run.cells()
    places = np.column_stack([cells["x"], cells["y"]])
    discs = EllipseCollection(1, 1, 0, units="xy", offsets=places, offset_transform=axes.transData, facecolors=colors)
    axes.add_collection(discs)
    shown = places[np.abs(places - np.median(places, axis=0)).max(axis=1) < PICTURE_REACH]
    axes.set_xlim(shown[:, 0].min() - 1, shown[:, 0].max() + 1)
    axes.set_ylim(shown[:, 1].min() - 1, shown[:, 1].max() + 1)
    axes.set_aspect("equal")


class Sorting:
    """Two types of cell, mixed at random, that stick best to their own kind."""

    name = "sorting"
    plot: dict[str, Any] = {"title": "Sorting", "ylabel": "Unlike contact, relative", "ylim": (0, 1)}

    def curve(self, run: Run) -> tuple[Column, Column]:
        """Returns the times since the labeling, and the length of unlike contact over its first value."""
        metrics = run.metrics()
        is_labeled = metrics["time"] > LABELING_TIME - 1e-6
        lengths = metrics["unlike_length"][is_labeled]
        return metrics["time"][is_labeled] - LABELING_TIME, lengths / lengths[0]

    def summary(self, run: Run) -> str:
        """Gives the unlike share of all contact too, since a tissue that fell apart would also lose length."""
        times, lengths = self.curve(run)
        shares = run.metrics()["unlike_contact_share"][-len(times) :]
        return (
            f"unlike length {lengths[-1]:.2f} of the first, unlike share {shares[0]:.2f} to {shares[-1]:.2f}; "
            f"the length halves: {verdict(lengths[-1] <= 0.5)}"
        )

    def colors(self, run: Run) -> Any:
        """Colors the cells by type."""
        return np.where(np.array(run.types()) == "A", "#3b8fd4", "#f0932b")


class DeltaNotch:
    """Lateral inhibition, while cells divide and after they have stopped."""

    name = "delta-notch"
    plot: dict[str, Any] = {"title": "Delta-Notch", "ylabel": "Share high in Delta", "ylim": (0, 0.5)}

    def curve(self, run: Run) -> tuple[Column, Column]:
        """Returns the times, and the share of cells that are high in Delta."""
        metrics = run.metrics()
        return metrics["time"], metrics["high"] / metrics["cells"]

    def summary(self, run: Run) -> str:
        """Gives the share of high cells that touch another: over the frames with divisions, and in the last."""
        metrics = run.metrics()
        high = metrics["high"]
        touching = metrics["high_touching"]
        is_dividing = (metrics["time"] > FULL_TIME - 1e-6) & (metrics["time"] < LAST_DIVISION + 1e-6)
        while_dividing = touching[is_dividing].sum() / high[is_dividing].sum()
        in_disc = metrics["high_touching_in_disc"][is_dividing].sum() / metrics["high_in_disc"][is_dividing].sum()
        return (
            f"while cells divide, {while_dividing:.1%} of high cells touch another ({in_disc:.1%} within the disc): "
            f"{verdict(while_dividing < MOST_TOUCHING)}; at the end, {touching[-1]:.0f} of {high[-1]:.0f}, "
            f"among {metrics['cells'][-1]:.0f} cells: {verdict(touching[-1] < MOST_TOUCHING * high[-1])}"
        )

    def colors(self, run: Run) -> Any:
        """Colors the cells that are high in Delta."""
        return np.where(run.cells()["delta"] > 0.5, "#b2182b", "#d9d9d9")


class Crypt:
    """Neutral drift among the clones of a crypt."""

    name = "crypt"
    plot: dict[str, Any] = {"title": "Crypt", "ylabel": "Clones", "yscale": "log"}

    def marks(self, run: Run) -> tuple[Column, list[Column]]:
        """Returns the times since the marking, and the cells' marks at each."""
        times = run.metrics()["time"]
        frames = np.flatnonzero(times > MARKING_TIME - 1e-6)
        return times[frames] - MARKING_TIME, [run.cells(int(frame))["mark"] for frame in frames]

    def curve(self, run: Run) -> tuple[Column, Column]:
        """Returns the times since the marking, and the number of clones."""
        times, marks = self.marks(run)
        return times, np.array([len(np.unique(frame)) for frame in marks], dtype=float)

    def summary(self, run: Run) -> str:
        """Gives the number of cells and its drift, and the number of clones at some times."""
        counts = np.array([len(frame) for frame in self.marks(run)[1]])
        first, _, _, last = (quarter.mean() for quarter in np.array_split(counts, 4))
        drift = last / first - 1
        times, clones = self.curve(run)
        history = ", ".join(f"{np.interp(time, times, clones):.0f} at {time} h" for time in (0, 100, 300, 1000))
        return (
            f"{counts.mean():.0f} ± {counts.std():.0f} cells, which drift by {drift:+.1%}; "
            f"steady: {verdict(abs(drift) < MOST_DRIFT)}; clones: {history}"
        )

    def colors(self, run: Run) -> Any:
        """Colors the cells by clone."""
        palette = to_rgba_array([f"C{index}" for index in range(10)])
        return palette[np.unique(run.cells()["mark"], return_inverse=True)[1] % len(palette)]


Study = Sorting | DeltaNotch | Crypt
STUDIES: list[Study] = [Sorting(), DeltaNotch(), Crypt()]


def draw(results: dict[Study, dict[str, Run]], path: Path) -> None:
    """Draws a row for each study: the last frame of each model, and then the curves of all."""
    figure = Figure(figsize=(13, 2.3 * len(results)), layout="constrained")
    rows = figure.subplots(len(results), len(COLORS) + 1, squeeze=False, width_ratios=[1] * len(COLORS) + [1.3])
    for (study, runs), (*pictures, plot) in zip(results.items(), rows, strict=True):
        for (model, color), picture in zip(COLORS.items(), pictures, strict=True):
            picture.set_axis_off()
            if model in runs:
                picture.set_title(model, color=color)
                draw_cells(picture, runs[model], study.colors(runs[model]))
                plot.plot(*study.curve(runs[model]), color=color)
        plot.set(xlabel="Hours", **study.plot)
        plot.spines[["top", "right"]].set_visible(False)
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=100)
    # A palette keeps the file small.
    Image.open(buffer).convert("RGB").quantize(256).save(path, optimize=True)


def main() -> None:
    """Runs the named studies, or else all, and prints a line for each model and seed."""
    parser = argument_parser(__doc__)
    names = [study.name for study in STUDIES]
    parser.add_argument("--study", action="append", choices=names, help="only this study; may be repeated")
    parser.add_argument("--seeds", type=int, default=1, help="the number of seeds, from 1")
    parser.add_argument("--figure", type=Path, help="a PNG file to draw")
    arguments = parser.parse_args()
    runner = Runner(arguments.morula.resolve(), arguments.folder)
    results: dict[Study, dict[str, Run]] = {}
    for study in STUDIES:
        if study.name not in (arguments.study or names):
            continue
        print(study.name)
        results[study] = {}
        for model in pieces(study.name)["mechanics"]:
            for seed in range(1, arguments.seeds + 1):
                run = runner.run(f"{study.name}-{model}-{seed}", compose(study.name, model, seed))
                results[study].setdefault(model, run)
                print(f"  {model:8} seed {seed}: {study.summary(run)}", flush=True)
    if arguments.figure:
        draw(results, arguments.figure)


if __name__ == "__main__":
    main()
