import pickle
import tracemalloc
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
from skqwp.packets import separable
from skqwp.packets.plan import Plan

KINDS = ["qwp", "wp", "cwp"]
SIGNS = {1: ["+"], 2: ["++", "+-"], 3: ["+++", "++-", "+-+", "+--"]}
FRAME_BOUND, NOISE_GAIN = {1: 2, 2: 8, 3: 32}, {1: 2, 2: 4, 3: 8}


def qwp_spectra(length, order, level):
    """The DFT of Ψ+ = ψ + iφ for every band, transcribed from the definition."""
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
    return spectra * (1 + 1j * turn)


def packets(length, order, level):
    """ψ and φ of every band."""
    plus = np.fft.ifft(qwp_spectra(length, order, level))
    return plus.real, plus.imag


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


def by_definition(x, levels, kind):
    """The coefficients of an image or a volume, with the dense matrix of each axis."""
    matrices = [dense(n, 4, m, kind) for n, m in zip(x.shape, levels, strict=True)]
    trees = []
    for signs in SIGNS[x.ndim]:
        z = x
        for matrix, sign in zip(matrices, signs, strict=True):
            z = np.tensordot(z, matrix if sign == "+" else matrix.conj(), (0, 2))
        trees.append(z.transpose(*range(0, z.ndim, 2), *range(1, z.ndim, 2)))
    return np.array(trees) if kind == "qwp" else trees[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shape", "level"),
    [
        ((16, 24), (2, 3)),
        ((272, 2), (4, 1)),
        ((4, 200), (1, 3)),
        ((256, 288), (7, 2)),
        ((134, 136), (1, 2)),  # Bands of 67 and 34 have large prime factors.
        ((8, 8, 8), (2, 2, 2)),
        ((6, 16, 12), (1, 3, 2)),
        ((112, 4, 104), (4, 2, 3)),
        ((4, 128, 6), (1, 7, 1)),
        ((2, 6, 256), (1, 1, 8)),
    ],
)
def test_images_and_volumes_match_the_definition(rng, shape, level, kind):
    x = rng.normal(size=shape)
    transform = PacketTransform(shape, level=level, kind=kind)
    expected = by_definition(x, level, kind)
    assert_allclose(transform.forward(x), expected, atol=1e-11)
    assert_allclose(transform.inverse(expected), x, atol=1e-11)
    # A frame has many inverses. Only the adjoint also treats other coefficients right.
    other = expected * rng.normal(size=expected.shape)
    bound = FRAME_BOUND[x.ndim] if kind == "qwp" else 1
    product = bound * np.vdot(x, transform.inverse(other))
    assert product == pytest.approx(np.vdot(expected, other).real)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("workers", [1, 2])
def test_lines_may_be_cut_into_any_blocks(rng, monkeypatch, kind, workers):
    monkeypatch.setattr(separable, "BLOCK_VALUES", 1)
    monkeypatch.setattr(separable, "BLOCK_LINES", 5)
    x = rng.normal(size=(2, 6, 8, 4))
    transform = PacketTransform(x.shape[1:], level=(1, 2, 1), kind=kind)
    expected = [by_definition(volume, (1, 2, 1), kind) for volume in x]
    with fft.set_workers(workers):
        assert_allclose(transform.forward(x), expected, atol=1e-12)
        assert_allclose(transform.inverse(expected), x, atol=1e-12)


