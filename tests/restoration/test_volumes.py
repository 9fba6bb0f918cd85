"""Volumes: the network against a plain statement, and each kind of restoration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal
from skimage import data
from skimage.metrics import structural_similarity

from skqwp import NoiseModel, QWPDenoiser, denoise, estimate_noise, inpaint, metrics
from skqwp.networks.backend import Backend, load_weights
from skqwp.networks.pictures import volume_network
from skqwp.restoration.bands import get_bands
from skqwp.tiling import windows

W = load_weights("volumes")
CORNERS = [tuple(np.s_[k::2] for k in corner) for corner in np.ndindex(2, 2, 2)]


def organ(shape):
    """Nested, folded shells, from 0 to 1."""
    z, y, x = np.indices(shape) - np.array(shape)[:, None, None, None] / 2
    radius = np.sqrt(z**2 + y**2 + x**2) + 1.5 * np.sin(x / 3 + z / 4) * np.cos(y / 4)
    return (1 + np.tanh(2 * np.sin(radius / 2))) / 2


def error(restored, clean):
    return np.sqrt(np.mean((restored - clean) ** 2))


def convolve(x, kernel):
    padded = np.pad(x, [(1, 1)] * 3 + [(0, 0)])
    outputs = [signal.correlate(padded, k, "valid") for k in np.moveaxis(kernel, -1, 0)]
    return np.concatenate(outputs, axis=-1)


def residual(x, name):
    hidden = convolve(x, W[f"{name}.first"]) + W[f"{name}.first.bias"]
    return x + convolve(np.maximum(hidden, hidden / 10), W[f"{name}.second"])


def test_the_network_is_its_plain_statement(rng):
    planes = rng.normal(size=(5, 4, 8, 12))
    start = np.stack([plane[corner] for plane in planes for corner in CORNERS], -1)
    half = residual(convolve(start, W["head"]), "encode.0.0")
    down, up = W["down.0"].reshape(8, 32, -1), W["up.0"].reshape(-1, 8, 32)
    quarter = sum(half[corner] @ down[k] for k, corner in enumerate(CORNERS))
    for k, corner in enumerate(CORNERS):
        half[corner] += residual(quarter, "middle.0") @ up[:, k]
    tail = convolve(residual(half, "decode.0.0"), W["tail"]) + W["tail.bias"]
    found = volume_network(Backend(W), planes[None])[0, 0]
    for k, corner in enumerate(CORNERS):
        correction, *gains = np.moveaxis(tail[..., k::8], -1, 0)
        expected = correction + np.sum(gains * planes[(np.s_[2:], *corner)], axis=0)
        assert_allclose(found[corner], expected, atol=1e-4)


def test_a_band_s_neighbours_lie_one_step_along_each_axis():
    places = np.array(np.unravel_index(np.arange(256), (4, 4, 4, 4)))
    bands = get_bands((4, 4, 4))
    inner = ((places[1:] > 0) & (places[1:] < 3)).all(axis=0)
    for rank, sign in np.ndindex(3, 2):
        steps = (places[:, bands.near[2 * rank + sign]] - places)[:, inner]
        axes = bands.direction[rank, inner]
        assert (steps == (2 * sign - 1) * np.eye(4)[:, 1 + axes]).all()
    assert (
        np.diff(np.take_along_axis(places[1:], bands.direction, 0), axis=0) <= 0
    ).all()


@pytest.mark.parametrize(
    ("method", "most"),
    [("auto", 0.85), ("nonlocal", 0.85), ("adaptive", 1), ("hard", 1.2)],
)
def test_each_method_against_slice_by_slice(rng, method, most):
    clean = organ((24, 24, 24))
    x = clean + rng.normal(0, 0.2, clean.shape)
    slices = QWPDenoiser(sigma=0.2).fit_transform(x)
    assert error(denoise(x, method=method), clean) < most * error(slices, clean)


@pytest.mark.parametrize(
    "clean",
    [
        organ((5, 40, 33)),
        organ((48, 40, 32))[::6],
        organ((32, 1, 40)),
        organ((32, 2, 40)),
        data.camera()[100:340, 200:240].reshape(6, 40, 40) / 255,
    ],
    ids=["thin", "coarse", "one row", "two rows", "unrelated"],
)
def test_uneven_stacks_lose_under_0_1_db_to_their_slices(rng, clean):
    x, axis = clean + rng.normal(0, 0.1, clean.shape), np.argmin(clean.shape)
    slices = QWPDenoiser(sigma=0.1).fit_transform(np.moveaxis(x, axis, 0))
    theirs = error(slices, np.moveaxis(clean, axis, 0))
    assert error(denoise(x, sigma=0.1), clean) < 10 ** (0.1 / 20) * theirs


def test_scale_offset_and_batch_do_not_matter(rng):
    clean = organ((6, 36, 36))
    X = np.array([clean + rng.normal(0, 0.1, clean.shape), rng.poisson(20 * clean)])
    together = QWPDenoiser().fit_transform(X)
    for x, expected in zip(X, together, strict=True):
        assert_allclose(denoise(9 - 3 * x), 9 - 3 * expected, atol=1e-3 * x.std())


def test_pure_noise_comes_back_flat_and_a_blank_channel_blank(rng):
    x = np.stack([rng.normal(size=(16, 24, 24)), np.ones((16, 24, 24))], axis=-1)
    result = denoise(x, channel_axis=-1)
    assert result[..., 0].std() < 0.1
    assert (result[..., 1] == 1).all()


def test_photon_noise_is_found(rng):
    rate = 1 + 100 * organ((12, 48, 48)) ** 3
    counts = rng.poisson(rate)
    model = NoiseModel.estimate(counts)
    assert "volumes" in repr(model)
    assert "varies with brightness" in repr(model)
    white = denoise(counts, noise="white")
    assert error(denoise(counts, noise=model), rate) < 0.8 * error(white, rate)
    with pytest.raises(ValueError, match=r"model of volumes.*holds pictures"):
        denoise(counts[0], noise=model)


def test_white_noise_in_small_volumes_is_found_within_5_percent(rng):
    sigmas = [NoiseModel.estimate(x).sigma for x in rng.normal(size=(8, 16, 16, 16))]
    assert np.mean(sigmas) == pytest.approx(1, rel=0.05)


def test_noise_that_is_smooth_along_the_depth_is_found(rng):
    clean = organ((32, 40, 40))
    noise = ndimage.gaussian_filter(rng.normal(size=clean.shape), 0.7)
    x = clean + 0.15 * noise / noise.std()
    power = NoiseModel.estimate(x)._model.spectrum[0, 0]
    assert power[0].mean() > 5 * power[-1].mean()
    assert estimate_noise(x) == pytest.approx(0.15, rel=0.3)


def test_tiles_of_a_memory_map_show_no_seams(rng, tmp_path, monkeypatch, capsys):
    clean = organ((64, 20, 20))
    np.save(tmp_path / "x.npy", clean + rng.normal(0, 0.2, clean.shape))
    x = np.load(tmp_path / "x.npy", mmap_mode="r")
    whole = denoise(x, sigma=0.2)
    monkeypatch.setattr(windows, "TILE_VALUES", 2**12)
    tiled = denoise(x, sigma=0.2, n_jobs=2, verbose=True)
    assert "100%" in capsys.readouterr().err
    assert 0 < np.std(tiled - whole, axis=(1, 2)).max() < 0.4 * error(whole, clean)


def test_lost_traces_are_filled_across_both_axes(rng):
    z, y, x = np.indices((8, 32, 16))
    clean = np.sin(0.9 * y + 0.7 * z - 0.5 * x)
    lost = np.broadcast_to(rng.random((8, 1, 16)) < 0.4, clean.shape)
    assert error(inpaint(clean * ~lost, lost)[lost], clean[lost]) < 0.15


def test_a_kernel_may_be_deeper_than_the_stack(rng):
    profile = signal.windows.exponential(31, tau=2)
    kernel = np.multiply.outer(profile, np.ones((3, 3))) / (9 * profile.sum())
    clean = organ((12, 20, 20))
    x = rng.normal(ndimage.convolve(np.pad(clean, 15, "symmetric"), kernel), 0.005)[
        15:-15, 15:-15, 15:-15
    ]
    assert error(inpaint(x, kernel=kernel), clean) < 0.7 * error(x, clean)


def test_a_kernel_of_three_axes_is_undone(rng):
    clean, kernel = organ((16, 20, 20)), np.ones((5, 3, 1)) / 15
    x = ndimage.convolve(clean, kernel) + rng.normal(0, 0.01, clean.shape)
    assert error(inpaint(x, kernel=kernel), clean) < 0.6 * error(x, clean)


def test_the_metrics_take_volumes(rng):
    clean = organ((9, 10, 11))
    x = clean + rng.normal(0, 0.1, clean.shape)
    expected = structural_similarity(clean, x, data_range=1)
    assert metrics.ssim(clean[None], x[None], data_range=1) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(20, 20, 3), (4, 20, 20)])
def test_a_short_first_or_last_axis_is_taken_for_channels(shape):
    with pytest.raises(ValueError, match="channel_axis"):
        denoise(np.zeros(shape))
    with pytest.raises(ValueError, match="channel_axis"):
        QWPDenoiser().fit(np.zeros((2, *shape)))
