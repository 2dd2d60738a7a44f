"""Read a run's files with the libraries that users read them with. MORULA names the program to test."""

import json
import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import pyvista
import tifffile
from PIL import Image

import scipy_optima

SIZE, GRID, CELLS = (61.0, 53.0, 54.0), (61, 53, 45), 14
SPACING = np.divide(SIZE, GRID)
# The cells have a radius of 10 voxels.
SCENE = f"""
model = "laguerre"
seed = 3
domain = {{ size = {list(SIZE)}, grid = {list(GRID)}, unit = "µm" }}
time = {{ dt = 0.1, steps = 2 }}
output = {{ every = 1, formats = ["vti", "tif", "npy", "vtp", "ply", "png"] }}
population = [
  {{ name = "round", count = 8, volume = 5027, hardness = 2, lloyd_steps = 2 }},
  {{ name = "long", count = 6, volume = 5027, shape = "ellipsoid", aspect = 1.7, lloyd_steps = 2 }},
]
"""


@pytest.fixture(scope="module", params=["cpu", "gpu"])
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    (folder / "scene.toml").write_text(SCENE, encoding="utf-8")
    command = [os.environ["MORULA"], "run", folder / "scene.toml", "--out", folder / "out", "--backend", request.param]
    subprocess.run(command, check=True)
    return folder / "out"


def cells(run):
    table = np.genfromtxt(run / "cells/000002.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert len(table) == CELLS
    return table


def largest(values):
    """Fail on NaN, which the built-in `max` may pass over, and on no values."""
    assert len(values) > 0 and not np.isnan(values).any(), values
    return max(values)


@pytest.mark.parametrize("values", [[0.0, np.nan], [np.nan, 0.0], []])
def test_the_largest_of_broken_values_is_a_failure(values):
    with pytest.raises(AssertionError):
        largest(values)


def test_numpy_finds_the_cells_where_the_table_says(run):
    labels = np.load(run / "labels/000002.npy")
    assert labels.shape == GRID[::-1]
    for cell in cells(run):
        centers = (np.argwhere(labels == cell["id"])[:, ::-1] + 0.5) * SPACING
        assert len(centers) * SPACING.prod() == pytest.approx(cell["volume"])
        # The table's centroid is taken below the voxel, so the labels only come near it.
        centroid = [cell[f"centroid_{axis}"] for axis in "xyz"]
        assert np.abs((centers.mean(0) - centroid) / SPACING).max() < 0.1


def test_vtk_reads_the_same_voxels(run):
    image, labels = pyvista.read(run / "labels/000002.vti"), np.load(run / "labels/000002.npy")
    assert image.bounds == pytest.approx((0, SIZE[0], 0, SIZE[1], 0, SIZE[2]))
    assert image.spacing == pytest.approx(SPACING)
    assert np.array_equal(image.cell_data["id"].reshape(GRID[::-1]), labels)
    assert np.array_equal(image.cell_data["type"], np.digitize(labels.ravel(), [1, 9]))


def test_tifffile_reads_the_same_voxels_and_their_size(run):
    with tifffile.TiffFile(run / "labels/000002.tif") as file:
        assert file.series[0].axes == "ZYX"
        assert np.array_equal(file.asarray(), np.load(run / "labels/000002.npy"))
        assert file.imagej_metadata["unit"] == "um"
        sides = [*np.reciprocal(file.pages[0].get_resolution()), file.imagej_metadata["spacing"]]
        assert sides == pytest.approx(SPACING)
        # TIFF 6.0 wants each directory, and each value that it points to, at an even offset.
        offsets = [tag.valueoffset for page in file.pages for tag in page.aspage().tags]
        assert not any(offset % 2 for offset in offsets + [page.offset for page in file.pages])


def test_each_cell_is_closed_and_holds_its_volume(run):
    mesh = pyvista.read(run / "surfaces/000002.vtp")
    quads, ids, neighbors = mesh.regular_faces, mesh.cell_data["id"], mesh.cell_data["neighbor"]
    assert set(neighbors) >= {-1, 0, 1}
    errors = []
    for cell in cells(run):
        faces = np.vstack([quads[ids == cell["id"]], quads[neighbors == cell["id"], ::-1]])
        surface = pyvista.PolyData.from_regular_faces(mesh.points, faces)
        rim = surface.extract_feature_edges(feature_edges=False, manifold_edges=False, non_manifold_edges=False)
        assert rim.n_cells == 0
        assert surface.area == pytest.approx(cell["surface_area"], rel=0.01)
        errors.append(abs(surface.volume / cell["volume"] - 1))
    worst = largest(errors)
    print(f"worst mesh volume error: {worst:.4f}")
    assert worst < 0.03
    assert np.array_equal(mesh.cell_data["potential"], cells(run)["potential"][ids - 1])


def test_ply_holds_the_same_mesh(run):
    ply, vtp = (pyvista.read(run / f"surfaces/000002.{extension}") for extension in ("ply", "vtp"))
    assert np.array_equal(ply.points, vtp.points)
    assert np.array_equal(ply.regular_faces, vtp.regular_faces)
    assert len(np.unique(ply.cell_data["RGB"], axis=0)) == 2
    # Blender shows only the colors of vertices.
    assert np.array_equal(np.unique(ply.point_data["RGB"], axis=0), np.unique(ply.cell_data["RGB"], axis=0))


@pytest.mark.parametrize("name", ["labels", "surfaces"])
def test_series_hold_every_frame_as_valid_xml(run, name):
    reader = pyvista.get_reader(run / f"{name}.pvd")
    assert reader.time_values == [0, 0.1, 0.2]
    reader.set_active_time_value(0.2)
    assert reader.read()[0].cell_data["id"].max() == CELLS
    assert ElementTree.parse(run / reader.datasets[-1].path).getroot().tag == "VTKFile"


def test_pillow_reads_the_picture(run):
    assert np.asarray(Image.open(run / "images/000002.png")).shape == (720, 1440, 3)


def test_the_stored_optima_are_scipys():
    stored = json.loads((Path(__file__).parents[1] / "data/scipy-optima.json").read_text())
    for name, optimum in scipy_optima.optima().items():
        assert stored[name]["x"] == pytest.approx(optimum["x"], abs=1e-6)


def test_a_flat_scene_gives_flat_files(tmp_path):
    overrides = ["domain.size=[1, 0.7]", "domain.grid=200", 'output.formats=["vti", "tif", "npy", "vtp"]']
    flags = [part for override in overrides for part in ("--set", override)]
    subprocess.run([os.environ["MORULA"], "run", "falling-soft", "--steps", "0", "--out", tmp_path, *flags], check=True)
    labels = np.load(tmp_path / "labels/000000.npy")
    assert labels.shape == (140, 200)
    assert np.array_equal(tifffile.imread(tmp_path / "labels/000000.tif"), labels)
    assert np.array_equal(pyvista.read(tmp_path / "labels/000000.vti").cell_data["id"], labels.ravel())
    outlines = pyvista.read(tmp_path / "surfaces/000000.vtp")
    start, end = np.moveaxis(outlines.points[outlines.lines.reshape(-1, 3)[:, 1:]], 1, 0)
    swept = np.cross(start, end)[:, 2] / 2
    for cell in range(1, 31):
        area = swept[outlines["id"] == cell].sum() - swept[outlines["neighbor"] == cell].sum()
        assert area == pytest.approx((labels == cell).sum() / 200**2, rel=0.03)
