//! The formats that users may bring and that are not read, each with a way to convert it.

const FIJI: &str = "open it in Fiji, and save the labels as a TIFF";
const SLICER: &str = "open it in 3D Slicer or ITK-SNAP, and save it as NIfTI (.nii.gz)";
const LOSSY: &str = "which blurs labels: save them as a TIFF or a PNG";
const UNPACK: &str = "unpack it, and give the image that is in it";

/// Where a format's signature is, the signature, the format's name, and what to do.
const KNOWN: &[(usize, &[u8], &str, &str)] = &[
    (0, b"ZISRAW", "a Zeiss CZI file", FIJI),
    (0, b"\xda\xce\xbe\x0a", "a Nikon ND2 file", FIJI),
    (0, b"\x70\0\0\0", "a Leica LIF file", FIJI),
    (0, b"OLYMPUSRAW", "an Olympus OIR file", FIJI),
    (
        0,
        b"\xd0\xcf\x11\xe0",
        "an Olympus OIB, a Zeiss ZVI or an Office file",
        FIJI,
    ),
    (208, b"MAP ", "an MRC file", FIJI),
    (128, b"DICM", "a DICOM file", SLICER),
    (0, b"NRRD", "an NRRD file", SLICER),
    (0, b"ObjectType", "a MetaImage file", SLICER),
    (0, b"NDims", "a MetaImage file", SLICER),
    (
        4,
        b"n+2\0",
        "a NIfTI-2 file",
        "load it with nibabel, and save it as a Nifti1Image",
    ),
    (344, b"ni1\0", "the header of a NIfTI pair", SLICER),
    (
        0,
        b"#INRIMAGE",
        "an INRIMAGE file",
        "read it with timagetk or MorphoGraphX, and save it as a TIFF",
    ),
    (0, b"# AmiraMesh", "an Amira file", FIJI),
    (0, b"# Avizo", "an Amira file", FIJI),
    (
        0,
        b"# vtk",
        "a VTK file",
        "read it with PyVista, and save its array with numpy.save",
    ),
    (
        0,
        b"<VTKFile",
        "a VTK file",
        "read it with PyVista, and save its array with numpy.save; a run writes the format `tif` too",
    ),
    (
        0,
        b"MATLAB",
        "a MATLAB file",
        "write the labels with imwrite or niftiwrite",
    ),
    (
        0,
        b"IMOD",
        "an IMOD model",
        "paint it with imodmop, and convert that with mrc2tif",
    ),
    (
        0,
        b"Iout",
        "an ImageJ ROI",
        "fill the ROIs in Fiji, each with its own value, and save that as a TIFF",
    ),
    (0, b"GIF8", "a GIF", FIJI),
    (0, b"BM", "a BMP file", FIJI),
    (8, b"WEBP", "a WebP picture", FIJI),
    (0, b"\0\0\0\x0cjP", "a JPEG 2000 picture", FIJI),
    (0, b"8BPS", "a Photoshop file", "export the labels as a PNG"),
    (
        0,
        b"%PDF",
        "a PDF",
        "export the labels as a PNG, with no smoothing",
    ),
    (
        4,
        b"ftyp",
        "a movie such as MP4",
        "save its labels as a TIFF stack, from the program that made them",
    ),
    (8, b"AVI ", "an AVI movie", FIJI),
    (
        0,
        b"\x80\x04",
        "a Python pickle",
        "save its array with numpy.save",
    ),
    (
        0,
        b"\x80\x05",
        "a Python pickle",
        "save its array with numpy.save",
    ),
    (0, b"P2\n", "a PGM picture", FIJI),
    (0, b"P5\n", "a PGM picture", FIJI),
    (0, b"BZh", "packed with bzip2", UNPACK),
    (0, b"\xfd7zXZ", "packed with xz", UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "packed with zstd", UNPACK),
    (0, b"7z\xbc\xaf", "a 7z archive", UNPACK),
    (257, b"ustar", "a tar archive", UNPACK),
];

/// Why a file that starts with `head` is not read. `was_gzipped` says that those bytes have been unpacked.
pub fn refusal(head: &[u8], was_gzipped: bool) -> String {
    let has = |offset: usize, signature: &[u8]| {
        head.get(offset..)
            .is_some_and(|rest| rest.starts_with(signature))
    };
    let known = KNOWN
        .iter()
        .find(|&&(offset, signature, ..)| has(offset, signature));
    let text = String::from_utf8_lossy(head);
    let is_text = !head.is_empty() && !head.contains(&0) && head.is_ascii();
    match known {
        Some((.., name, fix)) => format!("it is {name}: {fix}"),
        None if was_gzipped => format!("it is packed with gzip, and is no whole NIfTI file: {UNPACK}"),
        None if has(0, b"\xff\xd8") => format!("it is a JPEG, {LOSSY}"),
        None if text.contains("<VTKFile") => refusal(b"<VTKFile", false),
        None if text.contains("\"Feature") => "it is GeoJSON: export a label image from QuPath instead".into(),
        None if is_text => "it is text, and no image. A table of cells needs no import: give it as a population's `file`".into(),
        None => "it is not a whole TIFF, PNG, NumPy, NIfTI or HDF5 file, nor a Zarr folder".into(),
    }
}
