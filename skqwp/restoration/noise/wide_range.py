"""Compressing a wide range, where noise grows with brightness as speckle does.

Packets spread a bright target's noise over its neighbours, which it would swamp. So
such data is restored as ``asinh``: linear for its darker values, and logarithmic above.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, axes, n_axes
from skqwp.restoration.noise.model import Model, join

DARK_QUANTILE = 0.25
KNEE = 4  # The curve bends this many times as far above the least value as that.
# A target lies this many times as far out as the bend, if this quantile does not.
TARGET = 4
BRIGHT_QUANTILE = 0.95
LEAST_RANGE = 20  # A wide range reaches this many times as far as the bend.
# Steps are compared with brightness in runs of this many values, sorted into groups.
RUN = 4
N_GROUPS = 5
SPECKLE_POWER = 0.75  # Speckle grows as the brightness, and counts' noise as its root.
LEAST_POWER = 0.3
MEAN_SIDE = 17  # The bias of the expansion is averaged over a box of this side.
MOST_REMOVED = 1.5  # Clip the residuals, so that bright targets do not bias that mean.
MOST_PLACES = 2**16  # This many values give the quantile well enough.


class Compression(NamedTuple):
    """``y = low + knee · asinh((x − low) / knee)``, for one sample."""

    low: float
    knee: float
    top: float  # Brighter values are too few to show their noise, so they stay.

    @classmethod
    def of(cls, x: Array) -> "Compression | None":
        """Return the compression of one sample, if it has a wide range of speckle."""
        some = x.ravel()[:: 2 * (x.size // MOST_PLACES) + 1]
        if n_axes(x) == 1 or np.isnan(some).all():
            return None
        low, high = np.nanmin(x), np.nanmax(x)
        dark, bright = np.nanquantile(some, [DARK_QUANTILE, BRIGHT_QUANTILE])
        knee = KNEE * (dark - low)
        # Rare targets all stay as they are, so any noise that grows may be compressed.
        are_rare = bright < low + TARGET * knee
        power, top = (LEAST_POWER, TARGET) if are_rare else (SPECKLE_POWER, LEAST_RANGE)
        is_wide = 0 < LEAST_RANGE * knee < high - low and _steps_grow(x, low, power)
        return cls(low, knee, low + top * knee) if is_wide else None

    def compress(self, x: Array) -> Array:
        return self.low + self.knee * np.arcsinh((x - self.low) / self.knee)

    def expand(self, y: Array) -> Array:
        return self.low + self.knee * np.sinh((y - self.low) / self.knee)

    def expand_mean(self, clean: Array, noisy: Array) -> Array:
        """Expand a denoised picture, so that it keeps the mean of the noisy one.

        This is Duan's smearing estimate: the mean over the noise that was removed
        nearby.
        """
        u, removed = (clean - self.low) / self.knee, (noisy - clean) / self.knee
        removed = removed.clip(max=MOST_REMOVED)
        even, odd = (
            ndimage.uniform_filter(part, MEAN_SIDE, axes=axes(u))
            for part in (np.cosh(removed), np.sinh(removed) - removed)
        )
        mean = self.low + self.knee * (np.sinh(u) * even + np.cosh(u) * odd).clip(0)
        return np.where(mean > self.top, self.expand(noisy), mean)

    def compressed_model(self, model: Model, y: Array) -> Model:
        """Return the model of the compressed data `y`, from that of the data."""
        return _mapped(model, self.compress, self._slope, y)

    def expanded_model(self, model: Model, x: Array) -> Model:
        """Undo `compressed_model`."""
        return _mapped(model, self.expand, lambda y: 1 / self._slope(self.expand(y)), x)

    def _slope(self, x: Array) -> Array:
        """The slope of `compress`."""
        return 1 / np.hypot(1, (x - self.low) / self.knee)


def compress_wide_ranges(
    x: Array, model: Model
) -> tuple[Array, Model, dict[int, Compression]]:
    """Compress the samples that need it, with their models, and tell how."""
    samples = range(len(x))
    varying = [k for k in samples if model.curve is not None and model.curve[k].any()]
    found = {k: c for k in varying if (c := Compression.of(x[k : k + 1]))}
    if not found:
        return x, model, found
    x, models = x.copy(), [model.sample(k) for k in samples]
    for k, compression in found.items():
        x[k] = compression.compress(x[k])
        models[k] = compression.compressed_model(models[k], x[k : k + 1])
    return x, join(models), found


def _steps_grow(x: Array, low: float, power: float) -> bool:
    """Whether steps grow faster than this `power` of the height above `low`."""
    lines = x.reshape(-1, x.shape[-1])[:: x.size // MOST_PLACES + 1] - low
    runs = lines[:, : lines.shape[1] // RUN * RUN].reshape(-1, RUN)
    runs = runs[np.ptp(runs, axis=1) > 0]
    if len(runs) < N_GROUPS * RUN:
        return False
    heights, steps = runs.mean(axis=1), abs(np.diff(runs)).mean(axis=1)
    # The brightest group holds the targets, whose flanks are steep under any noise.
    dark, *_, bright, _ = np.array_split(np.argsort(heights), N_GROUPS)
    rise, growth = (a[bright].mean() / a[dark].mean() for a in (heights, steps))
    return bool(growth > rise**power)


def _mapped(
    model: Model,
    function: Callable[[Array], Array],
    slope: Callable[[Array], Array],
    result: Array,
) -> Model:
    """The noise after a `function` of the values, which gave `result`."""
    if model.knots is None:
        return model
    values, multiples = model.grey_levels()
    curve = 2 * np.log(slope(values)) + (0 if model.curve is None else model.curve)
    knots = function(values) * multiples
    model = model._replace(knots=knots, curve=curve, clipping=None)
    # The curve's mean over the data must be 1.
    mean = np.nanmean(model.factor(result))
    return model._replace(curve=curve - np.log(mean)).times(np.sqrt(mean))
