"""The learned prior: its network against a plain statement, and its safety."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal
from skimage import data, transform

from skqwp import PacketTransform, QWPDenoiser, denoise
from skqwp.networks import layers
from skqwp.networks.backend import load_weights
from skqwp.networks.pictures import predict_noise
from skqwp.restoration.denoisers.learned.inputs import picture_inputs
from skqwp.restoration.noise.model import Noise

W = load_weights("pictures")


def leaky(x):
    return np.where(x > 0, x, 0.1 * x)


def convolve(x, kernel):
    """A 3×3 layer on ``(row, column, channel)``, one output at a time."""
    padded = np.pad(x, [(1, 1), (1, 1), (0, 0)])
    kernels = np.moveaxis(kernel[:, :, : x.shape[2]], -1, 0)
    return np.dstack([signal.correlate(padded, k, "valid", "direct") for k in kernels])


def residual(x, name, count):
    for block in (f"{name}.{k}" for k in range(count)):
        hidden = leaky(convolve(x, W[f"{block}.first"]) + W[f"{block}.first.bias"])
        x = x + convolve(hidden, W[f"{block}.second"])
    return x


def down(x, kernel):
    return sum(x[i::2, j::2] @ kernel[i, j] for i, j in np.ndindex(2, 2))


def up(x, kernel):
    return np.einsum("rci,iabo->racbo", x, kernel).reshape(
        2 * len(x), -1, kernel.shape[-1]
    )


def cells(x):
    return transform.downscale_local_mean(x, (1, 8, 8))


def lowpass(x):
    smooth = ndimage.gaussian_filter(cells(x), 1.5, axes=(1, 2), radius=3)
    return ndimage.uniform_filter(np.kron(smooth, np.ones((8, 8))), (1, 9, 9))


def plain_network(x, sigma, spectrum):
    """One picture of ``(channel, row, column)``; each spectrum has a mean of 1."""
    count, packets = len(x), PacketTransform(x.shape[1:], order=2, level=3)
    detail = x - lowpass(x)
    z = packets.forward(np.roll(detail, -7, (1, 2)))
    variance = (
        4 * spectrum[:, None, :, :, None, None] * cells(sigma**2)[:, None, None, None]
    )
    energy = np.moveaxis(
        (abs(z) ** 2 / variance).reshape(count, 128, *z.shape[-2:]), 1, -1
    )
    own, guide = np.log1p(energy) - 0.8, np.log1p((energy.sum(0) - energy) / 2) - 0.8
    guide *= count > 1
    condition = np.array([[*np.log(s).ravel() / 4, 0, count > 1] for s in spectrum])
    hidden = (
        np.array([convolve(e, W["gain.hidden"]) for e in own]) + guide @ W["gain.guide"]
    )
    hidden += (condition @ W["gain.condition"] + W["gain.hidden.bias"])[:, None, None]
    hidden = leaky(hidden)
    logit = hidden @ W["gain.output"] + W["gain.output.bias"] - 1
    logit += own * W["gain.own"] + guide * W["gain.other"]
    z /= 1 + np.exp(np.moveaxis(logit, -1, 1).reshape(z.shape))
    removed = np.roll(packets.inverse(z), 7, (1, 2)) / sigma

    kept = (detail / sigma - removed) / 4
    relief = np.log(sigma) - lowpass(np.log(sigma[:1]))
    planes = np.stack([kept / np.hypot(1, kept / 8), removed, relief], axis=1)
    planes = planes.reshape(-1, *x.shape[1:])
    start = np.dstack([p[i::2, j::2] for p in planes for i, j in np.ndindex(2, 2)])
    code = (condition.ravel() @ W["embed"][: condition.size] + W["embed.bias"]).clip(0)
    biases = [code @ W[f"bias.{k}"] + W[f"bias.{k}.bias"] for k in range(3)]
    half = residual(convolve(start, W["head"]) + biases[0], "encode.0", 1)
    quarter = residual(down(half, W["down.0"]) + biases[1], "encode.1", 2)
    eighth = (
        down(quarter, W["down.1"])
        + biases[2]
        + np.dstack(hidden) @ W["join"][: 96 * count]
    )
    eighth = residual(eighth, "middle", 5)
    quarter = residual(quarter + up(eighth, W["up.1"]), "decode.1", 2)
    half = residual(half + up(quarter, W["up.0"]), "decode.0", 2)
    tail = convolve(half, W["tail"]) + W["tail.bias"]
    for channel, i, j in np.ndindex(count, 2, 2):
        removed[channel, i::2, j::2] += tail[..., 4 * channel + 2 * i + j]
    return x - sigma * removed


@pytest.mark.parametrize("n_channels", [1, 3])
def test_the_network_is_its_plain_statement(rng, monkeypatch, n_channels):
    monkeypatch.setattr(layers, "BLOCK_VALUES", 5000)  # several blocks in each layer
    clean = np.moveaxis(data.astronaut()[100:124, 200:232, :n_channels], -1, 0) / 20
    sigma = rng.uniform(0.7, 1.3, (2, *clean.shape))
    spectrum = rng.uniform(0.5, 2, (2, n_channels, 8, 8))
    spectrum /= spectrum.mean(axis=(2, 3), keepdims=True)
    x = clean + rng.normal(0, sigma)
    expected = list(map(plain_network, x, sigma, spectrum))
    inputs = picture_inputs(x.astype("f4"), Noise(sigma, spectrum))
    assert_allclose(x - predict_noise(W, inputs), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("shape", "params", "method"),
    [
        ((2, 8, 30), {}, "learned"),
        ((2, 7, 30), {}, "adaptive"),
        ((2, 300), {}, "learned"),
        ((2, 11), {}, "adaptive"),
        ((2, 300), {"level": 3}, "learned"),
        ((2, 30, 30), {"order": 2}, "learned"),
        ((2, 30, 30), {"order": 2, "threshold_rank": 0.5}, "hard"),
        ((2, 30, 30), {"level": 3}, "learned"),
    ],
)
def test_what_auto_picks(shape, params, method):
    assert QWPDenoiser(**params).fit(np.ones(shape)).method_ == method


ROWS, COLUMNS = np.indices((96, 96))
SCIENCE = {
    "phantom": 255 * data.shepp_logan_phantom()[::4, ::4],
    "microscope": 3.0 * data.cell()[320:416, 380:476],
    "texture": data.grass()[:96, :96],
    "fringes": 60 * np.sin(ROWS + 0.004 * COLUMNS**2 + 0.3 * COLUMNS),
    "tiny": np.array([data.page()[12:24, k : k + 12] for k in range(12, 300, 12)]),
}


@pytest.mark.parametrize("clean", SCIENCE.values(), ids=SCIENCE)
def test_it_is_no_worse_than_adaptive_on_what_it_never_saw(rng, clean):
    clean = clean.reshape(-1, *clean.shape[-2:])
    X = clean + rng.normal(0, 20, clean.shape)
    learned, adaptive = (
        QWPDenoiser(method=method, sigma=20).fit(X).score(X, clean)
        for method in ("learned", "adaptive")
    )
    assert learned > adaptive - 0.05


@pytest.mark.parametrize("n_channels", [2, 3, 4, 5])
def test_any_number_of_channels(rng, n_channels):
    colours = data.chelsea()[80:144, 130:194] * 1.0
    clean = colours @ rng.dirichlet([1, 1, 1], n_channels).T
    x = clean + rng.normal(0, 20, clean.shape)
    learned, adaptive = (
        np.std(denoise(x, method=method, sigma=20, channel_axis=-1) - clean)
        for method in ("learned", "adaptive")
    )
    assert learned < adaptive


@pytest.mark.parametrize("shape", [(96, 96), (64, 64, 3)])
def test_pure_noise_comes_back_flat(rng, shape):
    result = denoise(rng.normal(size=shape), channel_axis=-1 if shape[2:] else None)
    assert result.std() < 0.06
    assert abs(result).max() < 0.5


def test_a_bright_star_leaves_the_sky_alone(rng):
    clean = 1e6 * np.exp(-((ROWS - 48) ** 2 + (COLUMNS - 45) ** 2) / 4)
    error = denoise(clean + rng.normal(size=clean.shape), sigma=1) - clean
    assert error.std() < 1
    assert abs(error).max() < 6


def test_threads_share_one_picture(rng):
    x = data.moon()[:160, :160] + rng.normal(0, 10, (160, 160))
    assert_array_equal(denoise(x, n_jobs=2), denoise(x))
