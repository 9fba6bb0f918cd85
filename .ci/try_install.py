"""Check that an installed skqwp, with no extras, is whole."""

import subprocess
import sys
import sysconfig
from importlib.resources import files
from pathlib import Path

import numpy as np
from skimage import data

import skqwp

assert skqwp.__file__.startswith(sys.prefix), "the checkout was imported instead"
assert (files("skqwp") / "py.typed").is_file()
rng, picture = np.random.default_rng(0), data.camera()[100:228, 200:328]
# Between them, these calls need every file of weights.
for clean in (data.camera()[200], picture, np.stack([picture[:32, :32]] * 16)):
    assert np.std(skqwp.denoise(rng.normal(clean, 25)) - clean) < 16
assert np.std(skqwp.inpaint(picture, rng.random(picture.shape) < 0.5) - picture) < 10
smeared = (
    picture / 3 + np.roll(picture, 1, 1) / 3 + np.roll(picture, -1, 1) / 3
).round()
sharp = skqwp.inpaint(smeared, kernel=np.ones((1, 3)) / 3, boundary="periodic")
assert np.std(sharp - picture) < np.std(smeared - picture) / 2
command = Path(sysconfig.get_path("scripts"), "skqwp")
subprocess.run([command, "denoise", "--help"], check=True, capture_output=True)
print("The installed package works.")
