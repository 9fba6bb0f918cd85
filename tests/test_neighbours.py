import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from skqwp import PacketTransform
from skqwp._utils.neighbours import local_mean
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import Spin
from skqwp.restoration.bands import get_bands
from skqwp.restoration.noise.model import Noise


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (9, 7)])
def test_local_mean_is_a_periodic_box_filter(rng, shape):
    x = rng.random((3, *shape))
    assert_allclose(local_mean(x, 2), ndimage.uniform_filter(x, (1, 3, 3), mode="wrap"))


def test_near_bands_touch_in_frequency():
    table = PacketTransform((64, 64), level=3).bands()
    centres = np.array([table.low_0 + table.high_0, table.low_1 + table.high_1]) / 2
    near = get_bands((8, 8)).near
    assert abs(centres[:, near] - centres[:, None]).max() == pytest.approx(1 / 16)


@pytest.mark.parametrize("plan", [Plan((4096,), 4, (2,)), Plan((128, 128), 2, (1, 2))])
def test_band_variances_are_those_of_white_noise(rng, plan):
    spin = Spin(plan, (1,) * plan.ndim)
    z = spin.forward(rng.normal(0, 3, (1, 1, *plan.shape)))
    measured = np.mean(abs(z) ** 2, tuple(range(3, z.ndim)), keepdims=True)
    noise = Noise.white(np.full((1, 1) + (1,) * plan.ndim, 3.0))
    assert_allclose(measured, noise.of_coefficients(spin), rtol=0.15)
