"""Import one segmentation in the forms that the programs of the field save. MORULA names the program."""

import gzip
import os
import resource
import struct
import subprocess
import tomllib
import zipfile

import h5py
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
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


def pyramid(path):
    with tifffile.TiffWriter(path) as file:
        file.write(PLANE, subifds=1, tile=(16, 16))
        file.write(PLANE[::2, ::2], subfiletype=1, tile=(16, 16))


def pages(*images, **options):
    def save(path):
        with tifffile.TiffWriter(path) as file:
            for image in images:
                file.write(image, **options)

    return save


def shuffled_ome(path):
    """The planes are stored from the top down, and the map in the header says so."""
    planes = "".join(f'<TiffData IFD="{8 - z}" FirstZ="{z}" PlaneCount="1"/>' for z in range(9))
    sizes = 'SizeX="40" SizeY="30" SizeZ="9" SizeC="1" SizeT="1"'
    header = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
        f'<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" {sizes}>{planes}</Pixels></Image></OME>'
    )
    tifffile.imwrite(path, STACK[::-1], description=header, metadata=None)
    assert np.array_equal(tifffile.imread(path), STACK)


def nifti(array):
    def save(path):
        image = nibabel.Nifti1Image(array.T, np.diag([0.25, 0.5, 1.5, 1]))
        image.header.set_xyzt_units("micron")
        image.to_filename(path)

    return save


def hdf5(arrays, libver=None, attributes=None, **options):
    def save(path):
        with h5py.File(path, "w", libver=libver) as file:
            for name, array in arrays.items():
                file.create_dataset(name, data=array, **options).attrs.update(attributes or {})

    return save


def ome_zarr(version):
    """An image of two levels, with its labels beneath it."""

    def add_pyramid(group, array):
        axes = [{"name": "t"}, {"name": "c"}] + [{"name": name, "unit": "micrometer"} for name in "zyx"]
        levels = []
        for level, step in enumerate([1, 2]):
            group.create_array(str(level), data=array[..., ::step, ::step], chunks=(1, 1, 4, 16, 16))
            scale = {"type": "scale", "scale": [1, 1, 1.5, 0.5 * step, 0.25 * step]}
            levels.append({"path": str(level), "coordinateTransformations": [scale]})
        attributes = {"multiscales": [{"axes": axes, "datasets": levels}]}
        group.attrs.update(attributes if version == 2 else {"ome": attributes})

    def save(path):
        root = zarr.create_group(path, zarr_format=version)
        add_pyramid(root, HYPERSTACK // 3)
        add_pyramid(root.create_group("labels").create_group("cells"), HYPERSTACK)

    return save


def plain_zarr(**options):
    return lambda path: zarr.create_array(path, data=STACK, **options)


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
    "movie.tif": (PLANE, tiff(STACK), "--frame 5"),
    "movie-of-stacks.npy": (STACK, lambda path: np.save(path, np.stack([OTHER, STACK])), "--frame 2"),
    "turned.npy": (STACK, lambda path: np.save(path, STACK.T), "--axes xyz"),
    "zstd.tif": (STACK, tiff(STACK, compression="zstd", predictor=True), ""),
    "pyramid.tif": (PLANE, pyramid, ""),
    "pyramid.ome.tif": (PLANE, pyramid, ""),
    "two.tif": (STACK, pages(OTHER, STACK), "--dataset 2"),
    "two.ome.tif": (PLANE, pages(OTHER[4], PLANE), "--dataset 2"),
    "shuffled.ome.tif": (STACK, shuffled_ome, ""),
    "one.npz": (STACK, lambda path: np.savez(path, STACK), ""),
    "named.npz": (STACK, lambda path: np.savez_compressed(path, raw=OTHER, masks=STACK, size=[1, 2]), ""),
    "sized.nii": (STACK, nifti(STACK.astype("f4")), ""),
    "sized.nii.gz": (STACK, nifti(np.stack([OTHER, STACK])), "--frame 2"),
    "plain.h5": (STACK, hdf5({"data": STACK.astype(">i8")}), ""),
    "sized.h5": (
        STACK,
        hdf5({"raw": OTHER, "a/label": STACK}, attributes={"element_size_um": [1.5, 0.5, 0.25]}, compression="gzip"),
        "",
    ),
    "newer.h5": (STACK, hdf5({"a": OTHER, "b": STACK}, "v114", compression="lzf", shuffle=True), "--dataset b"),
    "sized-2.ome.zarr": (STACK, ome_zarr(2), "--channel 2 --frame 2"),
    "sized-3.ome.zarr": (STACK, ome_zarr(3), "--channel 2 --frame 2"),
    "blosc.zarr": (STACK, plain_zarr(zarr_format=2, order="F", compressors={"id": "blosc", "cname": "lz4"}), ""),
    "shards.zarr": (STACK, plain_zarr(chunks=(3, 10, 10), shards=(9, 30, 20)), ""),
}
REFUSED = {
    "channels.tif": (tiff(np.stack([STACK, OTHER])), "--channel N"),
    "times.tif": (tiff(STACK, imagej=True, metadata={"axes": "TYX"}), "--stack"),
    "cellpose_seg.npy": (lambda path: np.save(path, {"masks": STACK}), "_cp_masks"),
    "chances.tif": (tiff(STACK.astype("f4") / 255), "not a segmentation"),
    "empty.tif": (tiff(0 * STACK), "no cell"),
    "photo.jpg": (lambda path: Image.fromarray(COLORS[PLANE]).save(path), "JPEG"),
    "two.tif": (pages(OTHER, STACK), "--dataset NAME"),
    "two.ome.tif": (pages(OTHER[4], PLANE), "--dataset NAME"),
    "two.npz": (lambda path: np.savez(path, a=OTHER, b=STACK), "of a, b"),
    "two.h5": (hdf5({"a": OTHER, "b": STACK}), "of a, b"),
    "movie.ome.zarr": (ome_zarr(3), "--channel N"),
    "picture.bmp": (lambda path: Image.fromarray(COLORS[PLANE]).save(path), "BMP"),
    "volume.nrrd": (lambda path: path.write_bytes(b"NRRD0004\n" + bytes(999)), "save it as NIfTI"),
    "cells.csv": (lambda path: path.write_text("x,y\n1,2\n"), "a population's `file`"),
}


