import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, signal, sparse
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

from skqwp import PacketTransform

KINDS = ["qwp", "wp", "cwp"]


def packets(length, order, level):
    """ψ and φ of every band, transcribed from the definition."""
    n = np.arange(length)
    spectra = [np.ones(length)]
    for m in range(level):
        t = np.pi * (2**m * n) / length
        root = np.sqrt((np.cos(t) ** (2 * order) + np.sin(t) ** (2 * order)) / 2)
        low, high = (
            np.cos(t) ** order / root,
            np.exp(2j * t) * np.sin(t) ** order / root,
        )
        spectra = [
            parent * child
            for band, parent in enumerate(spectra)
            for child in ((high, low) if band % 2 else (low, high))
        ]
    turn = np.where(n < length / 2, -1j, 1j)
    turn[[0, length // 2]] = 1
    return np.fft.ifft(spectra).real, np.fft.ifft(spectra * turn).real


def dense(length, order, level, kind):
    """The analysis matrix, as (band, position, sample)."""
    psi, phi = packets(length, order, level)
    waves = {"qwp": psi - 1j * phi, "wp": psi, "cwp": phi}[kind]
    return np.stack([np.roll(waves, k, axis=1) for k in range(0, length, 2**level)], 1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("length", "order", "level"),
    [(2, 2, 1), (24, 4, 3), (64, 6, 6), (200, 2, 3), (384, 12, 7), (1024, 4, 10)],
)
def test_signals_match_the_definition(rng, length, order, level, kind):
    x = rng.normal(size=(3, length))
    z = PacketTransform(length, order=order, level=level, kind=kind).forward(x)
    expected = np.einsum("lkn,sn->slk", dense(length, order, level, kind), x)
    assert_allclose(z, expected, atol=1e-11)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shape", "level"),
    [((16, 24), (2, 3)), ((272, 2), (4, 1)), ((4, 200), (1, 3)), ((256, 288), (7, 2))],
)
def test_images_match_the_definition(rng, shape, level, kind):
    x = rng.normal(size=shape)
    down, across = (dense(n, 4, m, kind) for n, m in zip(shape, level, strict=True))
    trees = [
        np.einsum("jkh,lmw,hw->jlkm", down, along, x, optimize=True)
        for along in (across, across.conj())
    ]
    z = PacketTransform(shape, level=level, kind=kind).forward(x)
    assert_allclose(z, trees if kind == "qwp" else trees[0], atol=1e-11)


def test_a_long_signal_matches_the_definition(rng):
    x = rng.normal(size=2**19)  # long enough to need several steps
    psi, phi = packets(len(x), 4, 4)
    correlation = fft.ifft(fft.fft(x) * fft.fft(psi + 1j * phi).conj())
    z = PacketTransform(len(x), level=4).forward(x)
    assert_allclose(z, correlation[:, ::16], atol=1e-10)


@pytest.mark.parametrize("kind", ["wp", "cwp"])
@pytest.mark.parametrize("shape", [(160,), (8, 16)])
def test_real_kinds_are_orthonormal(shape, kind):
    size = np.prod(shape)
    transform = PacketTransform(shape, level=3, kind=kind)
    matrix = transform.forward(np.eye(size).reshape(size, *shape)).reshape(size, size)
    assert_allclose(matrix @ matrix.T, np.eye(size), atol=1e-13)


@st.composite
def transforms(draw):
    shape = draw(st.lists(st.integers(2, 200), min_size=1, max_size=2))
    level = [draw(st.integers(1, (n - 1).bit_length())) for n in shape]
    order = 2 * draw(st.integers(1, 40))
    kind = draw(st.sampled_from(KINDS))
    return PacketTransform(shape, order=order, level=level, kind=kind)


@given(transforms(), st.sampled_from(["f4", "f8"]), st.sampled_from([(), (3,), (2, 1)]))
def test_round_trip_and_energy(transform, dtype, batch):
    x = np.random.default_rng(0).normal(size=batch + transform.shape).astype(dtype)
    z = transform.forward(x)
    back = transform.inverse(z)
    tolerance = 100 * float(np.finfo(dtype).eps)
    assert z.shape == batch + transform.coef_shape
    assert back.dtype == z.real.dtype == dtype
    assert_allclose(back, x, atol=tolerance)
    ndim = len(transform.shape)
    padded = np.prod(np.reshape(transform.coef_shape[-2 * ndim :], (2, ndim)), axis=0)
    widths = [(0, 0)] * len(batch) + [(0, w) for w in padded - transform.shape]
    bound = (2, 8)[ndim - 1] if transform.kind == "qwp" else 1
    energy = np.sum(np.pad(x, widths, "symmetric") ** 2)
    assert np.sum(abs(z) ** 2) == pytest.approx(bound * energy, rel=tolerance)


@given(transforms())
def test_adjoint_identity(transform):
    rng = np.random.default_rng(0)
    x = rng.normal(size=transform.shape)
    z = rng.normal(size=transform.coef_shape)
    if transform.kind == "qwp":
        z = z + 1j * rng.normal(size=z.shape)
    expected = np.vdot(transform.forward(x), z)
    assert np.vdot(x, transform.adjoint(z)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "shape", [*range(1, 41), 10007, (129, 255), (25, 31), (45, 45)]
)
def test_any_size_inverts(rng, shape):
    x = rng.normal(size=shape)
    transform = PacketTransform(shape)
    assert_allclose(transform.inverse(transform.forward(x)), x, atol=1e-13)


def test_a_picture_round_trips_above_300_db():
    x = data.camera().astype(float)
    transform = PacketTransform(x.shape, level=4)
    back = transform.inverse(transform.forward(x))
    assert peak_signal_noise_ratio(x, back, data_range=255) > 300


@pytest.mark.parametrize("length", [16, 400])
def test_analytic_signal_is_scipys(rng, length):
    x = rng.normal(size=(2, length))
    transform = PacketTransform(length, level=3)
    analytic = transform.analytic_signal(transform.forward(x))
    assert_allclose(analytic, signal.hilbert(x), atol=1e-13)


def test_partial_images_separate_the_diagonals():
    rows, columns = np.mgrid[:32, :48]
    waves = [np.cos(2 * np.pi * (rows / 8 + s * columns / 6)) for s in (1, -1)]
    transform = PacketTransform((32, 48))
    parts = transform.partial_images(transform.forward(sum(waves)))
    assert_allclose(parts, waves, atol=1e-13)


@pytest.mark.parametrize("order", [2, 4, 6])
def test_vanishing_moments(order):
    t = np.linspace(-1, 1, 512)
    transform = PacketTransform(512, order=order, level=2, kind="wp")
    interior = np.s_[1:, 56:72]
    killed = abs(transform.forward(t ** (order - 1))[interior]).max()
    kept = abs(transform.forward(t**order)[interior]).max()
    assert killed < 1e-13
    assert kept > 20 * killed


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_huge_order_does_not_underflow(rng, dtype):
    x = rng.normal(size=256).astype(dtype)
    transform = PacketTransform(256, order=5000, level=4)
    assert_allclose(transform.inverse(transform.forward(x)), x, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_waveforms_give_the_coefficients(rng, kind):
    x = rng.normal(size=(16, 24))
    transform = PacketTransform(x.shape, level=(2, 3), kind=kind)
    z = transform.forward(x)
    for band in np.ndindex(z.shape[:-2]):
        assert np.vdot(transform.waveform(band), x) == pytest.approx(z[band][0, 0])


@pytest.mark.parametrize("band", range(4))
def test_analytic_packets_are_scipys(band):
    wave = PacketTransform(64, level=2).waveform(band, analytic=True)
    assert_allclose(wave, signal.hilbert(packets(64, 4, 2)[0][band]), atol=1e-14)


def test_a_tone_peaks_in_the_band_that_holds_it():
    transform = PacketTransform(1000, level=5)
    z = transform.forward(np.cos(2 * np.pi * 0.3 * np.arange(1000)))
    band = transform.bands()[abs(z).sum(axis=1).argmax()]
    assert band["low"] <= 0.3 < band["high"]


@pytest.mark.parametrize("angle", [0, 90, 30, -30])
@pytest.mark.parametrize("level", [4, (4, 5)])
def test_a_grating_peaks_at_its_angle(angle, level):
    rows, columns = np.mgrid[:96, :160]
    theta = np.radians(angle)
    x = np.cos(2 * np.pi * 0.3 * (columns * np.cos(theta) + rows * np.sin(theta)))
    transform = PacketTransform(x.shape, level=level)
    energy = np.sum(abs(transform.forward(x)) ** 2, axis=(-2, -1))
    found = transform.bands()["angle"][energy.argmax()]
    assert abs((found - angle + 90) % 180 - 90) < 4


def test_threads_change_nothing(rng):
    x = rng.normal(size=(320, 384))
    transform = PacketTransform(x.shape)
    z = transform.forward(x)
    with fft.set_workers(2):
        assert_array_equal(transform.forward(x), z)
        back = transform.inverse(z)
    assert_array_equal(back, transform.inverse(z))
    with ThreadPoolExecutor(8) as pool:
        for threaded in pool.map(transform.forward, [x] * 8):
            assert_array_equal(threaded, z)


@pytest.mark.parametrize("shape", [(150,), (20,), (12, 150)])
def test_any_array_is_read_and_left_alone(rng, shape):
    x = rng.integers(0, 4096, (2, *shape))
    transform = PacketTransform(shape)
    z = transform.forward(x.astype(float))
    strided = np.repeat(x, 2, axis=-1).astype(float)[..., ::2]
    for form in (x.astype("u2"), x.astype(">f8"), np.asfortranarray(x), strided):
        form.flags.writeable = False
        assert_allclose(transform.forward(form), z, atol=1e-9)
    z.flags.writeable = False
    assert_allclose(transform.inverse(z), x, atol=1e-9)
    assert_allclose(transform.inverse(np.asfortranarray(z)), x, atol=1e-9)
    assert transform.forward(x[:0]).shape == (0, *transform.coef_shape)


def test_a_pickle_holds_only_the_parameters():
    transform = PacketTransform((512, 300), order=6, level=(3, 4), kind="cwp")
    stored = pickle.dumps(transform)
    assert len(stored) < 200
    assert repr(pickle.loads(stored)) == repr(transform)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": 9}, "from 1 to 4.*level=9"),
        ({"level": 10**12}, "from 1 to 4"),
        ({"level": 0}, "level=0"),
        ({"level": (1, 2)}, r"level=\(1, 2\)"),
        ({"level": 2.0}, "level=2.0"),
        ({"order": 3}, "even.*order=3"),
        ({"order": 10**9}, "order=1000000000"),
        ({"kind": "db4"}, "'qwp', 'wp', 'cwp'.*kind='db4'"),
        ({"shape": (4, 4, 3)}, "without batch or channel"),
        ({"shape": 0}, "positive"),
    ],
)
def test_bad_parameters(arguments, message):
    with pytest.raises(ValueError, match=message):
        PacketTransform(**{"shape": 13} | arguments)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.ones(7), r"\(8,\).*\(7,\)"),
        (np.ones(8, complex), "Complex"),
        (np.full(8, np.nan), "NaN.*SBIInpainter"),
        (np.full(8, np.inf), "infinity"),
        (np.ma.masked_equal(np.arange(8), 3), "masked"),
        (sparse.eye(8), "toarray"),
        ([[1.0] * 8, [1.0] * 7], "unequal length"),
        (["1"] * 8, "numbers"),
    ],
)
def test_bad_data(x, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PacketTransform(8).forward(x)


def test_output_that_cannot_fit_is_refused():
    x = np.broadcast_to(0.0, (10**6, 512, 512))
    with pytest.raises(MemoryError, match=r"8,388\.6 GB.*in parts"):
        PacketTransform((512, 512)).forward(x)