@pytest.mark.parametrize("shape", [(512, 1024), (64, 64, 64)])
def test_forward_needs_little_memory_beyond_its_result(shape):
    x, transform = np.ones(shape), PacketTransform(shape)
    tracemalloc.start()
    z = transform.forward(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert z.nbytes <= peak < 1.25 * z.nbytes


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_a_plan_knows_its_trees_and_gains(ndim, kind):
    plan = Plan((4,) * ndim, 4, (1,) * ndim, kind)
    signs = ["".join("+" if sign > 0 else "-" for sign in tree) for tree in plan.signs]
    assert signs == (SIGNS[ndim] if kind == "qwp" else SIGNS[ndim][:1])
    assert plan.n_trees == len(signs)
    # White noise is a sum of independent impulses, so their energies add up.
    energy = abs(plan.forward(np.eye(4**ndim).reshape(-1, *plan.shape))) ** 2
    assert_allclose(energy.sum(axis=0), plan.noise_gain)
    assert_allclose(energy.reshape(4**ndim, -1).sum(axis=1), plan.frame_bound)
    assert plan.noise_gain == (NOISE_GAIN[ndim] if kind == "qwp" else 1)


def test_default_levels():
    shapes = [(10**6,), (1024, 1024), (256, 256, 256), (6, 20, 256)]
    assert [PacketTransform(shape).level for shape in shapes] == [8, 4, 3, (1, 2, 3)]
    assert PacketTransform((8, 8, 8), level=(2, 1, 2)).level == (2, 1, 2)


@pytest.mark.parametrize(
    ("length", "level"),
    # These are too long for one set of matrices. 8209, 601 and 32771 are prime.
    [(2**19, 4), (16 * 8209, 4), (64 * 601, 6), (4 * 32771, 2)],
)
def test_long_signals_match_the_definition(rng, length, level):
    x = rng.normal(size=(2, length))
    spectra = qwp_spectra(length, 4, level).conj()
    # Decimating a correlation folds its spectrum.
    folded = (fft.fft(x)[:, None] * spectra).reshape(2, 2**level, 2**level, -1).mean(2)
    expected = fft.ifft(folded)
    transform = PacketTransform(length, level=level)
    assert_allclose(transform.forward(x), expected, atol=1e-10)
    assert_allclose(transform.inverse(expected), x, atol=1e-10)
    assert_allclose(transform.forward(x.astype("f4")), expected, atol=1e-4)


@pytest.mark.parametrize("kind", ["wp", "cwp"])
@pytest.mark.parametrize("shape", [(160,), (8, 16), (8, 8, 8)])
def test_real_kinds_are_orthonormal(shape, kind):
    size = np.prod(shape)
    transform = PacketTransform(shape, level=3, kind=kind)
    matrix = transform.forward(np.eye(size).reshape(size, *shape)).reshape(size, size)
    assert_allclose(matrix @ matrix.T, np.eye(size), atol=1e-13)


@st.composite
def transforms(draw, ndim):
    lengths = st.integers(2, 200 if ndim < 3 else 30)
    shape = draw(st.lists(lengths, min_size=ndim, max_size=ndim))
    level = [draw(st.integers(1, (n - 1).bit_length())) for n in shape]
    order = 2 * draw(st.integers(1, 40))
    kind = draw(st.sampled_from(KINDS))
    return PacketTransform(shape, order=order, level=level, kind=kind)


@pytest.mark.parametrize("ndim", [1, 2, 3])
@given(st.data(), st.sampled_from(["f4", "f8"]), st.sampled_from([(), (3,), (2, 1)]))
def test_round_trip_and_energy(ndim, drawn, dtype, batch):
    transform = drawn.draw(transforms(ndim))
    x = np.random.default_rng(0).normal(size=batch + transform.shape).astype(dtype)
    z = transform.forward(x)
    back = transform.inverse(z)
    tolerance = 100 * float(np.finfo(dtype).eps)
    assert z.shape == batch + transform.coef_shape
    assert back.dtype == z.real.dtype == dtype
    assert_allclose(back, x, atol=tolerance)
    padded = np.prod(np.reshape(transform.coef_shape[-2 * ndim :], (2, ndim)), axis=0)
    widths = [(0, 0)] * len(batch) + [(0, w) for w in padded - transform.shape]
    bound = FRAME_BOUND[ndim] if transform.kind == "qwp" else 1
    energy = np.sum(np.pad(x, widths, "symmetric") ** 2)
    assert np.sum(abs(z) ** 2) == pytest.approx(bound * energy, rel=tolerance)


@pytest.mark.parametrize("ndim", [1, 2, 3])
@given(st.data())
def test_adjoint_identity(ndim, drawn):
    transform = drawn.draw(transforms(ndim))
    rng = np.random.default_rng(0)
    x = rng.normal(size=transform.shape)
    z = rng.normal(size=transform.coef_shape)
    if transform.kind == "qwp":
        z = z + 1j * rng.normal(size=z.shape)
    expected = np.vdot(transform.forward(x), z)
    assert np.vdot(x, transform.adjoint(z)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "shape",
    [*range(1, 41), 10007, (129, 255), (25, 31), (45, 45), (1, 1, 1), (5, 9, 33)],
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


def test_partial_volumes_separate_the_diagonals():
    depth, rows, columns = np.mgrid[:8, :12, :20]
    waves = [
        np.cos(2 * np.pi * (depth / 8 + s * rows / 6 + t * columns / 5))
        for s, t in [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    ]
    transform = PacketTransform((8, 12, 20), level=2)
    parts = transform.partial_images(transform.forward([sum(waves)] * 3))
    assert_allclose(parts, [waves] * 3, atol=1e-13)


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
@pytest.mark.parametrize(
    ("shape", "level"), [((16, 24), (2, 3)), ((4, 8, 6), (1, 2, 1))]
)
def test_waveforms_give_the_coefficients(rng, shape, level, kind):
    x = rng.normal(size=shape)
    transform = PacketTransform(shape, level=level, kind=kind)
    z = transform.forward(x)
    for band in np.ndindex(z.shape[: -x.ndim]):
        assert np.vdot(transform.waveform(band), x) == pytest.approx(z[band].flat[0])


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


def test_a_plane_wave_peaks_in_the_tree_and_band_that_hold_it():
    frequencies = 5 / 16, -1 / 16, 7 / 16
    x = np.cos(2 * np.pi * np.tensordot(frequencies, np.indices((16, 16, 16)), 1))
    transform = PacketTransform(x.shape, level=(2, 1, 2))
    energy = np.sum(abs(transform.forward(x)) ** 2, axis=(-3, -2, -1))
    band = transform.bands()[energy.argmax()]
    assert SIGNS[3][band["tree"]] == "+-+"
    for axis, frequency in enumerate(frequencies):
        assert band[f"low_{axis}"] < abs(frequency) < band[f"high_{axis}"]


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


@pytest.mark.parametrize("shape", [(150,), (20,), (12, 150), (17_000,), (6, 5, 60)])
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
        ({"shape": (8, 8, 8, 3)}, "without batch or channel"),
        ({"shape": (8, 4, 8), "level": (2, 2)}, r"each axis up to \(3, 2, 3\)"),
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


@pytest.mark.parametrize(
    ("method", "shape", "kind"),
    [
        ("partial_images", (8,), "qwp"),
        ("partial_images", (4, 4, 4), "wp"),
        ("analytic_signal", (4, 4, 4), "qwp"),
        ("analytic_signal", (8,), "cwp"),
    ],
)
def test_methods_that_need_another_transform(method, shape, kind):
    transform = PacketTransform(shape, kind=kind)
    with pytest.raises(ValueError, match=f"{method} needs kind='qwp' and a"):
        getattr(transform, method)(np.ones(transform.coef_shape))


def test_output_that_cannot_fit_is_refused():
    x = np.broadcast_to(0.0, (10**6, 512, 512))
    with pytest.raises(MemoryError, match=r"8,388\.6 GB.*in parts"):
        PacketTransform((512, 512)).forward(x)
