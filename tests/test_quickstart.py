import re
import runpy
import struct
import zlib
from contextlib import suppress
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms
from skimage import data

EXAMPLES = Path(__file__).parents[1] / "examples"
PICTURE = Image.fromarray(data.chelsea()[80:128, 140:204])
GREY = np.asarray(PICTURE.convert("L"))
RGB = np.asarray(PICTURE)
ALPHA = np.linspace(0, 255, GREY.size).astype(np.uint8).reshape(GREY.shape)
load = runpy.run_path(str(EXAMPLES / "picture_files.py"))["load"]
# How the pixels are stored under each value of the orientation tag.
STORED = {
    1: np.asarray,
    2: np.fliplr,
    3: lambda x: np.rot90(x, 2),
    4: np.flipud,
    5: lambda x: x.swapaxes(0, 1),
    6: np.rot90,
    7: lambda x: np.rot90(x, 2).swapaxes(0, 1),
    8: lambda x: np.rot90(x, -1),
}


def deep(values):
    """16-bit values whose two bytes differ, so that a wrong byte order shows."""
    return 256 * values.astype(np.uint16) + 128


def write_tiff(path, values, lzw=False, **options):
    """tifffile alone cannot write LZW, so the strips are recoded, a code for a byte."""
    tifffile.imwrite(path, values, metadata=None, **options)
    if not lzw:
        return
    content = path.read_bytes()
    with tifffile.TiffFile(path, mode="r+") as file:
        page, strips = file.pages.first, []
        for start, count in zip(page.dataoffsets, page.databytecounts, strict=True):
            raw = content[start : start + count]
            # The code 256 clears the table before codes outgrow 9 bits; 257 ends it.
            codes = [c for n in range(0, count, 200) for c in (256, *raw[n : n + 200])]
            bits = np.array([*codes, 257])[:, None] >> np.arange(8, -1, -1) & 1
            strips.append(np.packbits(bits).tobytes())
        counts = [len(strip) for strip in strips]
        page.tags["Compression"].overwrite(5)
        page.tags["StripByteCounts"].overwrite(counts)
        page.tags["StripOffsets"].overwrite(
            np.cumsum([len(content), *counts[:-1]]).tolist()
        )
    with path.open("ab") as file:
        file.writelines(strips)


def write_deep_png(path, values):
    """Pillow writes 16 bits only in grey."""
    height, width, n_channels = values.shape
    colour_type = {2: 4, 3: 2, 4: 6}[n_channels]
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in values)
    chunks = [
        b"IHDR" + struct.pack(">2I5B", width, height, 16, colour_type, 0, 0, 0),
        b"IDAT" + zlib.compress(rows),
        b"IEND",
    ]
    with path.open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
        for chunk in chunks:
            size, check = len(chunk) - 4, zlib.crc32(chunk)
            file.write(struct.pack(">I", size) + chunk + struct.pack(">I", check))


def assert_shows(path, expected, levels=1.5):
    picture = load(path)
    assert picture.shape == expected.shape
    assert abs(255 * picture - expected).max() < levels


def on_white(colours):
    alpha = np.atleast_3d(ALPHA) / 255
    return (np.atleast_3d(colours) * alpha + 255 * (1 - alpha)).squeeze()


def refusal(message=""):
    return pytest.raises(
        SystemExit, match=rf"^Cannot read a picture from .*{message}.*\Z"
    )


@pytest.fixture
def main(monkeypatch, tmp_path):
    def run(path):
        output = tmp_path / "figure.png"
        monkeypatch.setattr("sys.argv", ["quickstart", str(path), f"--output={output}"])
        monkeypatch.syspath_prepend(EXAMPLES)
        runpy.run_path(str(EXAMPLES / "quickstart.py"))["main"]()
        return output

    plt.switch_backend("agg")
    yield run
    plt.close("all")


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [(mode, "png") for mode in ("L", "LA", "RGB", "RGBA", "P")]
    + [("RGB", "jpg"), ("CMYK", "jpg"), ("RGB", "tif"), ("P", "gif")],
)
def test_formats(tmp_path, mode, suffix):
    path = tmp_path / f"picture.{suffix}"
    (PICTURE.quantize() if mode == "P" else PICTURE.convert(mode)).save(path)
    expected = GREY if mode in ("L", "LA") else np.asarray(PICTURE)
    assert abs(255 * load(path) - expected).mean() < 5


