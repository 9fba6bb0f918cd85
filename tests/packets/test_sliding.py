import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import hilbert

from skqwp import PacketTransform
from skqwp.features.banks import Centred, sliding_banks
from skqwp.packets import sliding
from skqwp.packets.extension import smooth_length
from skqwp.packets.sliding import Extension, SlidingAxis


@given(
    length=st.integers(1, 70),
    order=st.sampled_from([2, 6]),
    level=st.integers(1, 4),
    step=st.integers(0, 4),
    padding=st.sampled_from(["constant", "edge", "symmetric"]),
)
def test_responses_are_inner_products_with_centred_packets(
    length, order, level, step, padding
):
    x = np.random.default_rng(0).normal(size=length)
    extension = Extension.for_level(length, level, padding)
    axis = SlidingAxis(extension, order, level, range(2**level), 2 ** min(step, level))
    period, before = extension.period, extension.before
    padded = np.pad(x, (before, period - length - before), padding)
    packets = PacketTransform((period,), order=order, level=level, kind="wp")
    for band, z in enumerate(axis.from_spectrum(extension.spectrum(x))):
        # Each highpass step s moves a packet 2**s samples back.
        gray = band ^ band >> 1
        shift = sum(2**s for s in range(level) if gray >> (level - 1 - s) & 1)
        packet = hilbert(np.roll(packets.waveform(band), shift)) / 2 ** (level / 2)
        expected = [
            np.vdot(np.roll(packet, before + n), padded) for n in axis.positions
        ]
        assert_allclose(z, expected, atol=1e-12)


def test_periods_follow_a_rule_of_our_own(monkeypatch):
    monkeypatch.setattr("scipy.fft.next_fast_len", None)
    smooth = [n for n in range(1, 2001) if 30**11 % n == 0]
    for n in range(1, 2001):
        assert smooth_length(n, (2, 3, 5)) == min(m for m in smooth if m >= n)
    assert Extension.for_level(1061, 3, "edge").period == 8 * 144


@pytest.mark.parametrize("order", [2, 8, 20])
def test_each_band_passes_half_the_power_at_its_reported_edge(order):
    t = np.arange(4001)
    for bank in sliding_banks(t.shape, order, (5,)):
        edge = bank.table()["high"][0]
        z = bank.respond(Centred(np.cos(2 * np.pi * edge * t)[None], 1))[0]
        assert_allclose(abs(z[:2, z.shape[1] // 2]) ** 2, 0.5, atol=0.03)


@pytest.mark.parametrize("dense_length", [0, sliding.DENSE_LENGTH])
def test_images_are_filtered_axis_by_axis(rng, monkeypatch, dense_length):
    monkeypatch.setattr(sliding, "DENSE_LENGTH", dense_length)
    x = rng.normal(3, size=(2, 21, 34))
    for bank in sliding_banks(x.shape[1:], 2, (2, 3)):
        down, across = (
            axis.from_spectrum(axis.extension.spectrum(np.eye(axis.extension.length)))
            for axis in bank.axes
        )
        trees = np.stack([down, down.conj()])
        expected = np.einsum("nij,tiap,jbq->ntabpq", x, trees, across, optimize=True)
        z = bank.respond(Centred(x, 2))
        assert_allclose(z, expected.reshape(z.shape), atol=1e-12)


def test_volumes_have_the_transform_s_trees(rng):
    x = rng.normal(3, size=(2, 7, 9, 10))
    for bank in sliding_banks(x.shape[1:], 2, (1, 2, 2)):
        depth, down, across = (
            axis.from_spectrum(axis.extension.spectrum(np.eye(axis.extension.length)))
            for axis in bank.axes
        )
        # The signs +++, ++−, +−+ and +−−, conjugated where the last is negative.
        first = np.stack([depth, depth.conj(), depth, depth.conj()])
        second = np.stack([down, down.conj(), down.conj(), down])
        expected = np.einsum(
            "nijk,tiap,tjbq,kcr->ntabcpqr", x, first, second, across, optimize=True
        )
        z = bank.respond(Centred(x, 3))
        assert_allclose(z, expected.reshape(z.shape), atol=1e-12)
