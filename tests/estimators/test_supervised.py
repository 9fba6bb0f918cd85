"""Learning from pairs. The tests of training run only where torch is installed."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from skqwp import QWPDenoiser, SupervisedDenoiser
from skqwp._utils.batch import Batch
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.supervised import crops, pairs, selection

PICTURES = (
    data.camera()[64:256, 160:352]
    .reshape(2, 96, 2, 96)
    .swapaxes(1, 2)
    .reshape(4, 96, 96)
    * 1.0
)
SIGNALS = 50 * np.sin(np.arange(3000) / np.array([[40], [50], [60], [70]]))
VOLUMES = 50 * np.sin(np.indices((4, 12, 24, 24)).sum(axis=0) / 5)


def rms(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def blotched(rng, clean, width=2.5):
    """Smooth noise, which looks much like a signal."""
    noise = ndimage.gaussian_filter(
        rng.normal(size=clean.shape), width, axes=range(1, clean.ndim)
    )
    return clean + 20 * noise / noise.std()


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@parametrize_with_checks([SupervisedDenoiser(max_iter=0)])
@pytest.mark.filterwarnings("ignore:Samples of shape .* too small")
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.parametrize("second_shot", [False, True])
def test_measured_noise_beats_the_default(rng, second_shot):
    # Under a fast tone, one sample cannot tell slow noise from a baseline.
    clean = 50 * np.sin(np.arange(3000) * np.array([[0.9], [1.0], [1.1], [1.2]]))
    X = blotched(rng, clean)
    y = blotched(rng, clean) if second_shot else clean
    denoiser = SupervisedDenoiser(max_iter=0).fit(X[:3], y[:3])
    assert denoiser.kept_ == "measured"
    assert denoiser.noise_.sigma == pytest.approx(20, rel=0.1)
    scores = denoiser.validation_scores_
    assert denoiser.gain_ == scores["measured"] - scores["default"] > 1
    default = QWPDenoiser().fit(X).score(X[3:], clean[3:])
    assert denoiser.score(X[3:], clean[3:]) > default + 3


def test_mixed_instruments_keep_the_default(rng):
    X = rng.normal(PICTURES, np.reshape([3, 40, 6, 25], (4, 1, 1)))
    denoiser = SupervisedDenoiser(max_iter=0)
    assert_array_equal(
        denoiser.fit_transform(X, PICTURES), QWPDenoiser().fit_transform(X)
    )
    assert (denoiser.kept_, denoiser.gain_) == ("default", 0)


def test_one_pair_unequal_pairs_gaps_and_channels(rng):
    X = blotched(rng, SIGNALS, 6)
    X[0, 100:150] = np.nan
    unequal = [[a[k, : 3000 - 500 * k] for k in range(3)] for a in (X, SIGNALS)]
    for given, y, axis in [
        (X[:1], SIGNALS[:1], None),
        (*unequal, None),
        (X[None], SIGNALS[None], 1),
    ]:
        denoiser = SupervisedDenoiser(max_iter=0, channel_axis=axis).fit(given, y)
        assert denoiser.kept_ == "measured"
        assert_array_equal(np.isnan(denoiser.transform(given)[0]), np.isnan(given[0]))


def test_pipelines_and_searches(rng):
    X = blotched(rng, SIGNALS)
    grid = {"superviseddenoiser__validation_fraction": [0.1, 0.3]}
    search = GridSearchCV(make_pipeline(SupervisedDenoiser(max_iter=0)), grid, cv=2)
    assert rms(search.fit(X, SIGNALS).transform(X), SIGNALS) < 0.6 * 20


def test_a_bounded_part_of_many_pairs_is_read_and_each_holds_some_out(rng):
    X, y = (Batch(np.broadcast_to(v, (10**4, 1, 5000, 5000))) for v in (0.0, 1.0))
    pieces = pairs.cut_pairs(X, y, 0.2, rng)
    assert sum(piece.x.size for piece in pieces) < 2**22 + 320**2
    assert_allclose([piece.held.mean() for piece in pieces], 0.2, atol=0.02)


def test_mixed_instruments_are_judged_on_samples_that_training_never_saw(
    torch, rng, monkeypatch
):
    trained_on, of_pictures = set(), crops.of_pictures

    def watched(seen, *others):
        trained_on.update(pair.sample for pair in seen)
        return of_pictures(seen, *others)

    monkeypatch.setitem(crops.BY_AXES, 2, watched)
    X = rng.normal(PICTURES, np.reshape([3, 10, 25, 60], (4, 1, 1)))
    denoiser = SupervisedDenoiser(max_iter=1).fit(X, PICTURES)
    unseen = sorted({0, 1, 2, 3} - trained_on)
    assert len(unseen) == 2
    x, clean = X[unseen], PICTURES[unseen]
    errors = [list(map(rms, y, clean)) for y in (x, QWPDenoiser().fit_transform(x))]
    gain = 20 * np.log10(np.divide(*errors)).mean()
    assert denoiser.validation_scores_["default"] == pytest.approx(gain, abs=0.05)


@pytest.mark.parametrize("wins", [False, True])
def test_only_training_that_wins_goes_on_to_what_was_held_out(
    torch, rng, monkeypatch, wins
):
    n_hidden, of_signals = [], crops.of_signals

    def watched(seen, *others):
        n_hidden.append(sum(np.isnan(pair.y).sum() for pair in seen))
        return of_signals(seen, *others)

    monkeypatch.setitem(crops.BY_AXES, 1, watched)
    monkeypatch.setattr(selection, "_best", lambda _: "trained" if wins else "measured")
    denoiser = SupervisedDenoiser(max_iter=5).fit(skewed(rng, SIGNALS), SIGNALS)
    assert n_hidden == [0.2 * SIGNALS.size, 0][: 1 + wins]
    assert denoiser.n_iter_ == (5 if wins else 3)


def test_a_cut_of_a_long_signal_keeps_its_target_and_its_noise(rng):
    x = np.arange(100.0)[None, None]
    noise = Noise(x + 1, np.ones((1, 1, 1)), inside=(..., slice(10, 90)))
    for _ in range(50):
        cut = crops.Crop(x, -x, noise, 3).cut(rng, 64)
        assert_array_equal(np.diff(cut.x.ravel()), np.ones(63))
        assert 10 <= cut.x.min() < cut.x.max() < 90
        assert_array_equal([-cut.target, cut.noise.sigma - 1], [cut.x, cut.x])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda X, y: (X, np.roll(y, 4, axis=2)), r"misaligned.*\(0, -4\).*Register"),
        (lambda X, y: (y, X), r"swapped.*fit\(noisy, clean\)"),
        (lambda X, y: (X, y / 255), "different units.*0.00"),
        (lambda X, y: (X, y + 100), "different units.*offset"),
        (lambda X, y: (X, y[::-1]), "same scene.*order"),
        (lambda X, y: (X, X), "equal"),
        (lambda X, y: (X, y[:, 1:]), "shape"),
        (lambda X, y: (X, [0, 1, 0, 1]), "label.*FrozenEstimator"),
        (lambda X, y: (X, None), "requires y"),
    ],
)
def test_bad_pairs_are_refused(rng, spoil, words):
    denoiser = SupervisedDenoiser(max_iter=0)
    with pytest.raises(ValueError, match=words):
        denoiser.fit(*spoil(rng.normal(PICTURES, 15), PICTURES))
    with pytest.raises(NotFittedError):
        denoiser.transform(PICTURES)


@pytest.mark.parametrize(
    "params",
    [
        {"max_iter": -1},
        {"max_iter": 1.5},
        {"validation_fraction": 0},
        {"validation_fraction": 1},
    ],
)
def test_bad_parameters_are_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        SupervisedDenoiser(**params).fit(SIGNALS + 1, SIGNALS)


def test_without_torch_the_error_names_the_extra(rng, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ModuleNotFoundError, match=r"skqwp\[train\].*max_iter=0"):
        SupervisedDenoiser().fit(blotched(rng, SIGNALS), SIGNALS)


def test_it_shows_its_gain(rng, capsys):
    SupervisedDenoiser(max_iter=0, verbose=True).fit(blotched(rng, SIGNALS, 6), SIGNALS)
    assert "Kept: measured" in capsys.readouterr().out


@pytest.mark.parametrize("clean", [SIGNALS, PICTURES, VOLUMES], ids=np.ndim)
def test_training_ignores_torch_s_modes_and_shows_its_progress(
    torch, rng, capsys, clean
):
    X, y = skewed(rng, clean[:1]), clean[:1]
    expected = SupervisedDenoiser(max_iter=2).fit(X, y).loss_curve_
    torch.set_default_dtype(torch.float64)
    try:
        with torch.inference_mode():
            denoiser = SupervisedDenoiser(max_iter=2, verbose=True).fit(X, y)
    finally:
        torch.set_default_dtype(torch.float32)
    assert denoiser.loss_curve_ == pytest.approx(expected, abs=1e-4)
    assert "Training: 100%" in capsys.readouterr().err


def skewed(rng, clean):
    """Rare, tall spikes, which no Gaussian model describes."""
    return clean + rng.normal(0, 3, clean.shape) + 60 * (rng.random(clean.shape) < 0.02)


@pytest.mark.parametrize(
    ("clean", "axis"),
    [
        (SIGNALS, None),
        (np.stack([SIGNALS, SIGNALS[::-1]], axis=1), 1),
        (PICTURES, None),
        (np.stack([PICTURES, PICTURES / 2], axis=-1), -1),
        (VOLUMES, None),
    ],
    ids=["signals", "leads", "pictures", "stains", "volumes"],
)
def test_training_gains_on_new_samples(torch, rng, clean, axis):
    X = skewed(rng, clean)
    measured, trained = (
        SupervisedDenoiser(max_iter=n, channel_axis=axis).fit(X[:3], clean[:3])
        for n in (0, 30)
    )
    assert trained.kept_ == "trained"
    assert trained.n_iter_ == len(trained.loss_curve_) == 30
    assert trained.score(X[3:], clean[3:]) > measured.score(X[3:], clean[3:]) + 0.1


def test_a_fit_repeats_and_needs_no_torch_afterwards(torch, rng, tmp_path):
    X, state = skewed(rng, SIGNALS), torch.random.get_rng_state()
    first = SupervisedDenoiser(max_iter=8).fit(X, SIGNALS)
    assert first.kept_ == "trained"
    assert torch.equal(state, torch.random.get_rng_state())
    result = first.transform(X)
    assert_array_equal(clone(first).fit_transform(X, SIGNALS), result)
    assert (
        clone(first).set_params(random_state=1).fit(X, SIGNALS).loss_curve_
        != first.loss_curve_
    )
    (tmp_path / "stored").write_bytes(pickle.dumps((first, X, result)))
    program = (
        "import pickle, sys;"
        "denoiser, X, result = pickle.load(open('stored', 'rb'));"
        "assert (denoiser.transform(X) == result).all();"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
