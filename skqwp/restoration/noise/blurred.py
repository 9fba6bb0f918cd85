"""The noise of blurred data. Deblurring amplifies every error, so all count as noise.

Besides the noise proper there are rounding, compression and a kernel that is a little
wrong. Those show as JPEG's grid, and as power where the kernel should have left none.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from skqwp._utils.arrays import Array, axes, deviation, mix, n_axes, per_channel
from skqwp.networks.pictures import CELL
from skqwp.networks.signals import N_BANDS
from skqwp.restoration.noise import jpeg
from skqwp.restoration.noise.damaged import gapped_sigma, rounding_sigma
from skqwp.restoration.noise.model import Model, Noise
from skqwp.restoration.noise.white import white_sigma

BLOCK = 128  # The side of the blocks whose spectra are averaged.
MOST_BLOCKS = 64
SMOOTHING = 13  # The sharp picture's spectrum counts as smooth over this many bins.
# These errors of the kernel's response are tried. The least wins whose misfit is at
# most TOLERANCE times the best.
ERRORS = np.r_[0, np.geomspace(0.005, 0.5, 12)]
TOLERANCE = 1.01
LOG_BIAS = 0.3  # The mean logarithm of a few periodograms is about this much too low.
REFUTING = 3  # A kernel is wrong if its zeros hold this many times the noise.
MIDDLE, FINE = (0.1, 0.5), 0.85  # The `_radius` of the middle and the finest scales.
NOISE_MARGIN = 4  # Power up to so many times the white noise may be noise too.
N_RINGS = 16
PASSED = 0.05  # Rings where the kernel passes more power show how the spectrum falls.
STOPPED = 0.03  # Rings where it passes less should hold little but noise.
MOST_DETAIL = 2  # There, the sharp picture may have this many times the expected power.
DAMPED = 0.25  # Noise is amplified only where the kernel passes less power than this.
ERASED = 0.005  # Below this, any noise that is missed would ruin the result.
ZERO_DEPTH = 0.15  # Zeros pass at most this fraction of their ring's mean power.
LEAST_BINS = 4000  # A smaller spectrum is too coarse to show them.
PEAK = 7  # Noise alone rarely gives a bin this many times the median power.
# JPEG's error gathers at edges, with this many times its mean variance.
EDGE_FACTOR = 2
MOST_JPEG = 0.08  # Its σ is at most this, over the picture's deviation.
DRAWING_STEPS = 3  # A drawing has at most this many even steps between its values.
SMALL_KERNEL = 32  # Under a kernel with more steps, a drawing must show all of them.
TINY = 1e-12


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
    shape = tuple(min(BLOCK, n) for n in x.shape[2:])
    passed, radius = _kernel_power(kernel, shape), _radius(shape)
    if passed.min() > DAMPED:
        return model
    unit = deviation(x)
    unit[unit == 0] = 1
    channels = {index: x[index] / unit[index] for index in np.ndindex(unit.shape)}
    powers = {index: _power(channel, shape) for index, channel in channels.items()}

    def plus(model: Model, find: Callable[..., float]) -> Model:
        own = Noise(model.scale, model.by_channel(model.spectrum)).at_frequencies(shape)
        noise = per_channel(model.scale / unit, x) ** 2 * own
        found = [find(channels[k], powers[k], passed, radius, noise[k]) for k in powers]
        return _with_white(model, unit * np.reshape(found, unit.shape).clip(0) ** 0.5)

    model = plus(model, _lacking)
    # Noise often falls with frequency, and an estimate may miss that or fall too soon.
    n_bands = (N_BANDS,) if n_axes(x) == 1 else (CELL,) * n_axes(x)
    shown = np.zeros(unit.shape + n_bands)
    for index, power in powers.items():
        if power is not None and model.scale[index]:
            find = _falling if n_axes(x) == 1 else _by_ring
            ratio = unit[index] / model.scale[index]
            shown[index] = ratio**2 * find(power, passed, radius)
    shown = shown if model.rotation is None else mix(model.rotation**2, shown)
    spectrum = Noise(model.scale, model.spectrum).band_powers(n_bands)
    model = model._replace(spectrum=np.maximum(spectrum, shown))
    # A signal's spectrum may have any shape, so it cannot refute a kernel.
    return model if n_axes(x) == 1 else plus(model, _misfit)


def is_refuted(kernel: Array, picture: Array) -> bool:
    """Whether a picture has far more power than its noise in the zeros of a kernel.

    No scene can explain that, whereas one can explain any smooth error of the response.
    """
    power, passed, radius, noise = _spectra(kernel, picture)
    return bool(_in_zeros(power, passed, radius, noise) > REFUTING * noise)


def is_sharper_than(kernel: Array, picture: Array) -> bool:
    """Whether a picture has finer detail than a scene could keep under this blur.

    A scene's gradients are no stronger at the finest scale than at middle scales.
    """
    power, passed, radius, noise = _spectra(kernel, picture)
    slopes = (power - NOISE_MARGIN * noise).clip(0) * radius**2
    fine, middle = radius > FINE, (MIDDLE[0] < radius) & (radius < MIDDLE[1])
    in_fine = slopes[fine].mean() / (passed[fine].mean() + ERASED)
    return bool(in_fine > slopes[middle].mean() / passed[middle].mean())


def _spectra(kernel: Array, picture: Array) -> tuple[Array, Array, Array, Array]:
    """The power of a picture and of a kernel, the bins' radius, and the noise."""
    shape = tuple(min(BLOCK, n) for n in picture.shape)
    power, noise = _power(picture, shape), white_sigma(picture[None, None])[0] ** 2
    assert power is not None
    return power, _kernel_power(kernel, shape), _radius(shape), noise


