"""The noise of blurred data. Deblurring amplifies every error, so all count as noise.

Besides the noise proper there are rounding, compression and a kernel that is a little
wrong. Those show as JPEG's grid, and as power where the kernel should have left none.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from skqwp._utils.arrays import Array, axes, deviation, mix, n_axes, per_channel
from skqwp.networks.pictures import CELL
from skqwp.networks.signals import N_BANDS
from skqwp.restoration.noise import jpeg
from skqwp.restoration.noise.damaged import gapped_sigma, rounding_sigma
from skqwp.restoration.noise.model import Model, Noise
from skqwp.restoration.noise.spectra import DAMPED, Spectra, block_shape, kernel_power

ERASED = 0.005  # Where a kernel passes less power, missed noise would ruin the result.
# JPEG's error gathers at edges, with this many times its mean variance.
EDGE_FACTOR = 2
MOST_JPEG = 0.08  # Its σ is at most this, over the picture's deviation.
DRAWING_STEPS = 3  # A drawing has at most this many even steps between its values.
SMALL_KERNEL = 32  # Under a kernel with more steps, a drawing must show all of them.


def plus_rounding(kernel: Array, model: Model, x: Array) -> Model:
    """Add rounding to noise that was told."""
    return _with_white(model, _rounding(kernel, x))


def at_least_rounding(kernel: Array, model: Model, x: Array) -> Model:
    """Raise an estimate of the noise to that of rounding."""
    lacking = _rounding(kernel, x) ** 2 - model.sigma() ** 2
    return _with_white(model, np.sqrt(lacking.clip(0)))


def _rounding(kernel: Array, x: Array) -> Array:
    """The σ of rounding, unless the exact blur of a drawing explains the even values.

    A kernel whose weights are multiples of 1/N cuts each of a drawing's steps into N.
    """
    sigma = rounding_sigma(x)
    multiples = kernel / abs(kernel[kernel != 0]).min()
    if not np.allclose(multiples, multiples.round()):
        return sigma
    n = round(abs(multiples).sum())
    extent = np.fmax.reduce(x, axes(x)) - np.fmin.reduce(x, axes(x))
    n_steps = np.round(extent / np.where(sigma > 0, sigma * 12**0.5, np.inf))
    is_credible = (n <= SMALL_KERNEL) | (n_steps % n == 0)
    explained = (n_steps <= DRAWING_STEPS * n) & is_credible
    return np.where(explained, 0, sigma)


def plus_misfit(kernel: Array, model: Model, x: Array) -> Model:
    """Add what neither the noise nor a blurred scene explains."""
    passed = kernel_power(kernel, x.shape[2:])
    if passed.min() > DAMPED:
        return model
    unit = deviation(x)
    unit[unit == 0] = 1
    channels = {index: x[index] / unit[index] for index in np.ndindex(unit.shape)}
    spectra = {k: Spectra.of(channel, passed) for k, channel in channels.items()}

    def plus(model: Model, find: Callable[..., float]) -> Model:
        own = Noise(model.scale, model.by_channel(model.spectrum))
        noise = own.at_frequencies(block_shape(x.shape[2:]))
        noise = per_channel(model.scale / unit, x) ** 2 * noise
        found = [find(channels[k], spectra[k], noise[k]) for k in channels]
        return _with_white(model, unit * np.reshape(found, unit.shape).clip(0) ** 0.5)

    model = plus(model, partial(_lacking, passed))
    # Noise often falls with frequency, and an estimate may miss that or fall too soon.
    n_bands = (N_BANDS,) if n_axes(x) == 1 else (CELL,) * n_axes(x)
    shown = np.zeros(unit.shape + n_bands)
    for k, own in spectra.items():
        if own is not None and model.scale[k]:
            noise = own.falling() if n_axes(x) == 1 else own.by_ring()
            shown[k] = (unit[k] / model.scale[k]) ** 2 * noise
    shown = shown if model.rotation is None else mix(model.rotation**2, shown)
    spectrum = Noise(model.scale, model.spectrum).band_powers(n_bands)
    model = model._replace(spectrum=np.maximum(spectrum, shown))
    # A signal's spectrum may have any shape, so it cannot refute a kernel.
    return model if n_axes(x) == 1 else plus(model, _misfit)


def _lacking(passed: Array, x: Array, spectra: Spectra | None, noise: Array) -> float:
    """The white variance by which one channel's noise falls short of what it shows."""
    if spectra is not None:
        return spectra.floor() - noise.min()
    if passed.min() > ERASED:
        return 0
    return gapped_sigma(x[None, None]).item() ** 2 - noise.min()


def _misfit(x: Array, spectra: Spectra | None, noise: Array) -> float:
    """The variance of one channel's compression, or of the kernel's error."""
    compression = min(EDGE_FACTOR * jpeg.blockiness(x), MOST_JPEG**2)
    if spectra is None:
        return compression
    return max(compression, spectra.in_zeros(noise), spectra.in_tail(noise))


def _with_white(model: Model, sigma: Array) -> Model:
    """Add white noise of this σ in each channel."""
    clean = model.scale == 0
    extra = np.divide(sigma, model.scale, np.zeros(sigma.shape), where=~clean) ** 2
    if model.rotation is not None:
        extra = mix(model.rotation**2, extra)
    own = model.spectrum.mean(axes(model.spectrum))

    def flatten(logs: Array | None) -> Array | None:
        """A curve or a map holds only for the noise that was there."""
        if logs is None:
            return None
        return np.log1p(per_channel(own / (own + extra), logs) * np.expm1(logs))

    return model._replace(
        scale=np.where(clean, sigma, model.scale),
        spectrum=model.spectrum + per_channel(extra, model.spectrum),
        curve=flatten(model.curve),
        log_map=flatten(model.log_map),
    )
