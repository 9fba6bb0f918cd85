"""scikit-learn estimators on quasi-analytic, directional wavelet packets.

The public API is what this module exports, with `skqwp.metrics` and `skqwp.plot`.
"""

from skqwp import metrics
from skqwp.estimators.basis_selector import BestBasisSelector
from skqwp.estimators.denoiser import QWPDenoiser
from skqwp.estimators.feature_maps import QWPFeatureMaps
from skqwp.estimators.features import QWPFeatures
from skqwp.estimators.functions import deblur, denoise, estimate_noise, inpaint
from skqwp.estimators.inpainter import SBIInpainter
from skqwp.estimators.noise_model import NoiseModel
from skqwp.estimators.segmenter import QWPSegmenter
from skqwp.estimators.supervised import SupervisedDenoiser
from skqwp.estimators.transform import QWPTransform
from skqwp.estimators.windows import windows
from skqwp.packets.bases import Basis
from skqwp.packets.transform import PacketTransform

__version__ = "0.1.0"

__all__ = [
    "Basis",
    "BestBasisSelector",
    "NoiseModel",
    "PacketTransform",
    "QWPDenoiser",
    "QWPFeatureMaps",
    "QWPFeatures",
    "QWPSegmenter",
    "QWPTransform",
    "SBIInpainter",
    "SupervisedDenoiser",
    "deblur",
    "denoise",
    "estimate_noise",
    "inpaint",
    "metrics",
    "windows",
]
