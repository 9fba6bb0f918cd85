"""NumPy's handling of floating-point errors stays the caller's own."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont

from skqwp import denoise

# Underflow comes mostly from building tables, so this needs empty caches.
PROGRAM = """
import numpy as np, skqwp
signal = np.random.default_rng(0).normal(np.sin(np.arange(2000) / 30), 0.2)
packets = skqwp.PacketTransform(256, order=200)
np.seterr(all="raise")
skqwp.denoise(signal)
packets.inverse(packets.forward(np.eye(256, dtype="f4")))
packets.waveform(3)
assert set(np.geterr().values()) == {"raise"}
"""


def test_underflow_is_no_error():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_clean_text_leaks_no_warning_of_numpy_s():
    font = ImageFont.truetype(f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf", 24)
    words = (
        "Seven wild geese flew quickly over the frozen marsh, just before dawn. " * 3
    )
    sheet = Image.new("L", (192, 192), 255)
    for line in range(8):
        ImageDraw.Draw(sheet).text((0, 28.8 * line), words[17 * line :], 0, font)
    page = np.pad(np.array(sheet, float), 32, constant_values=255)
    assert np.isfinite(denoise(page)).all()