def _lacking(
    x: Array, power: Array | None, passed: Array, radius: Array, noise: Array
) -> float:
    """The white variance by which one channel's noise falls short of what it shows."""
    if power is not None:
        return _floor(power, passed, radius) - noise.min()
    if passed.min() > ERASED:
        return 0
    return gapped_sigma(x[None, None]).item() ** 2 - noise.min()


def _misfit(
    x: Array, power: Array | None, passed: Array, radius: Array, noise: Array
) -> float:
    """The variance of one channel's compression, or of the kernel's error."""
    compression = min(EDGE_FACTOR * jpeg.blockiness(x), MOST_JPEG**2)
    if power is None:
        return compression
    spectra = power, passed, radius, noise
    return max(compression, _in_zeros(*spectra), _in_tail(*spectra))


def _window(shape: tuple[int, ...]) -> Array:
    window = np.prod(np.meshgrid(*map(np.hanning, shape), indexing="ij"), axis=0)
    return window / max(np.linalg.norm(window), 1e-30)


def _power(x: Array, shape: tuple[int, ...]) -> Array | None:
    """Welch's estimate of the spectrum, from blocks without a gap, if there are any."""
    views = sliding_window_view(x, shape)
    count = max(2, int(MOST_BLOCKS ** (1 / x.ndim)))
    starts = [
        np.linspace(0, n - 1, min(count, 1 + round(2 * n / BLOCK)), dtype=int)
        for n in views.shape[: x.ndim]
    ]
    blocks = views[np.ix_(*starts)].reshape(-1, 1, *shape)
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
    pairs = zip(offsets, shape, strict=True)
    near = np.ix_(*[(offset + n - 1).clip(0, 2 * n - 2) for offset, n in pairs])
    folded = np.zeros(shape)
    np.add.at(folded, np.ix_(*map(np.mod, offsets, shape)), lags * overlap[near])
    return fft.rfftn(folded).real.clip(0)


def _radius(shape: tuple[int, ...]) -> Array:
    """A measure of frequency that flattens at the end, as sampled spectra do."""
    bins = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    return np.sqrt(sum(np.sin(np.pi * f) ** 2 for f in np.ix_(*bins)) + 1 / BLOCK**2)


