"""Denoising: one run of a denoiser."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from skqwp._utils.fill import smooth_fill
from skqwp._utils.typing import Array
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.blank import blank_values, without_blank
from skqwp.restoration.noise.clipping import unclip
from skqwp.restoration.noise.estimate import Estimator
from skqwp.restoration.noise.impulses import Impulses
from skqwp.restoration.noise.model import Model
from skqwp.restoration.noise.wide_range import Compression, compress_wide_ranges
from skqwp.restoration.units import Units
from skqwp.tiling.survey import Survey
from skqwp.tiling.windows import Layout, Window, whole_window


class Calibration(NamedTuple):
    impulses: Impulses | None
    blank: Array  # the values of each sample's blank regions, or NaN
    compressions: dict[int, Compression]  # of the samples that have a wide range
    units: Units
    model: Model
    denoiser: Denoiser


@dataclass(frozen=True)
class Denoising:
    """Gaps stay gaps. With no `estimator`, the denoiser works in the data's units."""

    fills_gaps: ClassVar[bool] = False
    layout: Layout
    estimator: Estimator | None
    denoiser: Denoiser
    outliers: bool = False
    skips_blank: bool = False  # whether blank regions stay as they are

    def calibrate(self, survey: Survey, *, tiled: bool) -> Calibration:
        x, denoiser = survey.values, self.denoiser
        impulses = Impulses.of(x) if self.outliers else None
        x = x if impulses is None else impulses.remove(x)
        blank = blank_values(x) if self.skips_blank else np.full(x.shape[:2], np.nan)
        x = without_blank(x, blank)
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
        return Calibration(impulses, blank, compressions, units, model, denoiser)

    def restore(self, x: Array, window: Window, calibration: Calibration) -> Array:
        impulses, blank, compressions, units, model, denoiser = calibration
        noisy = without_blank(x if impulses is None else impulses.remove(x), blank)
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
    """Run a denoiser on a window with no gaps, in the data's own units."""
    noise = model.noise(x, units, window.places())._replace(inside=window.inside())
    noisy = units.convert(x)
    clean = denoiser.denoise(noisy, noise)
    # Only the change has the precision in which the denoiser worked.
    clean = units.revert(clean - noisy.astype(clean.dtype, copy=False))
    clean += x
    return clean
