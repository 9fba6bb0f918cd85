"""Each network gives the same on torch as on NumPy, and torch's gradients are true."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import data

from skqwp.networks import judge, kernels, noise, pictures, signal_noise, signals
from skqwp.networks.backend import Backend, load_weights
from skqwp.networks.gains import Gain
from skqwp.restoration.denoisers.learned.inputs import picture_inputs
from skqwp.restoration.denoisers.learned.signals import signal_inputs
from skqwp.restoration.noise import frames
from skqwp.restoration.noise.judge.evidence import gather_evidence
from skqwp.restoration.noise.judge.pieces import pieces
from skqwp.restoration.noise.judge.verdict import network_inputs
from skqwp.restoration.noise.model import Model, Noise
from skqwp.restoration.noise.pictures import cells

torch = pytest.importorskip("torch")
Trainable = pytest.importorskip("skqwp.networks.trainable").Trainable


def picture(rng, n_channels):
    clean = np.moveaxis(data.astronaut()[100:148, 200:264, :n_channels], -1, 0) / 20
    return rng.normal([clean, clean[:, ::-1]]).astype("f4")


def signal(rng):
    return rng.normal(3 * np.sin(np.arange(512) / 9), size=(2, 2, 512))


def unit_noise(x):
    return Noise.white(np.ones_like(x))


def on_pictures(size, n_channels):
    def run(net, rng):
        x = picture(rng, n_channels)
        return [pictures.picture_network(net, picture_inputs(x, unit_noise(x)), size)]

    return run


def on_volumes(net, rng):
    return [
        pictures.volume_network(net, net.constant(rng.normal(size=(2, 5, 4, 8, 12))))
    ]


def on_signals(net, rng):
    x = signal(rng)
    return [signals.predict_noise(net, signal_inputs(x, unit_noise(x), 7))]


def on_frames(net, rng):
    described = frames.measure_frames(signal(rng)[0])[0]
    return signal_noise.fit_noise(net, described._make(map(net.constant, described)))


def on_cells(net, rng):
    x = picture(rng, 1)
    return noise.fit_noise(net, cells.measure_cells(x, x))


def on_kernels(net, rng):
    evidence = kernels.Evidence(rng.random((2, 9, 9, 8)), rng.normal(size=(2, 17)))
    return kernels.improve(net, evidence)


def on_claims(net, rng):
    x = picture(rng, 3)
    found = gather_evidence(pieces(Model.white(np.ones(1), x), x))
    return judge.verdict(
        net, judge.Inputs._make(map(net.constant, network_inputs(found, 3)))
    )


def on_bands(net, rng):
    gain = Gain(*(net.weights[f"{field}_0"] for field in Gain._fields))
    local, shared = rng.normal(size=(2, 23, 4, 5)), rng.normal(size=(2, 8, 4))
    return [gain(net.constant(local), net.constant(shared))]


NETWORKS = [
    ("pictures", on_pictures(pictures.DENOISING, 1)),
    ("pictures", on_pictures(pictures.DENOISING, 3)),
    ("deblurring", on_pictures(pictures.DEBLURRING, 3)),
    ("filling", on_pictures(pictures.FILLING, 1)),
    ("volumes", on_volumes),
    ("signals", on_signals),
    ("signal_noise", on_frames),
    ("noise", on_cells),
    ("kernels", on_kernels),
    ("judge", on_claims),
    ("gains_pictures", on_bands),
]


@pytest.mark.parametrize(("name", "run"), NETWORKS, ids=[name for name, _ in NETWORKS])
def test_torch_and_numpy_agree(name, run):
    weights = load_weights(name)
    net = Trainable(weights)
    results = (
        run(backend, np.random.default_rng(0)) for backend in (net, Backend(weights))
    )
    for ours, expected in zip(*results, strict=True):
        assert_allclose(ours.detach(), expected, atol=1e-3 * abs(expected).max())
    assert net.weights.keys() == weights.keys()


def test_the_gradients_of_the_transform_match_finite_differences(rng):
    net, spin = Trainable(), pictures.packets((8, 8))
    x = torch.tensor(rng.normal(size=(1, 1, 8, 8)), requires_grad=True)
    z = net.analyse(spin, x).detach().requires_grad_()
    assert torch.autograd.gradcheck(lambda x: net.analyse(spin, x), x)
    assert torch.autograd.gradcheck(lambda z: net.synthesise(spin, z), z)
