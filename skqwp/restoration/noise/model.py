"""The noise model: the variance of every coefficient.

A *spectrum* is ``(sample, channel, *bands)``: the power of the noise in the bands of
any one level, scaled so that white noise has σ² in each. One band stands for white.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, ndimage

from skqwp._utils.arrays import Array, Index, Shape, axes, mix, n_axes, per_channel
from skqwp._utils.neighbours import cell_means, interpolate
from skqwp.packets.spinning import Spin
from skqwp.restoration.units import Units

# Past its ends a curve goes on straight, but falls no lower than this fraction of them.
LEAST_EXTRAPOLATION = 0.3
# By the number of axes, the width of the Gaussian mean at which a curve is read.
BRIGHTNESS_WIDTH = {1: 4, 2: 1.5, 3: 1}
MOST_BANDS = {1: 256, 2: 8, 3: 8}  # of a spectrum, along each axis
# A logarithm cannot hold a σ of 0, so this fraction of a map's RMS stands for it.
EXACT = 1e-16
LEAST_FACTOR = 1e-8  # On the variance. Denoisers and solvers divide by it.


class Noise(NamedTuple):
    """The noise in one window, as a denoiser sees it: σ² times the spectrum."""

    sigma: Array  # it broadcasts against the data, so it may vary with position
    spectrum: Array
    inside: Index = (...,)  # the rest of the window is a mirror image, noise and all
    compressed: Array | bool = False  # whether each sample's noise is JPEG's error
    rotation: Array = np.ones((1, 1, 1))  # from the data's channels to the window's

    @classmethod
    def white(cls, sigma: Array, inside: Index = (...,)) -> "Noise":
        return cls(sigma, np.ones((1,) * sigma.ndim, sigma.dtype), inside)

    def sample(self, index: int) -> "Noise":
        """Return the noise of one sample of the batch."""
        arrays = self.sigma, self.spectrum, np.ravel(self.compressed), self.rotation
        sigma, spectrum, compressed, rotation = (
            a[index % len(a)][None] for a in arrays
        )
        return Noise(sigma, spectrum, self.inside, compressed, rotation)

    def first(self, count: int) -> "Noise":
        """Return the noise of the first channels."""
        sigma, spectrum = self.sigma[:, :count], self.spectrum[:, :count]
        return self._replace(sigma=sigma, spectrum=spectrum)

    def inside_along(self, axis: int) -> slice:
        """Return `inside` along one axis of the window."""
        return slice(None) if len(self.inside) == 1 else self.inside[axis - 1]

    def variance(self) -> Array:
        """Return the variance of each value, to broadcast against the data."""
        return self.sigma**2 * self.spectrum.mean(axes(self.spectrum), keepdims=True)

    def split(self) -> tuple[Array, "Noise"]:
        """Return each channel's RMS, and the noise over that."""
        over = axes(self.sigma)
        level = np.sqrt(np.mean(self.sigma**2, over, keepdims=True))
        power = self.spectrum.mean(over, keepdims=True)
        ratio = np.divide(self.sigma, level, np.ones_like(self.sigma), where=level > 0)
        return level * np.sqrt(power), Noise(ratio, self.spectrum / power)

    def at_frequencies(self, shape: Shape) -> Array:
        """Return the spectrum on the bins of the one-sided DFT of this `shape`."""
        power = self.spectrum
        for axis, length in enumerate(shape, 2):
            bins = (fft.rfftfreq if axis == power.ndim - 1 else fft.fftfreq)(length)
            if (count := power.shape[axis]) > 1:
                power = interpolate(power, 2 * count * abs(bins) - 0.5, axis)
        return power.astype(self.spectrum.dtype)

    def band_powers(self, n_bands: Shape) -> Array:
        """Return the spectrum for `n_bands` along each axis."""
        power = self.spectrum
        for axis, count in enumerate(n_bands, 2):
            if power.shape[axis] <= count:
                power = power.repeat(count // power.shape[axis], axis)
            else:
                split = (*power.shape[:axis], count, -1, *power.shape[axis + 1 :])
                power = power.reshape(split).mean(axis + 1)
        return power

    def of_coefficients(self, spin: Spin) -> Array:
        """Return the variance of each coefficient, to broadcast against them."""
        plan, power = spin.plan, self.band_powers(spin.plan.n_bands)
        power = np.tile(power.reshape(*power.shape[:2], -1), plan.n_trees)
        power = plan.noise_gain * power.reshape(power.shape + (1,) * plan.ndim)
        # A packet lies in the cell that ends at its position.
        shift = np.add(spin.shift, plan.n_bands) - 1
        variance = np.roll(self.sigma**2, shift, axes(self.sigma))
        return power * cell_means(variance, plan.n_bands)[:, :, None]


class Model(NamedTuple):
    """The noise of each sample of a batch. Every array starts with (sample, channel).

    Over its `scale`, the noise has independent components. The variance of each is its
    spectrum, times a curve over brightness, times a map over position.
    """

    scale: Array
    spectrum: Array
    rotation: Array | None = None  # its rows are the components; None is the channels
    knots: Array | None = None  # values of `mixed_brightness`, in rising order
    curve: Array | None = None  # the log of the factor at each
    log_map: Array | None = None  # the log of the factor, on a grid from edge to edge
    compressed: Array | None = None  # true for JPEG's error
    clipping: Array | None = None  # the limits and the σ before them, or zeros
    # The rotation if it was fitted to a picture and so suits a denoiser too.
    principal: Array | None = None
    # (axis, 2): the fractions of each axis that lie before and after the map.
    border: Array | None = None

    @classmethod
    def white(cls, sigma: Array, x: Array) -> "Model":
        """Describe white noise in `x`, from one σ or one for each channel."""
        return cls(np.broadcast_to(sigma, x.shape[:2]), per_channel(np.ones(1), x))

    @classmethod
    def of_sigma(cls, sigma: Array, ndim: int) -> "Model":
        """Describe one sample's white noise, by each channel's σ or map of it."""
        sigma = sigma[None]
        if sigma.ndim == 2:
            return cls(sigma, np.ones(sigma.shape + (1,) * ndim))
        top = sigma.max(axes(sigma), keepdims=True)
        ratio = np.divide(sigma, top, out=np.ones(sigma.shape, "f4"), where=top > 0)
        rms = np.sqrt(np.mean(ratio**2, axes(sigma), float, keepdims=True))
        log_map = 2 * np.log(np.maximum(ratio / rms.astype("f4"), EXACT))
        scale = (top * rms).reshape(sigma.shape[:2])
        return cls(scale, np.ones_like(rms), log_map=log_map)

    @property
    def source(self) -> Literal["told", "recorded", "measured", "estimated"]:
        """Where the model came from, which shows in the arrays that it has.

        Noise is recorded alone, or measured on a scene from repeats or pairs. Only an
        estimate has a `principal`, or knots with no rotation.
        """
        if self.rotation is None:
            return "told" if self.knots is None else "estimated"
        if self.principal is not None:
            return "estimated"
        return "recorded" if self.knots is None else "measured"

    def sample(self, index: int) -> "Model":
        return Model._make(a if a is None else a[index : index + 1] for a in self)

    def for_batch(self, x: Array) -> "Model":
        """Repeat the model of one sample for each of `x`."""
        return Model._make(
            a if a is None else np.broadcast_to(a, (len(x), *a.shape[1:])) for a in self
        )

    def arrays(self) -> dict[str, Array]:
        """Return copies of the arrays that are set, as plain data to store."""
        return {k: np.array(v) for k, v in self._asdict().items() if v is not None}

    def within(self, border: Array | None) -> "Model":
        """Move the map from a crop to its sample. With no known place, drop it."""
        if border is None or self.log_map is None:
            return self._replace(log_map=None, border=None)
        if not border.any():
            return self
        return self._replace(border=np.tile(border, (len(self.log_map), 1, 1, 1)))

    def times(self, factor: Array | float) -> "Model":
        """Multiply the σ of all samples, or of each, at any brightness.

        If the components are the channels, each may have a factor of its own.
        """
        factors = np.atleast_2d(np.transpose(factor)).T
        knots = self.knots
        if knots is not None:
            knots = knots / np.where(factors > 0, factors, 1)[..., None]
        return self._replace(scale=self.scale * factors, knots=knots)

    def is_white(self) -> bool:
        """Whether each channel's noise is the same at all places and frequencies."""
        varies = np.ptp(self.spectrum, axes(self.spectrum)), self.curve, self.log_map
        return not any(map(np.any, varies))

    def sigma(self) -> Array:
        """Return the RMS of the noise, as ``(sample, channel)``."""
        power = self.spectrum.mean(axes(self.spectrum))
        return self.scale * np.sqrt(self.by_channel(power))

    def by_channel(self, power: Array) -> Array:
        """Return the channels' power over their scale, from the components'."""
        rotation = self.rotation
        return power if rotation is None else mix(rotation.swapaxes(1, 2) ** 2, power)

    def units(self, x: Array) -> Units:
        """Return units in which the noise of `x` is about 1."""
        return Units.of(x, self.scale, self.principal)

    def noise(self, x: Array, units: Units, places: Sequence[Array] = ()) -> Noise:
        """Return the noise of whole samples, or of a window, in those units.

        Along each axis, the window's `places` run from 0 to 1 across the sample.
        """
        factor = self.map(places or all_places(x)).clip(LEAST_FACTOR)
        if self.curve is not None:
            mean = ndimage.gaussian_filter(x, BRIGHTNESS_WIDTH[n_axes(x)], axes=axes(x))
            factor = factor * self.factor(mean)
        overlap = units.rotation
        if self.rotation is not None:
            overlap = overlap @ self.rotation.swapaxes(1, 2)
        spectrum = mix(overlap**2, self.spectrum)
        if factor[0, 0].size > 1:
            power = self.spectrum.mean(axes(x), keepdims=True)
            factor = mix(overlap**2, factor * power) / mix(overlap**2, power)
        compressed = False if self.compressed is None else self.compressed[:, 0]
        return Noise(
            np.sqrt(factor), spectrum, compressed=compressed, rotation=units.rotation
        )

    def map(self, places: Sequence[Array]) -> Array:
        """Return each component's factor on the variance, at those places."""
        if self.log_map is None:
            return np.ones(self.scale.shape + (1,) * len(places))
        return np.exp(_read_map(self.log_map, self.border, places))

    def grey_levels(self) -> tuple[Array, Array]:
        """Return the value of all channels at each knot, and the knot over that."""
        assert self.knots is not None
        ratios = mixed_brightness(self.rotation, np.ones_like(self.knots), self.scale)
        return np.divide(self.knots, ratios, out=0 * ratios, where=ratios != 0), ratios

    def factor(self, x: Array) -> Array:
        """Return each component's factor on the variance, at the brightness `x`."""
        if self.curve is None or self.knots is None:
            return np.ones(x.shape)
        brightness = mixed_brightness(self.rotation, x, self.scale)
        for index in np.ndindex(x.shape[:2]):
            parts = self.knots[index], self.curve[index]
            brightness[index] = _read_curve(*parts, brightness[index])
        return brightness


def join(models: Sequence[Model]) -> Model:
    """Return one model for a batch, from one for each of its samples."""
    parts: list[Array | None] = []
    for name, arrays in zip(Model._fields, zip(*models, strict=True), strict=True):
        if all(a is None for a in arrays):
            parts.append(None)
            continue
        given = [a for a in arrays if a is not None]
        shape = np.broadcast_shapes(*(a.shape for a in given))
        is_matrix = name in ("rotation", "principal")
        neutral = np.eye(shape[1]) if is_matrix else np.zeros((), given[0].dtype)
        filled = [neutral if a is None else a for a in arrays]
        parts.append(np.concatenate([np.broadcast_to(a, shape) for a in filled]))
    return Model._make(parts)


def all_places(x: Array) -> list[Array]:
    """Return the places of whole samples along each axis, from 0 to 1."""
    return [np.linspace(0, 1, n) for n in x.shape[2:]]


def mixed_brightness(rotation: Array | None, x: Array, scale: Array) -> Array:
    """Return the brightness that sets each component's noise.

    Its sign follows the first component's, so that a negative has the same.
    """
    x = x / per_channel(np.where(scale > 0, scale, np.inf), x)
    if rotation is None:
        return x
    signs = np.where(rotation[:, :1].sum(axis=2, keepdims=True) < 0, -1, 1)
    return mix(signs * rotation**2, x)


def _read_map(log_map: Array, border: Array | None, places: Sequence[Array]) -> Array:
    if border is not None:
        maps = []
        for own, (ends,) in zip(log_map, border, strict=True):
            pairs = zip(places, ends, strict=True)
            inner = [np.interp(p, [end[0], 1 - end[1]], [0, 1]) for p, end in pairs]
            maps.append(_read_map(own[None], None, inner))
        return np.concatenate(maps)
    for axis, place in enumerate(places, 2):
        log_map = interpolate(log_map, place * (log_map.shape[axis] - 1), axis)
    return log_map


def _read_curve(knots: Array, curve: Array, brightness: Array) -> Array:
    if not curve.any():
        return np.ones(1)
    factor, ends = np.exp(np.interp(brightness, knots, curve)), np.exp(curve)
    for end, inner in ((0, 2), (-1, -3)):
        run = knots[end] - knots[inner]
        beyond = np.flatnonzero((brightness - knots[end]) * run > 0)
        rise = (brightness.flat[beyond] - knots[end]) / run * (ends[end] - ends[inner])
        factor.flat[beyond] += np.maximum(rise, (LEAST_EXTRAPOLATION - 1) * ends[end])
    return factor
