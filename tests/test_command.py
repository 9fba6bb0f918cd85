"""The command, run as a user would. Starting it is slow, so runs take whole folders."""

import subprocess
import sys
import sysconfig
import zlib
from pathlib import Path

import numpy as np
import pytest
import soundfile
import tifffile
from imagecodecs import png_decode, png_encode
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data

import skqwp
from skqwp.__main__ import main

COMMAND = Path(sysconfig.get_path("scripts"), "skqwp")
RGB = data.astronaut()[60:156:2, 160:288:2] * 0.8 + 20
GREY = RGB.mean(axis=2)
ALPHA = np.linspace(0, 255, GREY.size).astype("u1").reshape(GREY.shape)
STACK = np.stack([GREY[:32, :40]] * 5)
TONE = np.sin(np.arange(3000)[:, None] * [0.05, 0.08]) / 2
HYPERSTACK = {"axes": "TZCYX", "spacing": 0.5, "unit": "um"}
# By its name: the clean values of a TIFF, their type, and the options of its writer.
TIFFS = {
    "deep.tif": (200 * RGB, "u2", {"byteorder": ">", "resolution": (300, 150)}),
    "float.TIFF": (GREY - 500, "f4", {"extratags": [(274, "H", 1, 6, True)]}),
    "lzw.tif": (100 * GREY - 9000, "i2", {"compression": "lzw"}),
    "planar.tif": (RGB.T, "u1", {"photometric": "rgb", "planarconfig": "separate"}),
    "pages.tif": (STACK, "u1", {"metadata": None}),
    "depth.ome.tif": (STACK, "f4", {"metadata": {"axes": "ZYX"}}),
    "hyper.tif": (
        np.stack([np.stack([STACK, 255 - STACK], 1)] * 2),
        "u2",
        {"imagej": True, "metadata": HYPERSTACK},
    ),
}
SOUNDS = {"a.wav": "PCM_16", "b.wav": "FLOAT", "c.flac": "PCM_24", "d.wav": "PCM_U8"}


def noisy(clean, dtype="u1"):
    x = np.random.default_rng(0).normal(clean, np.ptp(clean) / 12)
    if np.dtype(dtype).kind != "f":
        x = x.round().clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return x.astype(dtype)


def assert_cleaner(before, after, clean):
    assert (after.shape, after.dtype) == (before.shape, before.dtype)
    assert np.std(after - clean) < 0.75 * np.std(before - clean)
    assert abs(np.mean(after - clean)) < 0.1 * np.std(before - clean)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    source = tmp_path_factory.mktemp("in")
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(noisy(RGB)).save(
        source / "turned.jpg", exif=exif, quality=98, dpi=(72, 72)
    )
    Image.fromarray(noisy(RGB)).convert("CMYK").save(source / "print.jpeg", quality=98)
    Image.fromarray(np.dstack([noisy(RGB), ALPHA])).save(
        source / "alpha.png", dpi=(254, 254)
    )
    Image.fromarray(noisy(200 * GREY, "u2")).save(source / "deep.png")
    deep = png_encode(np.dstack([noisy(200 * RGB, "u2"), 257 * ALPHA.astype("u2")]))
    shallow = (source / "alpha.png").read_bytes()
    dpi = shallow[33 : shallow.index(b"IDAT") - 4]
    (source / "deep_colour.png").write_bytes(deep[:33] + dpi + deep[33:])
    Image.fromarray(noisy(RGB)).quantize().save(source / "palette.png", transparency=0)
    Image.fromarray(noisy(RGB)).quantize().save(source / "palette.tif")
    tifffile.imwrite(source / "alpha.tif", np.dstack([noisy(RGB), ALPHA]))
    for name, (clean, dtype, options) in TIFFS.items():
        tifffile.imwrite(source / name, noisy(clean, dtype), **options)
    for name, subtype in SOUNDS.items():
        soundfile.write(source / name, noisy(TONE, "f8"), 11_025, subtype)
    np.save(source / "array.npy", noisy(STACK, "f4"))
    (source / "notes.txt").write_text("no picture")
    (source / "._hidden.png").write_text("no picture")
    (source / "broken.png").write_bytes((source / "deep.png").read_bytes()[:900])
    (source / "broken.tif").write_bytes((source / "pages.tif").read_bytes()[:-300])
    header = bytearray((source / "alpha.png").read_bytes())
    header[24] = 16
    (source / "broken_depth.png").write_bytes(header)
    given = {path: path.read_bytes() for path in source.iterdir()}
    target = tmp_path_factory.mktemp("out") / "new"
    arguments = COMMAND, "denoise", source, target, "--jobs=1"
    run = subprocess.run(
        arguments, capture_output=True, encoding="utf-8", errors="replace"
    )
    assert {path: path.read_bytes() for path in source.iterdir()} == given
    return source, target, run


