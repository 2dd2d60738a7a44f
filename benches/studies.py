"""Runs scenes and reads their tables, for osborne.py, openvt.py and fields.py."""

import argparse
import csv
import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Scene = dict[str, Any]
Column = NDArray[np.float64]
Table = dict[str, Column]


def toml_value(value: object) -> str:
    """Writes a value as TOML, on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(toml_value(item) for item in value) + "]"
    return json.dumps(value)


def merged(base: Scene, changes: Scene) -> Scene:
    """Returns the keys of both scenes, table by table. Where both have a key, that of `changes` counts."""
    result = dict(base)
    for key, value in changes.items():
        is_table = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if is_table else value
    return result


def read_table(path: Path, leave_out_type: str | None = None) -> Table:
    """Reads the numeric columns of a CSV file."""
    with path.open() as file:
        reader = csv.DictReader(file)
        names = [name for name in reader.fieldnames or [] if name != "type"]
        rows = [row for row in reader if leave_out_type is None or row["type"] != leave_out_type]
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}


@dataclass
class Run:
    """The folder of a finished run."""

    folder: Path

    def metrics(self) -> Table:
        """Reads `metrics.csv`, which has a row for each frame."""
        return read_table(self.folder / "metrics.csv")

    def cells(self, frame: int = -1) -> Table:
        """Reads a frame's table of cells, without the hoops that are walls."""
        return read_table(self.cells_path(frame), leave_out_type="walls")

    def types(self) -> list[str]:
        """Reads the type of each cell in the last frame."""
        with self.cells_path(-1).open() as file:
            return [row["type"] for row in csv.DictReader(file)]

    def cells_path(self, frame: int) -> Path:
        """Returns the file of a frame's table of cells. The last frame is -1."""
        return sorted((self.folder / "cells").glob("*.csv"))[frame]


@dataclass
class Runner:
    """Runs scenes on one thread, each in a folder of its own."""

    binary: Path
    folder: Path

    def run(self, name: str, scene: Scene) -> Run:
        """Runs a scene, unless its folder already has a finished run of the same scene."""
        text = "".join(f"{key} = {toml_value(value)}\n" for key, value in scene.items())
        path = self.folder / f"{name}.toml"
        out = self.folder / name
        state = out / "run.json"
        is_finished = state.exists() and json.loads(state.read_text())["status"] == "finished"
        if not (is_finished and path.exists() and path.read_text() == text):
            self.folder.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            # The scene gets its name only once it has run, so that a refused one is not taken for an earlier run's.
            draft = path.with_suffix(".draft.toml")
            draft.write_text(text)
            flags = ["--backend", "cpu", "--threads", "1", "--quiet", "--overwrite"]
            subprocess.run([self.binary, "run", draft, "--out", out, *flags], check=True)
            draft.rename(path)
        return Run(out)


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    """Returns a parser of the arguments that make a `Runner`."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("morula", type=Path, help="the program")
    parser.add_argument("folder", type=Path, help="where the runs go; finished ones are used again")
    return parser


def verdict(holds: bool) -> str:
    """Words the result of a comparison."""
    return "holds" if holds else "FALLS SHORT"