def _floor(power: Array, passed: Array, radius: Array) -> float:
    """The white noise that shows where the kernel has left least of the scene.

    An estimate that knows nothing of the blur can be far too low at just those
    frequencies. The sharp spectrum may be anything that does not rise.
    """
    order = np.argsort(radius, axis=None)
    power, passed = power.ravel()[order], passed.ravel()[order]
    width = max(SMOOTHING, power.size // N_RINGS)
    ring, gain = (ndimage.uniform_filter1d(a, width) for a in (power, passed))
    scene = MOST_DETAIL * passed * np.minimum.accumulate(ring / gain.clip(1e-30))
    quiet = scene <= max(np.sort(scene)[:width][-1], ring.min() / 10)
    if not (quiet := quiet & (passed < DAMPED)).any():
        return 0
    values = power[quiet].clip(max=PEAK * np.median(power[quiet]))
    return min(np.mean(values - scene[quiet]), MOST_DETAIL * ring.min())


def _falling(power: Array, passed: Array, radius: Array) -> Array:
    """The noise in each band that the kernel stops, if neither spectrum rises."""
    smooth = ndimage.median_filter(power, SMOOTHING, mode="nearest")
    scene = MOST_DETAIL * passed * np.minimum.accumulate(smooth / passed.clip(1e-30))
    noise = (np.minimum.accumulate(smooth) - scene) * (passed < STOPPED)
    return np.interp(_band_radius(N_BANDS, 1), radius, noise)


def _by_ring(power: Array, passed: Array, radius: Array) -> Array:
    """The noise in each band of a picture, from the power in the kernel's zeros."""
    if power.size < LEAST_BINS:
        return np.zeros(1)
    places, noises = [], []
    for ring in np.array_split(np.argsort(radius, axis=None), N_RINGS):
        own, gain = power.flat[ring], passed.flat[ring]
        zeros = gain <= np.quantile(gain, 0.1)
        depth = gain[zeros].mean() / (gain.mean() + TINY)
        noise = np.median(own[zeros]) * np.exp(LOG_BIAS) - depth * own.mean()
        places.append(radius.flat[ring].mean())
        noises.append(noise if depth < ZERO_DEPTH else 0)
    falling = np.maximum.accumulate(noises[::-1])[::-1]
    return np.interp(_band_radius(CELL, power.ndim), places, falling)


def _smooth(spectrum: Array) -> Array:
    modes = ["wrap"] * (spectrum.ndim - 1) + ["mirror"]
    return ndimage.uniform_filter(spectrum, SMOOTHING, mode=modes)


def _band_radius(n_bands: int, ndim: int) -> Array:
    """The `_radius` of each band's centre."""
    sines = np.sin(np.pi * (np.indices((n_bands,) * ndim) + 0.5) / (2 * n_bands))
    return np.linalg.norm(sines, axis=0)


def _in_zeros(power: Array, passed: Array, radius: Array, noise: Array) -> float:
    """The power of a kernel's error, which fills the narrow zeros of its response.

    The power is fitted by the noise, plus a smooth spectrum times passed + error². The
    fit is of logarithms, or the peaks of a regular pattern would decide it.
    """
    tilt = radius**2  # times this, the spectrum of a picture is about level
    detail, gain = _smooth((power - noise) * tilt).clip(0) / tilt, _smooth(passed)
    costs, misfits = [], []
    for error in ERRORS:
        # Any two kernels agree on the mean, so the error fades towards it.
        wrong = error**2 * (1 - gain).clip(0)
        spectrum = detail / (gain + wrong + TINY)
        logs = np.log((power + TINY) / (spectrum * (passed + wrong) + noise + TINY))
        level = _smooth(logs)
        costs.append(np.mean((logs - level) ** 2))
        weights = np.exp((level + LOG_BIAS).clip(max=0))
        misfits.append(np.mean(spectrum * wrong * weights))
    return misfits[np.argmax(np.array(costs) <= TOLERANCE * min(costs))]


def _in_tail(power: Array, passed: Array, radius: Array, noise: Array) -> float:
    """The most power that a kernel with no zeros leaves unexplained, in any ring."""
    rings = (radius * N_RINGS).astype(int)
    names = np.unique(rings)[2:]  # the lowest hold the mean's leakage
    excess, gain, place = (
        ndimage.mean(a, rings, names) for a in (power - noise, passed, radius)
    )
    clear = (excess > 0) & np.logical_and.accumulate(gain > PASSED)
    if clear.sum() < 3:
        return 0
    slope, level = np.polyfit(np.log(place[clear]), np.log((excess / gain)[clear]), 1)
    most = MOST_DETAIL * np.exp(level) * place**slope
    stopped = ndimage.maximum(passed, rings, names) < STOPPED
    # A pattern's peaks would raise a ring's mean.
    usual = ndimage.median(power * np.exp(LOG_BIAS) - noise, rings, names)
    return np.max(np.minimum(excess, usual) - gain * most, where=stopped, initial=0)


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