def pictures(folders, name):
    for folder in folders[:2]:
        with Image.open(folder / name) as file:
            file.load()
            yield file


@pytest.fixture
def command(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["skqwp", *line.split(), "--jobs=1"])
        return main()

    return command


def test_damaged_files_are_named_and_the_rest_go_on(folders):
    source, target, run = folders
    names = {path.name for path in source.iterdir()} - {"notes.txt", "._hidden.png"}
    broken = {name for name in names if name.startswith("broken")}
    assert run.returncode == 1
    assert {line.split()[1] for line in run.stderr.splitlines()} == broken
    assert {path.name for path in target.iterdir()} == names - broken
    assert all(f"{name}: found " in run.stdout for name in names - broken)


@pytest.mark.parametrize(
    ("name", "clean"),
    [("turned.jpg", RGB), ("alpha.png", RGB), ("deep.png", 200 * GREY)],
)
def test_a_picture_keeps_its_form(folders, name, clean):
    before, after = pictures(folders, name)
    assert (after.format, after.mode) == (before.format, before.mode)
    assert after.info.get("dpi") == before.info.get("dpi")
    assert after.getexif() == before.getexif()
    before, after = np.atleast_3d(before, after)
    assert_cleaner(before[..., :3], after[..., :3], np.atleast_3d(clean))
    assert_array_equal(after[..., 3:], before[..., 3:])


def test_a_deep_png_with_a_colour_key_is_refused(command, capsys):
    deep, key = png_encode(noisy(200 * RGB, "u2")), b"tRNS" + bytes(6)
    chunk = (6).to_bytes(4, "big") + key + zlib.crc32(key).to_bytes(4, "big")
    Path("in.png").write_bytes(deep[:33] + chunk + deep[33:])
    assert command("denoise in.png out.png") == 1
    assert "Save it as a TIFF" in capsys.readouterr().err


def test_a_colour_png_keeps_its_16_bits(folders):
    name = "deep_colour.png"
    before, after = (png_decode((f / name).read_bytes()) for f in folders[:2])
    assert_cleaner(before[..., :3], after[..., :3], 200 * RGB)
    assert_array_equal(after[..., 3], before[..., 3])
    assert [file.info["dpi"] for file in pictures(folders, name)] == [(254, 254)] * 2


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("palette.png", "RGBA"),
        ("palette.tif", "RGB"),
        ("print.jpeg", "CMYK"),
        ("alpha.tif", "RGBA"),
    ],
)
def test_colours_and_alpha_keep_their_meaning(folders, name, mode):
    before, after = pictures(folders, name)
    assert after.mode == mode
    before, after = (np.asarray(file.convert("RGBA")) for file in (before, after))
    assert_cleaner(before[..., :3], after[..., :3], RGB)
    assert_array_equal(after[..., 3], before[..., 3])


@pytest.mark.parametrize("name", TIFFS)
def test_a_tiff_keeps_its_form(folders, name):
    forms, values = [], []
    for folder in folders[:2]:
        with tifffile.TiffFile(folder / name) as file:
            (series,), page = file.series, file.pages.first
            tags = page.resolution, page.photometric, page.tags.valueof("Orientation")
            forms.append(
                (
                    series.axes,
                    len(file.pages),
                    file.imagej_metadata,
                    file.ome_metadata,
                    tags,
                )
            )
            values.append(series.asarray())
    assert forms[0] == forms[1]
    assert_cleaner(*values, TIFFS[name][0])


def test_recorded_axes_tell_a_volume_from_pages(folders):
    source, target, _ = folders
    volume, pages = (
        tifffile.imread(source / n) for n in ("depth.ome.tif", "pages.tif")
    )
    assert_allclose(
        tifffile.imread(target / "depth.ome.tif"), skqwp.denoise(volume), atol=0.01
    )
    expected = np.clip([skqwp.denoise(page) for page in pages], 0, 255)
    assert_allclose(tifffile.imread(target / "pages.tif"), expected, atol=0.51)