def morula(folder, line, **options):
    command = [os.environ["MORULA"], *line.split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, **options)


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
        assert len(labels) != 9 or abs(cell["z"] / voxel[2] - center[2]) < 0.5


def test_another_unit_converts_the_files_lengths(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", STACK, **FIJI)
    assert morula(tmp_path, "import in.tif --unit nm --out fit").returncode == 0
    domain = tomllib.loads((tmp_path / "fit/scene.toml").read_text())["domain"]
    assert domain["unit"] == "nm" and domain["size"] == [10000, 15000, 13500]


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_one_segmentation_is_refused(tmp_path, name):
    save, advice = REFUSED[name]
    save(tmp_path / name)
    outcome = morula(tmp_path, f"import {name} --out fit")
    assert outcome.returncode == 2 and advice in outcome.stderr, outcome.stderr
    assert not (tmp_path / "fit").exists()


@pytest.mark.parametrize("name", [name for name in READ if "zarr" not in name])
def test_a_cut_file_is_refused_or_read_whole(tmp_path, name):
    _, save, flags = READ[name]
    path = tmp_path / name
    save(path)
    whole = path.read_bytes()
    line = f"import {name} --model centers --out fit --overwrite {flags}"
    assert morula(tmp_path, line).returncode == 0
    cells = (tmp_path / "fit/cells.csv").read_text()
    for share in [0, 0.01, 0.3, 0.6, 0.9, 0.99]:
        path.write_bytes(whole[: int(share * len(whole))])
        outcome = morula(tmp_path, line)
        # What is cut off may be a part that is not asked for.
        is_whole = outcome.returncode == 0 and (tmp_path / "fit/cells.csv").read_text() == cells
        assert is_whole or outcome.returncode == 2 and name in outcome.stderr, (share, outcome.stderr)


@pytest.mark.parametrize("name", [name for name in READ if "zarr" in name])
def test_a_store_with_a_cut_file_is_refused_or_read_whole(tmp_path, name):
    _, save, flags = READ[name]
    save(tmp_path / name)
    line = f"import {name} --model centers --out fit --overwrite {flags}"
    assert morula(tmp_path, line).returncode == 0
    cells = (tmp_path / "fit/cells.csv").read_text()
    refusals = 0
    for path in [path for path in (tmp_path / name).rglob("*") if path.is_file()]:
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) * 2 // 3])
        outcome = morula(tmp_path, line)
        path.write_bytes(whole)
        refusals += outcome.returncode == 2
        is_whole = outcome.returncode == 0 and (tmp_path / "fit/cells.csv").read_text() == cells
        assert is_whole or outcome.returncode == 2 and name in outcome.stderr, (path, outcome.stderr)
    assert refusals >= 2


def huge_npz(path, shape):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("labels.npy", "w") as entry:
        np.lib.format.write_array_header_1_0(entry, {"descr": "<u2", "fortran_order": False, "shape": shape})
        entry.write(bytes(10**6))


def huge_nifti(path, shape):
    header = nibabel.Nifti1Header()
    header.set_data_shape(shape[::-1])
    header["vox_offset"] = 352
    path.write_bytes(gzip.compress(header.binaryblock + bytes(10**6)))


def huge_hdf5(path, shape):
    with h5py.File(path, "w") as file:
        file.create_dataset("labels", shape, "u2", chunks=True, compression="gzip")[0, 0, 0] = 1


def huge_tiff(path, shape):
    """Each page claims a size that its few bytes do not hold."""
    tifffile.imwrite(
        path, np.zeros((shape[0], 16, 16), "u2"), compression="zstd", photometric="minisblack", metadata=None
    )
    with tifffile.TiffFile(path) as file:
        sides = {"ImageWidth": shape[2], "ImageLength": shape[1], "RowsPerStrip": shape[1]}
        edits = [(page.tags[tag].valueoffset, side) for page in file.pages for tag, side in sides.items()]
    data = bytearray(path.read_bytes())
    for offset, side in edits:
        struct.pack_into("<I", data, offset, side)
    path.write_bytes(data)


HUGE = {
    "huge.npz": huge_npz,
    "huge.nii.gz": huge_nifti,
    "huge.h5": huge_hdf5,
    "huge.zarr": lambda path, shape: zarr.create_array(path, shape=shape, dtype="u2"),
    "huge.tif": huge_tiff,
}


@pytest.mark.parametrize("shape", [(2, 30000, 30000), (1000, 4000, 4000), (200, 1000, 1000)])
@pytest.mark.parametrize("name", HUGE)
def test_an_image_that_is_too_large_is_refused_before_it_is_read(tmp_path, name, shape):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
        resource.setrlimit(resource.RLIMIT_CPU, (1, 1))

    HUGE[name](tmp_path / name, shape)
    outcome = morula(tmp_path, f"import {name} --out fit --threads 2", preexec_fn=limit)
    assert outcome.returncode == 2 and "crop it" in outcome.stderr, outcome.stderr
