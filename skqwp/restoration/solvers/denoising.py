"""Denoising: one run of a denoiser."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, mix, per_channel
from skqwp._utils.fill import smooth_fill
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.blank import Blanks
from skqwp.restoration.noise.clipping import unclip
from skqwp.restoration.noise.estimate import NoiseEstimator
from skqwp.restoration.noise.impulses import Impulses
from skqwp.restoration.noise.model import Model, Noise
from skqwp.restoration.noise.wide_range import Compression, compress_wide_ranges
from skqwp.restoration.solvers.layers import denoise_in_layers, is_steep
from skqwp.restoration.units import Units
from skqwp.tiling.survey import Survey
from skqwp.tiling.windows import Layout, Window, whole_window


class DenoisingCalibration(NamedTuple):
    impulses: Impulses | None
    blanks: Blanks | None
    compressions: dict[int, Compression]  # of the samples that have a wide range
    units: Units
    model: Model
    denoiser: Denoiser


@dataclass(frozen=True)
class Denoising:
    """Gaps stay gaps. With no `estimator`, the denoiser works in the data's units."""

    fills_gaps: ClassVar[bool] = False
    layout: Layout
    estimator: NoiseEstimator | None
    denoiser: Denoiser
    outliers: bool = False
    keeps_blanks: bool = False

    def calibrate(self, survey: Survey, *, tiled: bool) -> DenoisingCalibration:
        x, denoiser = survey.values, self.denoiser
        impulses = Impulses.of(x) if self.outliers else None
        x = x if impulses is None else impulses.remove(x)
        blanks = Blanks.of(x) if self.keeps_blanks else None
        x = x if blanks is None else blanks.remove(x)
        compressions: dict[int, Compression] = {}
        if self.estimator is None:
            model, units = Model.white(np.ones(1), x), Units.plain(x)
        else:
            model = self.estimator(*survey._replace(values=x))
            x, model, compressions = compress_wide_ranges(x, model)
            units = model.units(x)
        if tiled:
            window = whole_window(x.shape[2:], self.layout)
            denoiser = denoiser.for_tiles(units.convert(window.read(smooth_fill(x))))
        return DenoisingCalibration(
            impulses, blanks, compressions, units, model, denoiser
        )

    def restore(
        self, x: Array, window: Window, calibration: DenoisingCalibration
    ) -> Array:
        impulses, blanks, compressions, units, model, denoiser = calibration
        noisy = x if impulses is None else impulses.remove(x)
        noisy = noisy if blanks is None else blanks.remove(noisy)
        skipped = np.isnan(noisy)
        noisy = noisy.copy() if compressions else noisy
        for k, compression in compressions.items():
            noisy[k] = compression.compress(noisy[k])
        noisy = smooth_fill(noisy)
        clean = remove_noise(noisy, window, units, model, denoiser)
        for k, compression in compressions.items():
            clean[k] = compression.expand_mean(clean[k : k + 1], noisy[k : k + 1])
        clean = clean if model.clipping is None else unclip(clean, model.clipping)
        np.copyto(clean, x, where=skipped)
        return clean


def remove_noise(
    x: Array, window: Window, units: Units, model: Model, denoiser: Denoiser
) -> Array:
    """Denoise a window with no gaps, in layers if its map of σ is steep."""
    # A map that was found in data is smooth enough for one run.
    if model.source != "told" or not is_steep(model.log_map):
        noise = model.noise(x, units, window.places())
        return _in_units(x, units, noise._replace(inside=window.inside()), denoiser)

    def run_layer(x: Array, top: Array, ratio: Array) -> Array:
        units = Units.of(x, top.reshape(x.shape[:2]))
        mixed = np.sqrt(mix(units.rotation**2, ratio**2))
        noise = Noise(mixed, model.spectrum, window.inside(), rotation=units.rotation)
        return _in_units(x, units, noise, denoiser)

    sigma = per_channel(model.scale, x) * np.sqrt(model.map(window.places()))
    return denoise_in_layers(run_layer, x, sigma)


def _in_units(x: Array, units: Units, noise: Noise, denoiser: Denoiser) -> Array:
    noisy = units.convert(x)
    clean = denoiser.denoise(noisy, noise)
    # Only the change has the precision in which the denoiser worked.
    clean = units.revert(clean - noisy.astype(clean.dtype, copy=False))
    clean += x
    return clean