@pytest.mark.parametrize("name", ["12 bits.png", "float.tif", "rgb.tif"])
def test_deep_pictures_span_the_range(tmp_path, name):
    values = 16 * np.asarray(PICTURE if "rgb" in name else GREY, np.uint16)
    if name.endswith("png"):
        Image.fromarray(values).save(tmp_path / name)
    else:
        tifffile.imwrite(tmp_path / name, values / 7 if "float" in name else values)
    expected = (values - values.min()) / np.ptp(values)
    assert np.allclose(load(tmp_path / name), expected)


@pytest.mark.parametrize("orientation", STORED)
def test_a_tag_turns_the_picture(tmp_path, orientation):
    store, exif = STORED[orientation], Image.Exif()
    exif[274] = orientation
    for name, levels in ("a.png", 1), ("a.jpg", 6):
        Image.fromarray(store(GREY)).save(tmp_path / name, exif=exif, quality=99)
        assert_shows(tmp_path / name, GREY, levels)
    tag = [(274, "H", 1, orientation)]
    for upright, convert, lzw in product([GREY, RGB], [np.uint8, deep], [False, True]):
        write_tiff(tmp_path / "a.tif", convert(store(upright)), lzw, extratags=tag)
        assert_shows(tmp_path / "a.tif", upright)


@pytest.mark.parametrize("lzw", [False, True])
@pytest.mark.parametrize("convert", [np.uint8, deep])
@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize(
    ("stored", "options", "shown"),
    [
        (GREY, {}, GREY),
        (255 - GREY, {"photometric": "miniswhite"}, GREY),
        (RGB, {}, RGB),
        (
            RGB.transpose(2, 0, 1),
            {"photometric": "rgb", "planarconfig": "separate"},
            RGB,
        ),
        (np.dstack([255 - RGB, 0 * GREY]), {"photometric": "separated"}, RGB),
        (np.dstack([RGB, ALPHA]), {"extrasamples": ["unassalpha"]}, on_white(RGB)),
        (
            np.dstack([RGB * (ALPHA[..., None] / 255), ALPHA]).round(),
            {"extrasamples": ["assocalpha"]},
            on_white(RGB),
        ),
        (np.dstack([RGB, ALPHA]), {"extrasamples": ["unspecified"]}, RGB),
    ],
    ids=["grey", "inverse", "rgb", "planes", "cmyk", "alpha", "premultiplied", "spare"],
)
def test_kinds_of_tiff(tmp_path, stored, options, shown, byteorder, convert, lzw):
    path = tmp_path / "scan"  # The content tells the format, not the name.
    write_tiff(path, convert(stored), lzw, byteorder=byteorder, **options)
    if (options, byteorder, convert, lzw) == (
        {"photometric": "miniswhite"},
        ">",
        deep,
        True,
    ):
        with suppress(SystemExit):  # Pillow may refuse this one, but not misread it.
            assert_shows(path, shown, 2.5)
    else:
        assert_shows(path, shown, 2.5)


def test_a_fax_in_white_is_zero(tmp_path):
    write_tiff(tmp_path / "a.tif", GREY < 100, photometric="miniswhite")
    assert_shows(tmp_path / "a.tif", 255 * (GREY >= 100))


def test_what_is_transparent_is_white(tmp_path):
    path = tmp_path / "a.png"
    for colours in GREY, RGB:
        Image.fromarray(np.dstack([colours, ALPHA])).save(path)
        assert_shows(path, on_white(colours))
    indexed = PICTURE.quantize(4)
    indexed.save(path, transparency=1)
    clear = np.asarray(indexed)[..., None] == 1
    assert_shows(path, np.where(clear, 255, indexed.convert("RGB")))


