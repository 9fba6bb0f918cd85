"""Check that an installed skqwp, with no extras, is whole."""

import sys
from importlib.resources import files

import numpy as np
from skimage import data

import skqwp

assert skqwp.__file__.startswith(sys.prefix), "the checkout was imported instead"
assert (files("skqwp") / "py.typed").is_file()
for clean in (data.camera(), data.camera()[200]):  # each needs files of weights
    noisy = clean + np.random.default_rng(0).normal(0, 25, clean.shape)
    assert np.std(skqwp.denoise(noisy) - clean) < 16
print("The installed package works.")
