"""Spectra of the discrete-spline filters and of the packets that they generate."""

import numpy as np

from skqwp._typing import Array


def filter_pair(period: int, order: int) -> tuple[Array, Array]:
    """Return the lowpass and highpass responses (the paper's β and α) at every bin."""
    bins = np.arange(period)
    # Both come from one sine of whole numbers, so that the symmetries that make the
    # filter bank orthogonal hold to the last bit.
    twice = 2 * np.minimum(bins, period - bins)
    sin = np.sin(np.pi / (2 * period) * twice)
    cos = np.sin(np.pi / (2 * period) * (period - twice))
    larger = np.maximum(sin, cos)  # or both powers underflow at a high order
    with np.errstate(under="ignore"):
        low, high = (cos / larger) ** order, (sin / larger) ** order
        norm = np.hypot(low, high) / np.sqrt(2)
        return low / norm, np.exp(2j * np.pi / period * bins) * (high / norm)


def packet_spectra(
    period: int,
    order: int,
    level: int,
    *,
    bands: Array | None = None,
    bins: Array | None = None,
) -> Array:
    """Return the DFTs of real packets ψ as ``(bands, bins)``; by default all of both.

    Bands are in frequency order. Along the path from the root to a band, the bits of
    its Gray code tell the highpass steps from the lowpass ones.
    """
    bands = np.arange(2**level) if bands is None else bands
    bins = np.arange(period) if bins is None else bins
    filters = np.stack(filter_pair(period, order))
    gray = bands ^ (bands >> 1)
    spectra = np.ones((len(bands), len(bins)), complex)
    with np.errstate(under="ignore"):
        for step in range(level):
            dilated = filters[:, (bins << step) % period]
            spectra *= dilated[(gray >> (level - 1 - step)) & 1]
    return spectra


def one_sided(period: int, *, analytic: bool = False) -> Array:
    """Return the factor that turns the DFT of ψ into that of Ψ+ = ψ + iφ.

    The strictly analytic packet differs at the two real bins, 0 and N/2.
    """
    factor = np.zeros(period, complex)
    factor[: (period + 1) // 2] = 2
    factor[0] = 1 if analytic else 1 + 1j
    if period % 2 == 0:
        factor[period // 2] = factor[0]
    return factor
