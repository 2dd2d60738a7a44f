"""Import one segmentation in the forms that Fiji, napari, Cellpose and tifffile save. MORULA names the program."""

import os
import subprocess
import tomllib

import numpy as np
import pytest
import tifffile
from PIL import Image

Z, Y, X = np.indices((9, 30, 40))
STACK = np.zeros(Z.shape, "u2")
for label, (x, y, z) in {3: (9, 9, 4), 200: (28, 12, 3), 41: (16, 23, 5)}.items():
    STACK[(X - x) ** 2 + (Y - y) ** 2 + 4 * (Z - z) ** 2 < 36] = label
PLANE, OTHER = STACK[4], np.roll(STACK, 1, axis=2) // 2
COLORS = np.random.default_rng(1).integers(1, 255, (256, 3), "u1") * (np.arange(256) > 0).astype("u1")[:, None]
PACKED = (COLORS.astype("i8") @ [65536, 256, 1])[PLANE]
LARGE = np.where(STACK > 0, STACK.astype("u4") + 2**31, 0).astype("u4")
FIJI = {"imagej": True, "resolution": (4, 2), "metadata": {"axes": "ZYX", "spacing": 1.5, "unit": "micron"}}
OME = {"axes": "TCZYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 1.5}
NANOMETERS = {"PhysicalSizeZ": 1500, "PhysicalSizeZUnit": "nm"}
EXTREMES = 255 * np.stack([PLANE == 3, PLANE == 3, PLANE % 197 == 3], axis=-1).astype("u1")
HYPERSTACK = np.array([[OTHER, OTHER], [OTHER, STACK], [OTHER, OTHER]])


def tiff(array, **options):
    return lambda path: tifffile.imwrite(path, array, **options)


def palette(path):
    image = Image.fromarray(PLANE.astype("u1"))
    image.putpalette(COLORS.tobytes())
    image.save(path)


# The labels that it holds, how it is saved, and the flags that it needs.
READ = {
    "fiji.tif": (STACK, tiff(STACK, byteorder=">", **FIJI), ""),
    "fiji-floats.tif": (STACK, tiff(STACK.astype("f4"), **FIJI), ""),
    "fiji-lut.tif": (PLANE, tiff(PLANE.astype("u1"), imagej=True, colormap=COLORS.T.astype("u2") * 257), ""),
    "fiji-hyperstack.tif": (STACK, tiff(HYPERSTACK.swapaxes(1, 2), imagej=True), "--channel 2 --frame 2"),
    "fiji-times.tif": (STACK, tiff(STACK, imagej=True, metadata={"axes": "TYX"}), "--stack"),
    "unnamed-axes.tif": (STACK, tiff(STACK, imagej=True), ""),
    "sized.ome.tif": (STACK, tiff(HYPERSTACK, metadata=OME), "--channel 2 --frame 2"),
    "napari.tif": (STACK, tiff(STACK.astype("i8"), compression="zlib", predictor=False), ""),
    "large.tif": (LARGE, tiff(LARGE, bigtiff=True, tile=(16, 16)), ""),
    "three-planes.tif": (STACK[3:6], tiff(STACK[3:6], photometric="rgb", planarconfig="separate"), ""),
    "channels.tif": (STACK, tiff(np.stack([OTHER, STACK], axis=1), photometric="minisblack"), "--channel 2"),
    "bare.tif": (STACK, tiff(STACK, metadata=None), ""),
    "cellpose_cp_masks.png": (PLANE, lambda path: Image.fromarray(PLANE).save(path), ""),
    "palette.png": (PLANE, palette, ""),
    "colors.png": (PACKED, lambda path: Image.fromarray(COLORS[PLANE]).save(path), ""),
    "white-and-blue.png": (EXTREMES @ [65536, 256, 1], lambda path: Image.fromarray(EXTREMES).save(path), ""),
    "gray-colors.png": (PLANE, lambda path: Image.fromarray(PLANE.astype("u1")).convert("RGBA").save(path), ""),
    "sized-nm.ome.tif": (STACK, tiff(HYPERSTACK, metadata=OME | NANOMETERS), "--channel 2 --frame 2"),
    "sized-nm.tif": (
        STACK,
        tiff(STACK, **FIJI | {"metadata": FIJI["metadata"] | {"spacing": 1500, "zunit": "nm"}}),
        "",
    ),
    "sized-cm.tif": (STACK, tiff(STACK, resolution=(4e4, 2e4), resolutionunit=3, metadata={"spacing": 1.5}), ""),
    "fortran.npy": (STACK, lambda path: np.save(path, np.asfortranarray(STACK.astype(">i4"))), ""),
    "negative.npy": (STACK, lambda path: np.save(path, np.where(STACK > 0, STACK.astype("i2"), -1)), ""),
    "last.npy": (STACK, lambda path: np.save(path, np.stack([OTHER, STACK], axis=-1).astype("f8")), "--channel 2"),
}
REFUSED = {
    "channels.tif": (tiff(np.stack([STACK, OTHER])), "--channel N"),
    "times.tif": (tiff(STACK, imagej=True, metadata={"axes": "TYX"}), "--stack"),
    "cellpose_seg.npy": (lambda path: np.save(path, {"masks": STACK}), "_cp_masks"),
    "chances.tif": (tiff(STACK.astype("f4") / 255), "not a segmentation"),
    "empty.tif": (tiff(0 * STACK), "no cell"),
    "photo.jpg": (lambda path: Image.fromarray(COLORS[PLANE]).save(path), "JPEG"),
}


def morula(folder, line):
    return subprocess.run([os.environ["MORULA"], *line.split()], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", READ)
def test_each_form_gives_the_cells_that_were_saved(tmp_path, name):
    labels, save, flags = READ[name]
    save(tmp_path / name)
    outcome = morula(tmp_path, f"import {name} --out fit {flags}")
    assert outcome.returncode == 0, outcome.stderr
    domain = tomllib.loads((tmp_path / "fit/scene.toml").read_text())["domain"]
    is_sized = name in ["fiji.tif", "fiji-floats.tif"] or name.startswith("sized")
    voxel = np.array([0.25, 0.5, 1.5] if is_sized else [1] * labels.ndim)
    assert domain["grid"] == list(labels.shape[::-1]) and np.allclose(domain["size"], voxel * domain["grid"])
    assert domain.get("unit") == ("um" if is_sized else None)

    cells = np.genfromtxt(tmp_path / "fit/cells.csv", delimiter=",", names=True)
    values, counts = np.unique(labels[labels > 0], return_counts=True)
    assert np.array_equal(cells["label"], values) and np.allclose(cells["volume"], counts * voxel.prod())
    for cell in cells:
        center = np.argwhere(labels == cell["label"]).mean(axis=0)[::-1] + 0.5
        assert np.allclose([cell["x"], cell["y"]] / voxel[:2], center[:2], atol=0.5)


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_one_segmentation_is_refused(tmp_path, name):
    save, advice = REFUSED[name]
    save(tmp_path / name)
    outcome = morula(tmp_path, f"import {name} --out fit")
    assert outcome.returncode == 2 and advice in outcome.stderr, outcome.stderr
    assert not (tmp_path / "fit").exists()
