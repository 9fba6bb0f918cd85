"""Denoising: the prior alone."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from skqwp._fill import smooth_fill
from skqwp._typing import Array
from skqwp.restoration.noise.clipping import unclip
from skqwp.restoration.noise.impulses import Impulses
from skqwp.restoration.noise.model import Estimator, Model
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.tiling.windows import Layout, Window, whole_window
from skqwp.restoration.units import Units


class Calibration(NamedTuple):
    impulses: Impulses | None
    units: Units
    model: Model
    prior: Prior


@dataclass(frozen=True)
class Denoising:
    """Gaps stay gaps. With no `estimator`, the prior gets the data in its own units."""

    fills_gaps: ClassVar[bool] = False
    layout: Layout
    estimator: Estimator | None
    prior: Prior
    outliers: bool = False

    def calibrate(self, x: Array, *, tiled: bool) -> Calibration:
        impulses = Impulses.of(x) if self.outliers else None
        x = x if impulses is None else impulses.remove(x)
        model = self.estimator(x) if self.estimator else Model.white(np.ones(1), x)
        units, prior = model.units(x) if self.estimator else Units.plain(x), self.prior
        if tiled:
            window = whole_window(x.shape[2:], self.layout)
            prior = prior.for_tiles(units.convert(window.read(smooth_fill(x))))
        return Calibration(impulses, units, model, prior)

    def restore(self, x: Array, window: Window, calibration: Calibration) -> Array:
        (impulses, units, model, prior), gaps = calibration, np.isnan(x)
        x = smooth_fill(x if impulses is None else impulses.remove(x))
        clean = remove_noise(x, window, units, model, prior)
        clean[gaps] = np.nan
        return clean if model.clipping is None else unclip(clean, model.clipping)


def remove_noise(
    x: Array, window: Window, units: Units, model: Model, prior: Prior
) -> Array:
    """Run a prior on a window with no gaps, in the data's own units."""
    noise = model.noise(x, units, window.places())._replace(inside=window.inside())
    noisy = units.convert(x)
    clean = prior.denoise(noisy, noise)
    # Only the change has the precision in which the prior worked.
    clean = units.revert(clean - noisy.astype(clean.dtype, copy=False))
    clean += x
    return clean
