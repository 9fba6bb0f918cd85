"""One window's inverse problem."""

from typing import NamedTuple

from skqwp._utils.typing import Array
from skqwp.restoration.noise.model import Model, Noise
from skqwp.restoration.operators.base import Operator
from skqwp.restoration.units import Units
from skqwp.tiling.windows import Window


class Calibration(NamedTuple):
    """What holds for each whole sample, and so for all of its windows."""

    units: Units  # in which the data has a deviation of 1
    noise_units: Units  # in which its noise has a deviation of 1
    model: Model
    missing: Array  # the fraction of the values
    shared: Array  # the fraction of the gaps in which another channel is known
    floors: Array  # (sample, channel, side, 1, ...): the values that it rests on, or ∓∞

    def sample(self, index: int) -> "Calibration":
        one = slice(index, index + 1)
        return Calibration(
            Units._make(part[one] for part in self.units),
            Units._make(part[one] for part in self.noise_units),
            self.model.sample(index),
            self.missing[one],
            self.shared[one],
            self.floors[one],
        )


class Problem(NamedTuple):
    """Its arrays are in the `scaled` units of the calibration."""

    operator: Operator
    calibration: Calibration
    window: Window
    inside: Array  # whether a place of the window can hold data
    relative_noise: Noise  # over the operator's RMS
    last_sigma: Array  # the least noise that a denoiser is told of
    bounds: tuple[Array, ...]  # low and high, or none

    def clip(self, v: Array) -> Array:
        return v.clip(*self.bounds) if self.bounds else v
