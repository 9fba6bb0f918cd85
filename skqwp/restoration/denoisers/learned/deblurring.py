"""The network for pictures, with weights from training inside the deblurring loop."""

from dataclasses import dataclass

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.networks.backend import load_weights
from skqwp.networks.pictures import DEBLURRING, Inputs, predict_noise
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.denoisers.learned.inputs import picture_inputs
from skqwp.restoration.denoisers.learned.pictures import in_groups, used_channels
from skqwp.restoration.noise.model import Noise

N_STEPS = 4
LEAST_PASSED = 0.03


@dataclass(frozen=True)
class Deblurring(Denoiser):
    """Removes the errors of one data step, which started from the pilot.

    The noise's spectrum is the fraction of each band that the step took from the data.
    """

    step: int

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        assert pilot is not None
        weights = load_weights("deblurring")

        def predict(told: Noise, part: Array, before: Array) -> Array:
            inputs = step_inputs(part, before, told, self.step)
            return predict_noise(weights, inputs, DEBLURRING)

        x, pilot = (a.astype("f4", order="C") for a in (x, pilot))
        for k, used in enumerate(used_channels(x)):
            own, told = np.s_[k : k + 1, :used], noise.sample(k).first(used)
            x[own] -= in_groups(predict, told, x[own], pilot[own])
        return x


def step_inputs(x: Array, pilot: Array, noise: Noise, step: int) -> Inputs:
    """Return the inputs for one or three channels.

    The step's move takes the place of σ's logarithm, and its number that of JPEG's
    flag.
    """
    inputs = picture_inputs(x, Noise.white(noise.sigma))
    condition, passed = inputs.condition.copy(), noise.spectrum
    log_passed = np.log(passed + LEAST_PASSED).reshape(*passed.shape[:2], -1)
    condition[..., :-2] = log_passed / 8 + 0.2
    condition[..., -2] = 2 - 2 * step / (N_STEPS - 1)
    move = np.arcsinh((x - pilot) / inputs.sigma) / 2
    return inputs._replace(log_sigma=move, condition=condition)
