"""The maps, against their definitions and against each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

from skqwp import QWPFeatureMaps
from skqwp.estimators import feature_maps
from skqwp.packets.filters import one_sided, packet_spectra


def by_name(features, x):
    maps = np.moveaxis(features.transform(x[None])[0], -1, 0)
    return dict(zip(features.get_feature_names_out(), maps, strict=True))


def scene(rng, shape):
    return ndimage.gaussian_filter(rng.normal(size=shape), 1) + 3


@pytest.mark.parametrize(("order", "level", "ring"), [(2, 3, 1), (4, 5, 2), (8, 2, 1)])
def test_a_signal_s_maps_are_its_responses_to_the_packets(rng, order, level, ring):
    x = rng.normal(size=2048)
    features = QWPFeatureMaps(order=order, level=5).fit(x[None])
    maps, name = by_name(features, x), f"level{level}_ring{ring}"
    gain = abs(packet_spectra(2048, order, level)[ring]) / 2 ** (level / 2)
    z = np.fft.ifft(np.fft.fft(x) * gain * one_sided(2048)) / features.scale_
    energy = np.exp(maps[f"{name}_energy"])
    found = (maps[f"{name}_even"] + 1j * maps[f"{name}_odd"]) * energy
    inner = slice(400, -400)
    # The packets are cut off, and so lose a few per cent.
    assert np.std((found - z)[inner]) < 0.1 * np.std(z)
    assert_allclose(np.exp(maps[f"{name}_envelope"]), abs(found) + 0.01, atol=1e-4)
    smooth = ndimage.gaussian_filter1d(abs(found), 3 + 2**level / 2, truncate=3)
    assert_allclose(energy[inner], smooth[inner] + 0.01, rtol=1e-3)


def test_before_and_after(rng):
    x = rng.normal(size=1024) * (np.arange(1024) < 512)
    maps = by_name(QWPFeatureMaps(level=8).fit(x[None]), x)
    envelope = np.exp(maps["level1_ring1_envelope"])
    before, after = (maps[f"level1_ring1_{k}_over32"][520] for k in ("before", "after"))
    assert_allclose(np.exp(before), envelope[488:520].mean(), rtol=1e-3)
    assert_allclose(np.exp(after), envelope[521:553].mean(), rtol=1e-3)


@pytest.mark.parametrize("shape", [(70, 90), (20, 24, 28)])
@pytest.mark.parametrize("level", [2, 4])
def test_derivatives_are_scipy_s(rng, shape, level):
    x, sigma, ndim = scene(rng, shape), 2**level / 2, len(shape)
    features = QWPFeatureMaps(level=4).fit(x[None])
    maps, x = by_name(features, x), (x - features.offset_) / features.scale_
    expected = {
        "mean": ndimage.gaussian_filter(x, sigma),
        "slope": sigma * ndimage.gaussian_gradient_magnitude(x, sigma),
        "curvature": sigma**2 / ndim * ndimage.gaussian_laplace(x, sigma),
    }
    for name, values in expected.items():
        assert np.std(maps[f"level{level}_{name}"] - values) < 0.1 * np.std(values)


@pytest.mark.parametrize("angle", [0, 45, 90, -45])
def test_the_strongest_direction_is_that_of_a_wave(angle):
    down, across = np.indices((64, 64))
    sine, cosine = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    x = np.cos(2 * np.pi * 0.1 * (down * sine + across * cosine))
    features = QWPFeatureMaps(level=3).fit(x[None])
    table, centre = features.feature_table_, features.transform(x[None])[0, 32, 32]
    ring = (table.statistic == "direction") & (table.level == 3) & (table.ring == 1)
    assert table.angle[ring][centre[ring].argmax()] == angle


@pytest.mark.parametrize("shape", [(900,), (100, 90), (30, 20, 25)])
def test_tiles_and_steps_equal_the_whole(rng, monkeypatch, shape):
    X, level = scene(rng, (1, *shape)), 4 if len(shape) < 3 else (4, 2, 1)
    whole = QWPFeatureMaps(level=level).fit_transform(X)
    monkeypatch.setitem(feature_maps.TILE_PLACES, len(shape), X.size // 5)
    for step in (1, 3):
        tiled = QWPFeatureMaps(level=level, step=step, n_jobs=2).fit_transform(X)
        expected = whole[(slice(None), *[slice(None, None, step)] * len(shape))]
        assert_allclose(tiled, expected, atol=1e-4)


def test_tiles_read_all_that_they_reach(rng, monkeypatch):
    X = scene(rng, (1, 700, 20))
    whole = QWPFeatureMaps(level=(5, 2)).fit_transform(X)
    monkeypatch.setitem(feature_maps.TILE_PLACES, 2, 2000)
    assert_allclose(QWPFeatureMaps(level=(5, 2)).fit_transform(X), whole, atol=1e-4)


def test_maps_move_with_the_picture():
    X = data.camera()[None, 100:360, 100:360]
    features = QWPFeatureMaps(level=4).fit(X)
    still = features.transform(X)[0, 83:173, 85:175]
    moved = features.transform(X[:, 3:, 5:])[0, 80:170, 80:170]
    errors = np.std(moved - still, axis=(0, 1)) / np.std(still, axis=(0, 1))
    is_coarse = features.feature_table_.level == 4
    assert errors[~is_coarse].max() < 1e-3
    assert errors[is_coarse].max() < 0.1


def test_invariant_maps_turn_with_the_picture(rng):
    X = scene(rng, (1, 40, 50))
    features = QWPFeatureMaps(level=3, rotation_invariant=True).fit(X)
    turned = features.transform(np.rot90(X, axes=(1, 2)))
    assert_allclose(turned, np.rot90(features.transform(X), axes=(1, 2)), atol=1e-4)
    with pytest.raises(ValueError, match="no effect on signals"):
        features.fit(X[0])


def test_channels_sizes_and_gaps(rng):
    X = [scene(rng, (2, *shape)) for shape in [(20, 30), (25, 9), (20, 30)]]
    X[0][0, 5:9, 5:9] = np.nan
    features = QWPFeatureMaps(level=2, channel_axis=1).fit(X)
    maps, names = features.transform(X), features.get_feature_names_out()
    assert [m.shape for m in maps] == [(*x.shape[1:], len(set(names))) for x in X]
    assert all(np.isfinite(m).all() for m in maps)
    assert_allclose(maps[2], features.transform(X[2][None])[0], atol=1e-5)
    second = maps[1][..., list(names).index("channel1_value")]
    assert_allclose(second * features.scale_[1] + features.offset_[1], X[1][1], 1e-6)


def test_units_drop_out_and_rows_are_a_view(rng):
    X = scene(rng, (2, 20, 20))
    maps = QWPFeatureMaps().fit_transform(X)
    assert_allclose(QWPFeatureMaps().fit_transform(1e25 * X + 1e32), maps, atol=1e-3)
    assert np.shares_memory(maps, maps.reshape(-1, maps.shape[-1]))
    assert_array_equal(np.ptp(QWPFeatureMaps().fit_transform(0 * X), (0, 1, 2)), 0)


def test_maps_that_cannot_fit_are_refused():
    with pytest.raises(MemoryError, match="step="):
        QWPFeatureMaps().fit_transform(np.broadcast_to(0.0, (1, 10**5, 10**5)))
