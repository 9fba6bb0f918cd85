"""Reading a file's values, and writing new ones in the same form."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import imageio.v3 as iio
import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from skqwp._utils.arrays import Array

JPEG_QUALITY = 95  # High enough that the new file adds next to no noise of its own.
# The orientation, the colour profile, and the tags of ImageJ, GeoTIFF and GDAL.
KEPT_TAGS = 274, 34675, 50838, 50839, 33550, 33922, 34264, 34735, 34736, 34737, 42113
# The bit depth and colour type in the header of a PNG of 16 bits with several channels.
DEEP_PNG = b"\x10\2", b"\x10\4", b"\x10\6"
PNG_HEADER = 33  # bytes
BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}


class Series(NamedTuple):
    """An array, with tifffile's letter for each axis.

    X, Y and Z are space, T is time, C is channels and S is the colours of a pixel.
    """

    values: Array
    axes: str
    n_colours: int | None = None  # The rest along S is alpha.


class Document(NamedTuple):
    """A file's arrays. `write` stores what they then hold, in the same form."""

    series: list[Series]
    write: Callable[[Path], Any]


def read_picture(path: Path) -> Document:
    with path.open("rb") as stream:
        header = stream.read(PNG_HEADER)
    if header.startswith(b"\x89PNG") and header[24:26] in DEEP_PNG:
        return _read_deep_png(path.read_bytes())
    with iio.imopen(path, "r", plugin="pillow") as file:
        meta = file.metadata()
        keyed = "transparency" in meta and not meta["mode"].startswith("I")
        mode = {"P": "RGBA", "RGB": "RGBA"}.get(meta["mode"], "LA") if keyed else None
        values, is_animated = file.read(mode=mode), file.properties().is_batch
    axes = "T" * is_animated + "YXS"[: values.ndim - is_animated]
    kept = ("dpi", "exif", "icc_profile", "duration", "loop")
    options = {key: meta[key] for key in kept if key in meta}
    options |= {"quality": JPEG_QUALITY, "subsampling": 0, "is_batch": is_animated}
    n_colours = 3 if values.shape[-1] > 2 else 1
    if meta["mode"] == "CMYK":
        n_colours, options["mode"] = 4, "CMYK"
    return Document(
        [Series(values, axes, n_colours)],
        lambda out: iio.imwrite(out, values, plugin="pillow", **options),
    )


def _read_deep_png(data: bytes) -> Document:
    """Pillow would cut 16 bits of colour to 8 in silence."""
    from imagecodecs import png_decode, png_encode

    # The resolution and the colour profile lie between the header and the pixels.
    values, metadata = png_decode(data), data[PNG_HEADER : data.index(b"IDAT") - 4]
    if b"acTL" in metadata or b"tRNS" in metadata:
        raise ValueError(
            "it has 16 bits, and frames or a colour key. Save it as a TIFF"
        )

    def write(out: Path) -> None:
        new = png_encode(values)
        out.write_bytes(new[:PNG_HEADER] + metadata + new[PNG_HEADER:])

    return Document([Series(values, "YXS", 3 if values.shape[2] > 2 else 1)], write)


def read_tiff(path: Path) -> Document:
    # tifffile only logs that pages are missing, and returns the others.
    logging.getLogger("tifffile").addFilter(_raise_errors)
    with tifffile.TiffFile(path) as file:
        parts = [_tiff_series(series) for series in file.series]
        form = {"bigtiff": file.is_bigtiff, "byteorder": file.byteorder, "ome": False}
    if not parts:
        raise ValueError("it holds no picture")

    def write(out: Path) -> None:
        with tifffile.TiffWriter(out, **form) as writer:
            for series, options in parts:
                writer.write(series.values, **options)

    return Document([series for series, _ in parts], write)


def _tiff_series(series: tifffile.TiffPageSeries) -> tuple[Series, dict[str, Any]]:
    values, axes, page = series.asarray(), series.axes, series.keyframe
    options: dict[str, Any] = {
        "photometric": page.photometric,
        "planarconfig": page.planarconfig if "S" in axes else None,
        "extrasamples": page.extrasamples or None,
        "compression": None if page.compression == COMPRESSION.NONE else "zlib",
        "resolution": page.resolution,
        "resolutionunit": page.resolutionunit,
        "subfiletype": page.subfiletype,
        # ImageJ, OME and tifffile all record their axes in the description.
        "description": page.description.encode() or None,
        "metadata": None,
        "extratags": [tag.astuple() for tag in page.tags if tag.code in KEPT_TAGS],
    }
    if page.photometric == PHOTOMETRIC.PALETTE:
        values, axes = (page.colormap.T >> 8).astype("u1")[values], axes + "S"
        options |= {"photometric": "rgb", "description": None}
    elif page.compression == COMPRESSION.JPEG and "S" in axes:
        options["photometric"] = "rgb"  # The decoder has converted its colours.
    n_alphas = np.count_nonzero(page.extrasamples)
    return Series(values, axes, -int(n_alphas) or None), options


def _raise_errors(record: logging.LogRecord) -> bool:
    if record.levelno >= logging.ERROR:
        raise ValueError(record.getMessage())
    return True


def read_sound(path: Path) -> Document:
    """Full scale is 1, whatever the depth."""
    import soundfile

    with soundfile.SoundFile(path) as file:
        values = file.read(always_2d=True)
        form = file.samplerate, file.subtype, file.endian, file.format

    def write(out: Path) -> None:
        step = 2.0 ** (1 - BITS.get(form[1], 16))
        rounded = ((values / step).round() * step).clip(-1, 1 - step)
        is_float = form[1] in ("FLOAT", "DOUBLE")
        soundfile.write(out, values if is_float else rounded, *form)

    return Document([Series(values, "TC")], write)


def read_array(path: Path) -> Document:
    values = np.load(path)

    def write(out: Path) -> None:
        with out.open("wb") as stream:
            np.save(stream, values)

    return Document([Series(values, "X" * values.ndim)], write)


# Each format's suffixes, and its reader.
FORMATS = {
    (".png",): read_picture,
    (".jpg", ".jpeg"): read_picture,
    (".tif", ".tiff"): read_tiff,
    (".wav",): read_sound,
    (".flac",): read_sound,
    (".npy",): read_array,
}


def format_of(path: Path) -> tuple[str, ...] | None:
    return next((key for key in FORMATS if path.suffix.lower() in key), None)


def read(path: Path) -> Document:
    if (suffixes := format_of(path)) is None:
        raise ValueError(f"its name must end in one of {' '.join(sum(FORMATS, ()))}")
    return FORMATS[suffixes](path)