@pytest.mark.parametrize("name", SOUNDS)
def test_a_sound_keeps_its_form(folders, name):
    info = soundfile.info(folders[1] / name)
    assert (info.samplerate, info.subtype) == (11_025, SOUNDS[name])
    assert_cleaner(*(soundfile.read(f / name)[0] for f in folders[:2]), TONE)


def test_an_array_keeps_its_form(folders):
    assert_cleaner(*(np.load(folder / "array.npy") for folder in folders[:2]), STACK)


@pytest.mark.parametrize("name", SOUNDS)
def test_no_strength_changes_no_value(command, name):
    soundfile.write(name, (3 * TONE).clip(-1, 1), 8000, SOUNDS[name])
    assert command(f"denoise {name} out_{name} --strength 0") == 0
    assert_array_equal(soundfile.read(f"out_{name}")[0], soundfile.read(name)[0])


def test_options_are_those_of_python(command):
    np.save("x.npy", x := noisy(RGB.T, "f8"))
    assert (
        command("denoise x.npy y.npy --sigma 9 --strength 2 --channel-axis 0 --compare")
        == 0
    )
    assert_allclose(
        np.load("y.npy"), skqwp.denoise(x, sigma=18, channel_axis=0), atol=0.01
    )
    with Image.open("y.npy.compare.png") as figure:
        assert figure.width == 1000


def test_one_mask_or_kernel_serves_each_plane(command, rng, capsys):
    gaps, kernel = rng.random(STACK.shape[1:]) < 0.2, np.uint8([[90, 180, 90]])
    Image.fromarray(gaps).save("mask.png")
    Image.fromarray(kernel).save("kernel.png")
    depth = {"metadata": {"axes": "ZYX"}}
    tifffile.imwrite("holes.tif", holes := STACK[:2] * ~gaps, **depth)
    np.save("soft.npy", soft := ndimage.convolve(STACK[:2], kernel[None] / 360).round())
    assert command("inpaint holes.tif whole.tif --mask mask.png") == 0
    assert command("deblur soft.npy sharp.npy --kernel kernel.png") == 0
    assert_cleaner(holes, tifffile.imread("whole.tif"), STACK[:2])
    assert_cleaner(soft, np.load("sharp.npy"), STACK[:2])
    assert command("inpaint holes.tif other.tif --mask kernel.png") == 1
    assert "the mask has (1, 3)" in capsys.readouterr().err


def test_nothing_is_replaced_unasked(command, capsys):
    np.save("x.npy", noisy(TONE[:, 0], "f8"))
    given = Path("x.npy").read_bytes()
    Path("y.npy").write_text("mine")
    for line, reason in [
        ("x.npy x.npy --force", "is an input"),
        (". . --force", "is an input"),
        ("x.npy z.npy --compare x.npy --force", "is an input"),
        ("x.npy y.npy", "--force"),
    ]:
        assert command(f"denoise {line}") == 1
        assert reason in capsys.readouterr().err
    assert (Path("x.npy").read_bytes(), Path("y.npy").read_text()) == (given, "mine")
    assert command("denoise x.npy y.npy --force") == 0
    assert_cleaner(np.load("x.npy"), np.load("y.npy"), TONE[:, 0])


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("denoise absent.png y.png", "does not exist"),
        ("denoise x.npy y.png", "must be a .npy"),
        ("deblur x.npy y.npy --kernel absent.png", "cannot read absent.png"),
        ("inpaint x.npy y.npy --mask x.npy", "must be bright"),
    ],
)
def test_a_mistaken_call_is_refused(command, capsys, line, reason):
    np.save("x.npy", np.zeros(9))
    with pytest.raises(SystemExit, match="2"):
        command(line)
    assert reason in capsys.readouterr().err


def test_ctrl_c_while_writing_leaves_no_file(command, monkeypatch, tmp_path):
    def interrupted(stream, values):
        stream.write(b"half")
        raise KeyboardInterrupt

    np.save("x.npy", TONE[:, 0])
    monkeypatch.setattr(np, "save", interrupted)
    assert command("denoise x.npy y.npy") == 130
    assert [path.name for path in tmp_path.iterdir()] == ["x.npy"]
