"""The methods that the classification benchmark compares, as transformers.

Each peer is imported when it is asked for, so one environment need not hold them all.
"""

from collections.abc import Callable

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skqwp import QWPFeatures

ENERGY_LEVEL = 5  # 32 bands, for both kinds of packet energy


def minirocket(X: np.ndarray) -> TransformerMixin:
    from aeon.transformations.collection.convolution_based import MiniRocket

    # It needs equal lengths, so zeros take the place of the padding.
    return make_pipeline(FunctionTransformer(np.nan_to_num), MiniRocket(random_state=0))


def scattering(X: np.ndarray) -> TransformerMixin:
    """The log of the mean of each second-order scattering path: 4 scales, 8 angles."""
    # kymatio.numpy also imports the 3D transform, which fails on SciPy 1.17.
    from kymatio.scattering2d.frontend.numpy_frontend import ScatteringNumPy2D

    network = ScatteringNumPy2D(J=4, shape=X.shape[1:], L=8)

    def pool(images: np.ndarray) -> np.ndarray:
        return np.log([network(x.astype(np.float32)).mean(axis=(1, 2)) for x in images])

    return FunctionTransformer(pool)


def pywavelets_energies(X: np.ndarray) -> TransformerMixin:
    import pywt

    def pool(signals: np.ndarray) -> np.ndarray:
        tree = pywt.WaveletPacket(signals, "db4", "periodization", ENERGY_LEVEL)
        nodes = tree.get_level(ENERGY_LEVEL, "freq")
        return np.log([np.mean(node.data**2, axis=-1) for node in nodes]).T

    return FunctionTransformer(pool)


# Each entry builds a transformer for data like X.
METHODS: dict[str, Callable[[np.ndarray], TransformerMixin]] = {
    "qwp": lambda X: QWPFeatures(),
    "qwp-channels": lambda X: QWPFeatures(channel_axis=1),
    "qwp-learned": lambda X: QWPFeatures(
        bank="learned", channel_axis=1 if X.ndim == 3 else None
    ),
    "qwp-invariant": lambda X: QWPFeatures(rotation_invariant=True),
    "qwp-energy": lambda X: QWPFeatures(statistics="energy", level=ENERGY_LEVEL),
    "minirocket": minirocket,
    "kymatio": scattering,
    "pywavelets": pywavelets_energies,
}
