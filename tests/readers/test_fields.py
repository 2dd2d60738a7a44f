"""The files of diffusing fields, as VTK, tifffile, NumPy and Pillow read them."""

import os
import subprocess

import numpy as np
import pytest
import pyvista
import tifffile
from PIL import Image

MORULA = os.environ["MORULA"]


def run(folder, scene):
    (folder / "scene.toml").write_text("format = 2\nseed = 1\ntime = { end = 1, dt = 0.5 }\n" + scene)
    subprocess.run([MORULA, "run", "scene.toml", "--out", "out", "--quiet", "--backend", "cpu"], cwd=folder, check=True)
    return folder / "out"


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_each_format_puts_each_value_in_its_place(tmp_path, dimension):
    low, high = [-3, 1, -2][:dimension], [3, 5, 3][:dimension]
    out = run(
        tmp_path,
        f"model = 'centers'\ndomain = {{ dimension = {dimension}, unit = 'um' }}\n"
        "output = { formats = ['vti', 'tif', 'npy', 'png'], every = 1 }\npopulation = [{ name = 'none', count = 0 }]\n"
        f"[field.c]\ndiffusion = 0\nreaction = 'x + 10 * y + 100 * z'\nspacing = 0.5\nmin = {low}\nmax = {high}",
    )
    series = pyvista.get_reader(out / "fields/c.pvd")
    assert series.time_values == [0, 0.5, 1]
    series.set_active_time_value(1)
    image = series.read()[0]
    assert image["c"] == pytest.approx(image.cell_centers().points @ [1, 10, 100], abs=1e-9)

    array = np.load(out / "fields/c/000002.npy")
    assert array.shape == (10, 8, 12)[3 - dimension :]
    assert np.array_equal(array.ravel(), image["c"])
    with tifffile.TiffFile(out / "fields/c/000002.tif") as file:
        assert np.array_equal(file.asarray().ravel(), array.ravel().astype(np.float32))
        assert (file.imagej_metadata["unit"], file.imagej_metadata["xorigin"]) == ("um", 6)
        assert file.pages[0].resolution[0] == 2
    assert Image.open(out / "images/000002.png").width > 0


def test_a_field_overlays_the_labels_and_the_picture(tmp_path):
    out = run(
        tmp_path,
        "model = 'laguerre'\ndomain = { size = [8, 6], grid = 128 }\noutput.formats = ['vti', 'vtp', 'png']\n"
        "field.c = { diffusion = 0, spacing = 0.125 }\nfield.ramp = { diffusion = 0, initial = 'x + y' }\n"
        "output.picture = { field = 'ramp', height = 160 }\n"
        "[[population]]\nname = 'a'\ncount = 1\nvolume = 3\naspect = 3\nshape = 'ellipsoid'\naxis = [1, 1]\n"
        "placement = { kind = 'points', points = [[2.5, 3.5]] }\nsecretion.c = 3",
    )
    labels = pyvista.read(out / "labels/000001.vti")
    field = pyvista.read(out / "fields/c/000001.vti")
    assert labels.bounds == field.bounds
    marks = field["c"][field.find_containing_cell(labels.cell_centers().points)]
    assert np.mean((marks > 0.5) == (labels["id"] == 1)) > 0.99
    assert pyvista.read(out / "surfaces/000001.vtp")["ramp"] == pytest.approx(6, abs=0.01)

    # More of the field is darker, and y is up.
    light = np.asarray(Image.open(out / "images/000001.png").convert("L"), dtype=float)
    assert light[115, 5] > light[5, 5] > light[115, 155] > light[5, 155]


def test_a_field_starts_from_its_own_file(tmp_path):
    values = np.random.default_rng(1).random((4, 5, 6), dtype=np.float32)
    tifffile.imwrite(tmp_path / "start.tif", values, imagej=True, metadata={"axes": "ZYX"})
    out = run(
        tmp_path,
        "model = 'centers'\noutput.formats = ['npy']\npopulation = [{ name = 'none', count = 0 }]\n"
        "[field.c]\ndiffusion = 0\ninitial = { file = 'start.tif' }\nspacing = 2\nmin = [-6, 0, 1]\nmax = [6, 10, 9]",
    )
    assert np.load(out / "fields/c/000001.npy") == pytest.approx(values, abs=1e-12)
