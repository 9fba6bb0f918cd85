import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

QUICKSTART = runpy.run_path(str(Path(__file__).parents[1] / "examples/quickstart.py"))
PICTURE = Image.fromarray(data.chelsea()[80:128, 140:204])
GREY = np.asarray(PICTURE.convert("L"))


@pytest.fixture
def main(monkeypatch, tmp_path):
    def run(path):
        output = tmp_path / "figure.png"
        monkeypatch.setattr("sys.argv", ["quickstart", str(path), f"--output={output}"])
        QUICKSTART["main"]()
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
    assert abs(255 * QUICKSTART["read_picture"](path) - expected).mean() < 5


@pytest.mark.parametrize("name", ["12 bits.png", "float.tif", "rgb.tif"])
def test_deep_pictures_span_the_range(tmp_path, name):
    values = 16 * np.asarray(PICTURE if "rgb" in name else GREY, np.uint16)
    if name.endswith("png"):
        Image.fromarray(values).save(tmp_path / name)
    else:
        tifffile.imwrite(tmp_path / name, values / 7 if "float" in name else values)
    expected = (values - values.min()) / np.ptp(values)
    assert np.allclose(QUICKSTART["read_picture"](tmp_path / name), expected)


def test_a_run_prints_and_saves(main, tmp_path, capsys):
    PICTURE.save(tmp_path / "cat.png")
    assert Image.open(main(tmp_path / "cat.png")).convert("L").width == 1000
    lines = capsys.readouterr().out.splitlines()[:2]
    assert all(float(line.split()[1]) > 26 for line in lines)


@pytest.mark.parametrize("name", ["notes.png", "notes.tif", "absent.png"])
def test_what_is_no_picture_gets_one_line(main, tmp_path, name):
    if "notes" in name:
        (tmp_path / name).write_text("no picture")
    with pytest.raises(SystemExit, match=r"^Cannot read a picture from .*\Z"):
        main(tmp_path / name)
