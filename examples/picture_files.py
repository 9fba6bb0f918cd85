"""Read a picture as a viewer shows it, however a camera or a scanner saved it."""

import logging
import re
import warnings
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageCms, ImageOps
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

DIM = 0.25  # A 16-bit file that holds 14 bits or fewer stays below this part of white.
TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# tifffile needs the package imagecodecs for LZW and most other compressions.
PLAIN_COMPRESSIONS = COMPRESSION.NONE, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE
GREY_OR_RGB = PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB


def load(path: Path) -> np.ndarray:
    """Return a picture, or exit with one line that says why it cannot be read."""
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Decoders warn of metadata that we skip.
            picture = read_picture(path)
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        problem = f"{error.strerror}. Check the path."
    except Image.UnidentifiedImageError:
        problem = "it is damaged, or in no format that Pillow reads. Save it as PNG."
    except Unusable as error:
        problem = str(error)
    except Exception as error:  # Decoders raise errors of many kinds on damaged files.
        cause = " ".join(str(error).split()) or type(error).__name__
        problem = f"it cannot be decoded ({cause}). Copy it again, or save it as PNG."
    else:
        if np.isfinite(picture).all() and min(picture.shape[:2]) >= 2:
            return picture
        problem = "it needs at least 2 x 2 pixels, and no NaN or infinity."
    raise SystemExit(f"Cannot read a picture from {path}: {problem}")


class Unusable(Exception):
    """A file that would be misread. The message names the cause and what to change."""


def read_picture(path: Path) -> np.ndarray:
    """Return a picture upright and on white, as grey or RGB values from 0 to 1."""
    content = path.read_bytes()
    if content.startswith(TIFF_SIGNATURES):
        with tifffile.TiffFile(BytesIO(content)) as file:
            page = file.pages.first if file.pages else None
            ends = np.add(page.dataoffsets, page.databytecounts) if page else []
            if max(ends, default=np.inf) > len(content):
                raise Unusable("it is cut short. Copy it again.")
            if page.is_reduced:
                raise Unusable("it opens on a preview, as raw files do. Export a PNG.")
            # Pillow cuts colour to 8 bits, and of deep types it is sure only of uint16.
            plain = page.compression in PLAIN_COMPRESSIONS or page.dtype != np.uint16
            if page.bitspersample > 8 and page.photometric in GREY_OR_RGB and plain:
                return read_deep_tiff(page)
    with Image.open(BytesIO(content)) as file:
        return read_with_pillow(file)


def read_deep_tiff(page: tifffile.TiffPage) -> np.ndarray:
    planes = page.asarray().reshape(page.shaped)[:, 0]
    samples = np.moveaxis(planes, 0, -1).reshape(*planes.shape[1:3], -1)
    white = 2**page.bitspersample - 1 if samples.dtype.kind == "u" else 1
    n_colours = 3 if page.photometric == PHOTOMETRIC.RGB else 1
    picture = scale(samples[..., :n_colours], white)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        picture = 1 - picture
    for index, meaning in enumerate(page.extrasamples, n_colours):
        alpha = samples[..., [index]] / white
        if meaning == EXTRASAMPLE.UNASSALPHA:
            picture = picture * alpha + 1 - alpha
        elif meaning == EXTRASAMPLE.ASSOCALPHA:
            picture = picture + 1 - alpha
    picture = turn_upright(picture, page.tags.valueof("Orientation", 1))
    return picture if n_colours == 3 else picture[..., 0]


def turn_upright(picture: np.ndarray, orientation: int) -> np.ndarray:
    """Apply the orientation tag of TIFF and EXIF."""
    if orientation in (5, 6, 7, 8):
        picture = picture.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        picture = picture[:, ::-1]
    return picture[::-1] if orientation in (3, 4, 7, 8) else picture


def read_with_pillow(file: Image.Image) -> np.ndarray:
    has_16_bits = re.search(";16[BLN]", str(file.tile))  # as in the raw mode "RGB;16B"
    image = ImageOps.exif_transpose(file)
    if image.mode.startswith(("I", "F")):
        picture = scale(np.asarray(image), 1 if image.mode == "F" else 2**16 - 1)
        # Pillow heeds white-is-zero only up to 8 bits.
        photometric = getattr(file, "tag_v2", {}).get(262)
        return 1 - picture if photometric == PHOTOMETRIC.MINISWHITE else picture
    if has_16_bits and np.max(image.convert("RGB")) < 255 * DIM:
        raise Unusable(
            "its 16-bit colours are so dark that the 8 bits which Pillow reads hold "
            "little of them. Brighten it, or save it as an uncompressed TIFF."
        )
    grey = image.mode in ("1", "L", "LA")
    rgba = image.convert("RGBA")
    with suppress(KeyError, ImageCms.PyCMSError):  # Viewers too skip a broken profile.
        profile, srgb = (
            BytesIO(image.info["icc_profile"]),
            ImageCms.createProfile("sRGB"),
        )
        colours = image if image.mode in ("CMYK", "L") else rgba.convert("RGB")
        shown = ImageCms.profileToProfile(colours, profile, srgb, outputMode="RGB")
        rgba = Image.merge("RGBA", [*shown.split(), rgba.getchannel("A")])
    flat = Image.alpha_composite(Image.new("RGBA", image.size, "white"), rgba)
    return np.asarray(flat.convert("L" if grey else "RGB")) / 255


def scale(values: np.ndarray, white: int) -> np.ndarray:
    """Divide by `white`, or stretch measurements that plainly have another range."""
    low, high = float(values.min()), float(values.max())
    if low >= 0 and DIM * white <= high <= white:
        return values.astype(float) / white
    print(f"Showing the values from {low:g} to {high:g} over the full range.")
    return (values.astype(float) - low) / (high - low or 1)
