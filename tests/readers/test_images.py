"""Give morula masks as Pillow and tifffile save them. MORULA names the program to test."""

import os
import subprocess

import numpy as np
import pytest
import tifffile
from PIL import Image

Z, Y, X = np.indices((6, 21, 27))
STACK = (X + 2 * Y + 3 * Z < 50) | (X > 22)
PLANE = STACK[0]
BYTES = PLANE.astype("u1") * 255
SCENE = """
model = "laguerre"
domain = {{ size = [27, 21, 6], grid = 27, mask = {{ kind = "image", file = "{name}" }} }}
time = {{ dt = 1, steps = 0 }}
output.formats = ["npy"]
population = [{{ name = "cell", count = 1, volume_fraction = 1 }}]
"""
GRAYS = np.tile(np.arange(256, dtype="u2")[::-1] * 257, (3, 1))

READ = {
    "bits.png": (PLANE, lambda path: Image.fromarray(PLANE).save(path)),
    "palette.png": (PLANE, lambda path: Image.fromarray(BYTES).convert("RGB").quantize(2).save(path)),
    "deep.png": (PLANE, lambda path: Image.fromarray(PLANE.astype("u2") * 200 + 100).save(path)),
    "alpha.png": (PLANE, lambda path: Image.fromarray(np.dstack([BYTES | 255] * 3 + [BYTES])).save(path)),
    "alpha.tif": (PLANE, lambda path: Image.fromarray(np.dstack([BYTES | 255, BYTES])).save(path)),
    "deep.tif": (STACK, lambda path: tifffile.imwrite(path, STACK.astype("u2") * 60000)),
    "bits.tif": (PLANE, lambda path: Image.fromarray(PLANE).save(path, compression="packbits")),
    "lzw.tif": (PLANE, lambda path: Image.fromarray(BYTES).convert("RGB").save(path, compression="tiff_lzw")),
    "bool.tif": (STACK, lambda path: tifffile.imwrite(path, STACK)),
    "fiji.tif": (STACK, lambda path: tifffile.imwrite(path, STACK.astype("u1"), imagej=True, metadata={"axes": "ZYX"})),
    "palette.tif": (PLANE, lambda path: tifffile.imwrite(path, 255 - BYTES, colormap=GRAYS, bigtiff=True)),
    "floats.tif": (STACK, lambda path: tifffile.imwrite(path, STACK.astype("f4"), byteorder=">", tile=(16, 16))),
}
TWO_CHANNELS = np.stack([STACK, ~STACK], axis=1).astype("u1")
REFUSED = {
    "planar.tif": lambda path: tifffile.imwrite(
        path, STACK[:3].astype("u1"), tile=(16, 16), photometric="rgb", planarconfig="separate"
    ),
    "truncated.tif": lambda path: tifffile.imwrite(path, STACK.astype("u1"), truncate=True),
    "volume.tif": lambda path: tifffile.imwrite(path, STACK.astype("u1"), volumetric=True, tile=(16, 16, 16)),
    "channels.ome.tif": lambda path: tifffile.imwrite(path, TWO_CHANNELS, metadata={"axes": "ZCYX"}),
    "channels.tif": lambda path: tifffile.imwrite(path, TWO_CHANNELS),
    "animated.png": lambda path: Image.fromarray(BYTES).save(
        path, save_all=True, append_images=[Image.fromarray(255 - BYTES)]
    ),
}


def run(folder, name):
    (folder / "scene.toml").write_text(SCENE.format(name=name))
    command = [os.environ["MORULA"], "run", folder / "scene.toml", "--out", folder / "out", "--backend", "cpu"]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("name", READ)
def test_a_mask_opens_the_voxels_that_were_saved(tmp_path, name):
    expected, save = READ[name]
    save(tmp_path / name)
    outcome = run(tmp_path, name)
    assert outcome.returncode == 0, outcome.stderr
    assert np.array_equal(np.load(tmp_path / "out/labels/000000.npy") > 0, np.broadcast_to(expected, STACK.shape))


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_would_be_misread_is_refused(tmp_path, name):
    REFUSED[name](tmp_path / name)
    outcome = run(tmp_path, name)
    assert outcome.returncode == 2 and "save" in outcome.stderr, outcome.stderr
