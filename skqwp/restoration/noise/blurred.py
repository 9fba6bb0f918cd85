"""The noise of blurred data. Deblurring amplifies every error, so all count as noise.

Besides the noise proper there are rounding, compression and a kernel that is a little
wrong. Those show as JPEG's grid, and as power where the kernel should have left none.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from skqwp._utils.batch import axes
from skqwp._utils.typing import Array
from skqwp.restoration.noise import jpeg
from skqwp.restoration.noise.damaged import rounding_sigma
from skqwp.restoration.noise.model import Model, Noise
from skqwp.restoration.units import deviation, mix, per_channel

BLOCK = 128  # The side of the blocks whose spectra are averaged.
MOST_BLOCKS = 64
SMOOTHING = 13  # The sharp picture's spectrum counts as smooth over this many bins.
ERRORS = np.r_[
    0, np.geomspace(0.005, 0.5, 12)
]  # Of the kernel's response; all are tried.
# The least error wins whose mean log likelihood is this near the best.
TOLERANCE = 0.004
N_RINGS = 16
PASSED = 0.05  # Rings where the kernel passes more power show how the spectrum falls.
STOPPED = 0.03  # Rings where it passes less should hold little but noise.
MOST_DETAIL = 2  # There, the sharp picture may have this many times the expected power.
# JPEG's error gathers at edges, with this many times its mean variance.
EDGE_FACTOR = 2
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
    explained = (n_steps <= DRAWING_STEPS * n) & (
        (n <= SMALL_KERNEL) | (n_steps % n == 0)
    )
    return np.where(explained, 0, sigma)


def plus_misfit(kernel: Array, model: Model, x: Array) -> Model:
    """Add what neither the noise nor a blurred picture explains."""
    shape = tuple(min(BLOCK, n) for n in x.shape[2:])
    unit = deviation(x)
    unit[unit == 0] = 1
    by_channel = Noise(model.scale, model.by_channel(model.spectrum))
    noise = per_channel(model.scale / unit, x) ** 2 * by_channel.at_frequencies(shape)
    passed, misfit = _kernel_power(kernel, shape), np.zeros(unit.shape)
    for index in np.ndindex(unit.shape):
        channel = x[index] / unit[index]
        signs = [EDGE_FACTOR * jpeg.blockiness(channel)]
        if (power := _power(channel, shape)) is not None:
            parts = power - noise[index], passed, _radius(shape)
            signs += [_in_zeros(*parts, noise[index]), _in_tail(*parts)]
        misfit[index] = max(signs)
    return _with_white(model, unit * np.sqrt(misfit))


def _window(shape: tuple[int, ...]) -> Array:
    window = np.prod(np.meshgrid(*map(np.hanning, shape), indexing="ij"), axis=0)
    return window / max(np.linalg.norm(window), 1e-30)


def _power(x: Array, shape: tuple[int, ...]) -> Array | None:
    """Welch's estimate of the spectrum, from blocks without a gap, if there are any."""
    views = sliding_window_view(x, shape)
    count = max(2, int(MOST_BLOCKS ** (1 / x.ndim)))
    starts = [np.arange(0, n, BLOCK * (n // (count * BLOCK) + 1)) for n in views.shape]
    blocks = views[np.ix_(*starts[: x.ndim])].reshape(-1, 1, *shape)
    blocks = blocks[~np.isnan(blocks).any(axis=(1, *axes(blocks)))]
    if not len(blocks):
        return None
    blocks = (blocks - blocks.mean(axes(blocks), keepdims=True)) * _window(shape)
    return np.mean(abs(fft.rfftn(blocks, axes=axes(blocks))) ** 2, axis=(0, 1))


def _kernel_power(kernel: Array, shape: tuple[int, ...]) -> Array:
    """What `_power` would measure of white noise after the blur."""
    window = _window(shape)
    lags = signal.correlate(kernel, kernel)
    overlap = signal.correlate(window, window)
    offsets = [np.arange(n) - n // 2 for n in lags.shape]
    near = np.ix_(
        *[(o + n - 1).clip(0, 2 * n - 2) for o, n in zip(offsets, shape, strict=True)]
    )
    folded = np.zeros(shape)
    np.add.at(folded, np.ix_(*map(np.mod, offsets, shape)), lags * overlap[near])
    return fft.rfftn(folded).real.clip(0)


def _radius(shape: tuple[int, ...]) -> Array:
    """A measure of frequency that flattens at the end, as sampled spectra do."""
    bins = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    return np.sqrt(sum(np.sin(np.pi * f) ** 2 for f in np.ix_(*bins)) + 1 / BLOCK**2)


def _in_zeros(excess: Array, passed: Array, radius: Array, noise: Array) -> float:
    """The power of a kernel's error, which fills the narrow zeros of its response.

    The `excess` over the noise is fitted by a smooth spectrum times passed + error².
    """
    tilt = radius**2  # times this, the spectrum of a picture is about level
    modes = ["wrap"] * (radius.ndim - 1) + ["mirror"]
    detail, gain = (
        ndimage.uniform_filter(a, SMOOTHING, mode=modes)
        for a in (excess * tilt, passed)
    )
    costs, misfits = [], []
    for error in ERRORS:
        # Any two kernels agree on the mean, so the error fades towards it.
        wrong = error**2 * (1 - gain).clip(0)
        spectrum = detail.clip(0) / (gain + wrong + 1e-12) / tilt
        expected = spectrum * (passed + wrong) + noise + 1e-12
        costs.append(np.mean(np.log(expected) + (excess + noise) / expected))
        misfits.append(np.mean(spectrum * wrong))
    return misfits[np.argmax(np.array(costs) <= min(costs) + TOLERANCE)]


def _in_tail(excess: Array, passed: Array, radius: Array) -> float:
    """The most power that a kernel with no zeros leaves unexplained, in any ring."""
    rings = (radius * N_RINGS).astype(int)
    names = np.unique(rings)[2:]  # the lowest hold the mean's leakage
    power, gain, place = (
        ndimage.mean(a, rings, names) for a in (excess, passed, radius)
    )
    clear = (power > 0) & (gain > PASSED)
    if clear.sum() < 3:
        return 0
    slope, level = np.polyfit(np.log(place[clear]), np.log((power / gain)[clear]), 1)
    most = MOST_DETAIL * np.exp(level) * place**slope
    stopped = ndimage.maximum(passed, rings, names) < STOPPED
    return np.max(power - gain * most, where=stopped, initial=0)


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
        field=flatten(model.field),
    )