def test_16_bit_colour_png(tmp_path):
    path = tmp_path / "a.png"
    write_deep_png(path, deep(RGB))
    assert_shows(path, RGB)
    write_deep_png(path, deep(np.dstack([RGB, ALPHA])))
    assert_shows(path, on_white(RGB))


def test_12_bit_colour_that_would_be_cut_to_4_is_refused(tmp_path):
    write_deep_png(tmp_path / "a.png", deep(RGB) // 16)
    write_tiff(tmp_path / "a.tif", deep(RGB) // 16, lzw=True)
    for path in tmp_path.iterdir():
        with refusal("so dark.*uncompressed TIFF"):
            load(path)


def test_a_colour_profile_is_applied_unless_broken(tmp_path):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    red_for_blue = srgb.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ")
    PICTURE.save(tmp_path / "a.png", icc_profile=red_for_blue.replace(b"?XYZ", b"bXYZ"))
    assert_shows(tmp_path / "a.png", RGB[..., ::-1])
    PICTURE.save(tmp_path / "a.png", icc_profile=srgb[:50])
    assert_shows(tmp_path / "a.png", RGB)


@pytest.mark.parametrize("name", ["png", "jpg", "gif", "bmp", "tif", "deep", "lzw"])
def test_a_file_cut_short_is_whole_or_gets_one_line(tmp_path, capfd, caplog, name):
    path = tmp_path / f"a.{name}"
    if name in ("deep", "lzw"):
        write_tiff(path, deep(RGB), name == "lzw", rowsperstrip=8)
    else:
        PICTURE.save(path)
    content, whole, lines = path.read_bytes(), load(path), []
    for size in np.geomspace(1, len(content) - 1, 60).astype(int):
        path.write_bytes(content[:size])
        try:
            assert np.array_equal(load(path), whole)
        except SystemExit as error:
            lines += str(error).splitlines()
    assert all(re.search("^Cannot read .*(Copy it again|Save it as)", s) for s in lines)
    assert len(lines) > 50
    assert not capfd.readouterr().err
    assert not caplog.records


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.float32([[0, 1], [np.nan, np.inf]]), {}, "no NaN"),
        (GREY[:1], {}, "2 x 2"),
        (RGB, {"subfiletype": 1}, "preview"),
        (deep(GREY), {"photometric": "cfa"}, "no format"),
    ],
)
def test_a_tiff_of_no_use_gets_one_line(tmp_path, values, options, message):
    write_tiff(tmp_path / "a.tif", values, **options)
    with refusal(message):
        load(tmp_path / "a.tif")


@pytest.mark.parametrize("clean", [GREY, RGB], ids=["grey", "colour"])
def test_a_run_finds_the_noise_and_draws_it_removed(main, rng, tmp_path, capsys, clean):
    noisy = rng.normal(clean, 15).round().clip(0, 255).astype("u1")
    Image.fromarray(noisy).save(tmp_path / "cat.png")
    assert plt.imread(main(tmp_path / "cat.png")).shape[1] == 1000
    assert 13 < float(re.search(r"σ = ([\d.]+)", capsys.readouterr().out)[1]) < 17
    before, after = (ax.images[0].get_array().ravel() for ax in plt.gcf().axes)
    assert np.corrcoef(before, noisy.ravel())[0, 1] > 0.999
    misses = [1 - np.corrcoef(x, clean.ravel())[0, 1] for x in (before, after)]
    assert misses[1] < misses[0] / 2


@pytest.mark.parametrize("name", ["notes.png", "notes.tif", "absent.png"])
def test_what_is_no_picture_gets_one_line(main, tmp_path, name):
    if "notes" in name:
        (tmp_path / name).write_text("no picture")
    with refusal("no format" if "notes" in name else "Check the path"):
        main(tmp_path / name)
