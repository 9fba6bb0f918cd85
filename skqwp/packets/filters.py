"""Spectra of the discrete-spline filters and of the packets that they generate.

Their tails underflow to zero, as they should.
"""

import numpy as np

from skqwp._utils.arrays import Array


def lowpass(period: int, order: int) -> Array:
    """Return the lowpass response (the paper's β) at the bins 0 to N/2, for even N.

    The modulus of the highpass response is the same array reversed, so the symmetry
    that makes the filter bank orthogonal holds to the last bit.
    """
    # At a high order cos^p and sin^p both underflow, so work with their ratio.
    ratio = np.tan(np.pi / period * np.arange((period + 2) // 4)) ** order
    passband = np.sqrt(2 / (1 + ratio**2))
    middle = np.ones(int(period % 4 == 0))
    return np.concatenate([passband, middle, (ratio * passband)[::-1]])


def filter_pair(period: int, order: int) -> Array:
    """Return the lowpass and highpass responses (the paper's β and α) at every bin."""
    bins = np.arange(period)
    # Twice the period is even whatever the period, and has every second bin in common.
    gain, twice = lowpass(2 * period, order), 2 * np.minimum(bins, period - bins)
    delay = np.exp(2j * np.pi / period * bins)
    return np.array([gain[twice], delay * gain[period - twice]])


def gray_code(bands: Array) -> Array:
    """Return the paths from the root to bands that are numbered in order of frequency.

    Read from the highest bit down, 0 is a lowpass step and 1 a highpass step.
    """
    return bands ^ (bands >> 1)


def packet_spectra(
    period: int,
    order: int,
    level: int,
    *,
    bands: Array | None = None,
    bins: Array | None = None,
) -> Array:
    """Return the DFTs of real packets ψ as ``(bands, bins)``, by default all."""
    bands = np.arange(2**level) if bands is None else bands
    bins = np.arange(period) if bins is None else bins
    filters = filter_pair(period, order)
    gray = gray_code(bands)
    spectra = np.ones((len(bands), len(bins)), complex)
    for step in range(level):
        dilated = filters[:, (bins << step) % period]
        spectra *= dilated[(gray >> (level - 1 - step)) & 1]
    return spectra


def packet_gains(
    period: int, order: int, level: int, n_bands: int, n_bins: int
) -> Array:
    """Return the moduli of `packet_spectra`, quickly, for the lowest bands and bins."""
    gain, gains = lowpass(2 * period, order), np.ones((1, n_bins))
    bins = np.arange(n_bins)
    for below in reversed(range(level)):
        bins = 2 * np.minimum(bins, period - bins)
        # Low bands have few ancestors, and each of those is worked out once.
        nodes = np.arange(((n_bands - 1) >> below) + 1)
        pair = gain[np.array([bins, period - bins][: len(nodes)])]
        gains = gains[nodes >> 1] * pair[gray_code(nodes) & 1]
    return gains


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
