import importlib
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skqwp import NoiseModel, PacketTransform, plot

SIGNALS, IMAGES = PacketTransform(256, level=3), PacketTransform((32, 48), level=2)


@pytest.fixture(autouse=True)
def ax():
    plt.switch_backend("agg")
    yield plt.subplots()[1]
    plt.close("all")


def test_waveforms_and_spectra_have_a_line_for_each_band(ax):
    assert len(plot.waveforms(SIGNALS)) == 16
    lines = plot.spectra(SIGNALS, sampling_rate=100, ax=ax)
    for line, band in zip(lines, SIGNALS.bands(), strict=True):
        assert line.axes is ax
        assert (
            band.low <= line.get_xdata()[line.get_ydata().argmax()] / 100 <= band.high
        )


@pytest.mark.parametrize("tree", [0, 1])
def test_the_grid_shows_the_transform_s_waveforms(tree):
    cell = plot.waveform_grid(IMAGES, tree=tree).get_array()[24:48, 48:72]
    packet = np.roll(IMAGES.waveform((tree, 1, 2)), 12, (0, 1))[:24, :24]
    assert_allclose(cell, packet.real / abs(packet).max(), atol=1e-12)


@pytest.mark.parametrize("basis", ["level", "wavelet"])
def test_tiles_cover_the_half_plane(basis):
    boxes = [path.get_extents() for path in plot.tiling(IMAGES, basis).get_paths()]
    assert sum(box.width * box.height for box in boxes) == pytest.approx(0.5)
    boxes = [path.get_extents() for path in plot.tiling(SIGNALS, basis).get_paths()]
    assert sum(box.width for box in boxes) == pytest.approx(0.5)


@pytest.mark.parametrize("hertz", [9, 22, 34, 47])
def test_a_burst_is_drawn_at_its_time_and_frequency(hertz):
    t = np.arange(256) / 100
    burst = np.exp(-(((t - 1.2) / 0.2) ** 2)) * np.cos(2 * np.pi * hertz * t)
    image = plot.time_frequency(SIGNALS, burst, sampling_rate=100)
    energy, (_, duration, _, top) = image.get_array() ** 2, image.get_extent()
    row, column = np.average(np.indices(energy.shape).reshape(2, -1), 1, energy.ravel())
    assert (row + 0.5) / 8 * top == pytest.approx(hertz, abs=3.2)
    assert (column + 0.5) / 32 * duration == pytest.approx(1.2, abs=0.045)


def test_a_grating_fills_the_bar_of_its_angle():
    rows, columns = np.indices((64, 64))
    grating = np.cos(2 * np.pi * (18 * columns - 14 * rows) / 64)
    bars = plot.direction_energy(PacketTransform((64, 64), level=3), grating)
    assert max(bars, key=lambda bar: bar.get_height()).get_x() == -40


@pytest.mark.parametrize("shape", [(40,), (8, 5), (8, 5, 3)])
def test_before_and_after_report_the_damage(shape):
    clean = np.linspace(0, 1, np.prod(shape)).reshape(shape)
    artists = plot.before_after(
        np.where(clean < 0.5, np.nan, clean), clean + 0.1, clean
    )
    titles = [artist.axes.get_title() for artist in artists]
    assert titles == ["before, 50% missing", "after, 20.0 dB"]


def test_bad_input(ax):
    with pytest.raises(ValueError, match="of signals"):
        plot.waveforms(IMAGES)
    with pytest.raises(ValueError, match="tree=2"):
        plot.waveform_grid(IMAGES, tree=2)
    with pytest.raises(ValueError, match="sampling_rate=0"):
        plot.tiling(SIGNALS, sampling_rate=0)
    with pytest.raises(ValueError, match="pair of axes"):
        plot.before_after([1, 2], [1, 2], ax=ax)


@pytest.mark.parametrize("name", ["waveforms", "spectra", "waveform_grid", "tiling"])
def test_the_packets_of_a_volume_are_refused(name):
    with pytest.raises(ValueError, match=f"{name} needs.*cannot draw a volume"):
        getattr(plot, name)(PacketTransform((8, 8, 8)))


