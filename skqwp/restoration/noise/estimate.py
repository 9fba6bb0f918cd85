"""The ways to find a sample's noise when nothing is told, or when only noise is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from skqwp._utils.typing import Array, Index
from skqwp.restoration.dimensions import JPEG_BLOCK, axes, n_axes
from skqwp.restoration.noise.blank import blank_values, without_blank
from skqwp.restoration.noise.channels import CUBE_CHANNELS, cube_sigma, is_trigger
from skqwp.restoration.noise.damaged import gapped_sigma
from skqwp.restoration.noise.model import Model, join
from skqwp.restoration.noise.pictures.estimate import picture_noise
from skqwp.restoration.noise.signals import signal_noise
from skqwp.restoration.noise.volumes import volume_noise
from skqwp.restoration.noise.wide_range import Compression
from skqwp.restoration.units import Units, deviation

BY_AXES = {1: signal_noise, 2: picture_noise, 3: volume_noise}
MOST_SUBJECT = 0.8  # A subject that fills more of its sample is not worth cropping to.
# The most bands along each axis of a recording of noise, by the number of axes.
MOST_BANDS = {1: 256, 2: 8, 3: 8}
LEAST_VALUES = 32  # A band with this many values has its power known within a quarter.
CHANCE_SIGMAS = 4  # A spectrum is flat unless its spread exceeds chance by this much.

Correction = Callable[[Model, Array], Model]  # It adapts a model to the data.


@dataclass(frozen=True)
class Estimator:
    """Finds each sample's noise, or repeats a given model. It must pickle."""

    source: Callable[[Array], Model] | Model
    corrections: Sequence[Correction] = ()

    def __call__(self, x: Array, border: Array | None, n_pieces: int = 1) -> Model:
        """The arguments are a survey's: they tell where `x` lies in its sample."""
        if isinstance(self.source, Model):
            model = self.source.for_batch(x)
        else:
            model = self.source(x).within(border)
            if n_pieces > 1 and n_axes(x) == 1 and model.field is not None:
                # What happens within a piece says nothing of the time between pieces.
                pieces = np.array_split(model.field, n_pieces, axis=2)
                model = model._replace(
                    field=np.dstack([np.median(p, 2) for p in pieces])
                )
        for correct in self.corrections:
            model = correct(model, x)
        return model


def any_noise(x: Array, *, pooled: bool = False) -> Model:
    """Find how the noise depends on brightness, position, frequency and channel."""
    x = without_blank(x, blank_values(x))
    model = _in_linear_values(x, pooled=pooled)
    samples = [x] if pooled else list(x[:, None])
    compressions = [Compression.of(s, model.sample(k)) for k, s in enumerate(samples)]
    if all(compression is None for compression in compressions):
        return model
    # Beside targets that are far brighter, the other values' noise cannot be seen.
    models = [model.sample(k) for k in range(len(samples))]
    for k, compression in enumerate(compressions):
        if compression is not None:
            found = _in_linear_values(compression.compress(samples[k]), pooled=pooled)
            models[k] = compression.expanded_model(found, samples[k][:1])
    return join(models)


def _in_linear_values(x: Array, *, pooled: bool = False) -> Model:
    boxes = [None] if pooled else list(map(_subject, x))
    is_cube = x.shape[1] >= CUBE_CHANNELS
    if len(boxes) > 1 and (is_cube or any(box is not None for box in boxes)):
        return join([_in_linear_values(sample[None]) for sample in x])
    if (box := boxes[0]) is not None:
        shape = np.array(x.shape[2:])[:, None]
        crop: Index = (..., *(slice(*ends) for ends in box))
        model = _in_linear_values(x[crop])
        return model.within(abs(box / shape - [0, 1]))
    sigma = cube_sigma(np.concatenate(x, axis=1)[None]) if is_cube else None
    if sigma is None:
        model = BY_AXES[n_axes(x)](x, pooled=pooled)
    else:
        model = Model.white(sigma, x[:1])
    if n_axes(x) == 1 and x.shape[1] > 1:
        triggers = is_trigger(np.concatenate(x, axis=1)[None] if pooled else x)
        model = model._replace(scale=model.scale * ~triggers)
    if not is_cube:
        return model
    # With its own rotation, a sample's model is the same in any batch.
    return model._replace(principal=model.units(x[:1]).rotation)


def _subject(x: Array) -> Array | None:
    """The ends of the box inside a blank border, as (axis, 2), if there is one."""
    if x.ndim < 3:
        return None
    box = []
    for axis in range(1, x.ndim):
        lines = np.moveaxis(x, axis, 0)
        ends = [0, len(lines)]
        if not _varies(lines[[0, -1]]).all() and (varies := _varies(lines)).any():
            first, *_, last = (np.flatnonzero(varies).repeat(2) // JPEG_BLOCK).tolist()
            ends = [first * JPEG_BLOCK, min(len(lines), (last + 1) * JPEG_BLOCK)]
        box.append(ends)
    return np.array(box) if np.diff(box).prod() < MOST_SUBJECT * x[0].size else None


def _varies(lines: Array) -> Array:
    """Whether each of ``(line, channel, ...)`` has known values that differ."""
    high, low = (f.reduce(lines, axes(lines)) for f in (np.fmax, np.fmin))
    return (high > low).any(axis=1)


def white_noise(x: Array, *, pooled: bool = False) -> Model:
    sigma = gapped_sigma(x)
    if pooled:
        return Model.white(np.median(sigma, axis=0), x[:1])
    return Model.white(sigma, x)


def recorded_noise(x: Array) -> Model:
    """Measure a recording that holds only noise, about a constant level."""
    units = Units.of(x, deviation(x))
    # The cosine transform's bins lie in the order of the bands.
    power = fft.dctn(units.convert(x), axes=axes(x), norm="ortho") ** 2
    for axis in axes(x):
        length, most = x.shape[axis], MOST_BANDS[n_axes(x)]
        count = int(np.clip(length / LEAST_VALUES ** (1 / n_axes(x)), 1, most))
        count = 2 ** (count.bit_length() - 1)
        starts = np.arange(count) * length // count
        power = np.moveaxis(np.add.reduceat(power, starts, axis), axis, -1)
        power = np.moveaxis(power / np.diff(starts, append=length), -1, axis)

    # The bands of white noise scatter about their mean by a chi-squared law.
    level, n_bands = power.mean(axes(x), keepdims=True), power[0, 0].size
    chance = 2 * n_bands / x[0, 0].size * (1 + CHANCE_SIGMAS * np.sqrt(2 / n_bands))
    is_flat = power.var(axes(x), keepdims=True) < chance * level**2
    scale = (units.scale * units.active).reshape(x.shape[:2])
    return Model(scale, np.where(is_flat, level, power).clip(1e-6), units.rotation)
