"""Denoising: one run of a denoiser."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from skqwp._utils.fill import smooth_fill
from skqwp._utils.typing import Array
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.clipping import unclip
from skqwp.restoration.noise.estimate import Estimator
from skqwp.restoration.noise.impulses import Impulses
from skqwp.restoration.noise.model import Model
from skqwp.restoration.tiling.survey import Survey
from skqwp.restoration.tiling.windows import Layout, Window, whole_window
from skqwp.restoration.units import Units


class Calibration(NamedTuple):
    impulses: Impulses | None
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

    def calibrate(self, survey: Survey, *, tiled: bool) -> Calibration:
        x, denoiser = survey.values, self.denoiser
        impulses = Impulses.of(x) if self.outliers else None
        x = x if impulses is None else impulses.remove(x)
        if self.estimator is None:
            model, units = Model.white(np.ones(1), x), Units.plain(x)
        else:
            model = self.estimator(x, survey.border)
            units = model.units(x)
        if tiled:
            window = whole_window(x.shape[2:], self.layout)
            denoiser = denoiser.for_tiles(units.convert(window.read(smooth_fill(x))))
        return Calibration(impulses, units, model, denoiser)

    def restore(self, x: Array, window: Window, calibration: Calibration) -> Array:
        (impulses, units, model, denoiser), gaps = calibration, np.isnan(x)
        x = smooth_fill(x if impulses is None else impulses.remove(x))
        clean = remove_noise(x, window, units, model, denoiser)
        clean[gaps] = np.nan
        return clean if model.clipping is None else unclip(clean, model.clipping)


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