def test_a_volume_is_refused():
    x = np.ones((8, 8, 8))
    for draw in (plot.time_frequency, plot.direction_energy):
        with pytest.raises(ValueError, match="cannot draw a volume"):
            draw(PacketTransform(x.shape), x)
    with pytest.raises(ValueError, match="volume, pass one slice"):
        plot.before_after(x, x)


def test_a_noise_model_shows_the_root_of_the_counts(rng):
    counts = rng.poisson(np.linspace(5, 100, 128), (2, 128, 128))
    lines = plot.noise_model(NoiseModel.estimate(counts, channel_axis=0))
    assert len(lines) == 4
    brightness, sigma = lines[1].get_data()
    assert_allclose(sigma, np.sqrt(brightness), rtol=0.2)
    assert_allclose(lines[3].get_ydata(), np.sqrt(counts.mean()), rtol=0.1)


def test_a_noise_model_shows_the_spectrum(rng):
    model = NoiseModel.from_noise(np.diff(rng.normal(size=200_000)))
    frequency, amplitude = plot.noise_model(model, sampling_rate=10)[1].get_data()
    assert_allclose(amplitude, 2 * np.sin(np.pi * frequency / 10), atol=0.2)
    with pytest.raises(ValueError, match="NoiseModel; got float"):
        plot.noise_model(model.sigma)


@pytest.mark.parametrize("n_axes", [None, 2, 3])
def test_a_noise_model_shows_its_map_in_the_data_s_units(rng, n_axes):
    sigma = np.linspace(100, 500, 256)
    model = NoiseModel.estimate(rng.normal(7000, sigma, (192, 256)))
    ax = n_axes and plt.subplots(1, n_axes)[1]
    curve, _, image = plot.noise_model(model, ax=ax)
    assert_allclose(image.get_array().mean(axis=0)[4:-4], sigma[::4][4:-4], rtol=0.15)
    assert_allclose(curve.get_xdata(), 7000, atol=500)


@pytest.mark.parametrize("shape", [(8192,), (256, 256), (256, 256, 3)])
def test_a_residual_shows_a_lost_tone_above_the_noise(rng, shape):
    after = rng.normal(50, 9, shape)
    removed = rng.normal(0, 2, shape) + np.cos(np.pi / 4 * np.indices(shape)[0])
    left, right = plot.residual(after + removed, after)
    if len(shape) == 1:
        assert_allclose(left.get_ydata(), removed)
        frequency, amplitude = right.get_data()
    else:
        assert np.corrcoef(left.get_array().ravel(), removed.ravel())[0, 1] > 0.99
        frequency, amplitude = np.arange(-32, 32) / 64, right.get_array().data[:, 32]
    assert abs(frequency[amplitude.argmax()]) == 1 / 8
    assert np.median(amplitude) == pytest.approx(2, rel=0.1)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "skqwp.plot")
    with pytest.raises(ModuleNotFoundError, match=r"skqwp\[plot\]"):
        importlib.import_module("skqwp.plot")


@pytest.mark.parametrize(("shape", "ndim"), [((8,), 1), ((8, 2), 1), ((6, 8, 3), 2)])
def test_segmentation(rng, shape, ndim):
    labels = np.broadcast_to([-1, 5, 5, 9, 9, 9, -1, 5], shape[:ndim])
    names = {2: "absent", 5: "five"}
    overlay = plot.segmentation(rng.random(shape), labels, names=names)[-1]
    colours, legend = overlay.get_array()[0], overlay.axes.get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["absent", "five", "9"]
    assert (colours[:, 3] > 0).tolist() == [0, 1, 1, 1, 1, 1, 0, 1]
    for place, patch in zip((1, 3), legend.get_patches()[1:], strict=True):
        assert tuple(colours[place, :3]) == patch.get_facecolor()[:3]
    with pytest.raises(ValueError, match="a label for each place"):
        plot.segmentation(rng.random(shape), labels[1:])
