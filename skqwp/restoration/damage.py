"""What both inpainting methods know of the damage: gaps, blur and noise."""

from dataclasses import dataclass

import numpy as np

from skqwp._typing import Array, Index, Shape
from skqwp.restoration.blur import Blur
from skqwp.restoration.gap_noise import gapped_sigma, rounding_sigma
from skqwp.restoration.units import per_channel
from skqwp.restoration.windows import Window

SEAM = 4  # values on each side of it in which opposite edges may meet smoothly


@dataclass(frozen=True)
class Damage:
    """Blur by a `kernel`, then noise of a given or unknown `sigma`, then gaps."""

    kernel: Array | None
    sigma: Array | None

    @property
    def keeps_known(self) -> bool:
        """Whether the known values are exact."""
        return self.kernel is None and (self.sigma is None or not self.sigma.any())

    @property
    def gain(self) -> float:
        """What the blur multiplies a constant by."""
        return 1.0 if self.kernel is None else float(self.kernel.sum())

    def blur(self, shape: Shape, dtype: np.dtype) -> Blur:
        """Return the blur over its gain, so that it keeps a constant."""
        kernel = np.ones((1,) * len(shape)) if self.kernel is None else self.kernel
        return Blur(kernel / self.gain, shape, dtype)

    def relative_noise(self, x: Array, scale: Array) -> Array:
        """Return the noise's σ over `scale`, to broadcast against `x`."""
        if self.kernel is None:
            sigma = np.zeros(1) if self.sigma is None else self.sigma
        elif self.sigma is None:
            sigma = np.maximum(gapped_sigma(x), rounding_sigma(x))
        else:  # deblurring would amplify even the rounding to 8 bits
            sigma = np.hypot(self.sigma, rounding_sigma(x))
        return per_channel(sigma, x) / scale

    def extent(self, window: Window) -> Index:
        """Return the part of a window that can hold data.

        Beyond a sample's border nothing is known: a blur drew on a scene that was no
        mirror image, and a wave does not turn back. Nor is anything known where the
        blur would reach across the window's seam.
        """
        if self.kernel is None:
            return window.inside((0,) * len(window.spans))
        return window.inside(tuple(side // 2 + SEAM for side in self.kernel.shape))

    def known(self, x: Array, window: Window) -> Array:
        """Return where a window holds data."""
        known, extent = np.zeros(x.shape, bool), self.extent(window)
        known[extent] = ~np.isnan(x[extent])
        return known
