"""Denoising: the prior alone."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skqwp._typing import Array
from skqwp.restoration.noise.model import Estimator, Model
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.tiling.windows import Layout, Window, whole_window
from skqwp.restoration.units import Units


class Calibration(NamedTuple):
    units: Units
    model: Model
    prior: Prior


@dataclass(frozen=True)
class Denoising:
    """With no `estimator`, the prior gets the data in its own units."""

    layout: Layout
    estimator: Estimator | None
    prior: Prior

    def calibrate(self, x: Array, *, tiled: bool) -> Calibration:
        model = self.estimator(x) if self.estimator else Model.white(np.ones(1), x)
        units, prior = model.units(x) if self.estimator else Units.plain(x), self.prior
        if tiled:
            window = whole_window(x.shape[2:], self.layout)
            prior = prior.for_tiles(units.convert(window.read(x)))
        return Calibration(units, model, prior)

    def restore(self, x: Array, window: Window, calibration: Calibration) -> Array:
        units, model, prior = calibration
        noisy = units.convert(x)
        clean = prior.denoise(noisy, model.noise(x, window.inside()))
        # Only the change has the precision in which the prior worked.
        return x + units.revert(clean - noisy.astype(clean.dtype, copy=False))
