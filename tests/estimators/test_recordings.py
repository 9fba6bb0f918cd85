"""Windows of a long recording, and the names and hertz of their features."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skqwp import BestBasisSelector, QWPFeatureMaps, QWPFeatures, QWPTransform, windows

SENSORS = ["motor", "fan", "pump"]


@pytest.fixture
def table(rng):
    index = pd.date_range("2024", periods=400, freq="10ms", tz="Europe/Paris")
    return pd.DataFrame(rng.normal(size=(400, 3)), index, SENSORS)


def accuracy(features, X, y, new):
    model = make_pipeline(features, StandardScaler(), RidgeClassifier())
    return model.fit(X[::2], y[::2]).score(new[1::2], y[1::2])


@pytest.mark.parametrize("seed", range(5))
def test_windows_are_those_of_a_plain_loop(table, seed):
    rng = np.random.default_rng(seed)
    table["state"] = rng.choice(["a", "b", None], 20).repeat(20)
    ticks = np.delete(np.arange(400), rng.integers(400, size=6))
    table, size, step = table.iloc[ticks], *rng.integers(1, 15, 2).tolist()
    labels, runs = table.state.fillna("").tolist(), [[0]]
    for k in range(1, len(ticks)):
        if labels[k] != labels[k - 1] or ticks[k] != ticks[k - 1] + 1:
            runs.append([])
        runs[-1].append(k)
    runs = [run for run in runs if labels[run[0]] and len(run) >= size]
    starts = [run[: len(run) - size + 1 : step] for run in runs]
    cut = windows(table, f"{10 * size}ms", step, y="state")
    assert cut.start.tolist() == [k for run in starts for k in run]
    assert cut.groups.tolist() == [g for g, run in enumerate(starts) for _ in run]
    assert cut.y.tolist() == [labels[k] for k in cut.start]
    assert_array_equal(cut.X, [table[SENSORS].iloc[k : k + size] for k in cut.start])
    assert (cut.channels, cut.sampling_rate) == (SENSORS, 100)


def test_even_windows_are_a_view(table):
    x = table.to_numpy()
    for recording in (x, x[:, 0], table, table.motor):
        cut = windows(recording, 64, 32)
        assert np.shares_memory(cut.X, x)
        assert not cut.X.flags.writeable
        assert cut.X.shape == (11, 64, 3)[: recording.ndim + 1]


@pytest.mark.parametrize(("rate", "tick"), [(12_000, "us"), (256, "ms")])
def test_rounded_times_and_joined_recordings(rate, tick):
    index = pd.to_timedelta(np.arange(3000) / rate, "s").round(tick)
    part = pd.DataFrame({"time": index, "x": 0.0})
    cut = windows(pd.concat([part, part]), timedelta(seconds=2000 / rate))
    assert cut.start.tolist() == [0, 3000]
    assert cut.sampling_rate == pytest.approx(rate, 1e-4)
    assert cut.X.shape == (2, 2000, 1)


def test_dropped_rows_are_a_hole(table):
    kept = table.reset_index(drop=True).drop(range(90, 100))
    assert windows(kept, 80).start.tolist() == [0, 90, 170, 250]


def test_polars(table):
    pl = pytest.importorskip("polars")
    columns = {name: table[name].to_numpy("f4") for name in SENSORS}
    frame = pl.DataFrame(
        {"t": table.index.tz_localize(None).to_numpy(), **columns, "y": ["a"] * 400}
    )
    cut = windows(frame, "1s", y="y")
    assert_array_equal(cut.X, table.to_numpy("f4").reshape(4, 100, 3), strict=True)
    assert (cut.channels, cut.y.tolist()) == (SENSORS, ["a"] * 4)
    with pytest.raises(ValueError, match="collect"):
        QWPFeatures().fit(frame.lazy())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"size": 0}, "positive integer"),
        ({"size": "5m"}, "a time such as"),
        ({"size": "1ms"}, "less than one value"),
        ({"size": 401}, "No window"),
        ({"size": 9, "y": "state"}, "names no column"),
        ({"size": 9, "y": [0, 1]}, "each of the 400"),
        ({"size": 9, "sampling_rate": 50}, "give 100 Hz"),
    ],
)
def test_bad_arguments(table, arguments, message):
    with pytest.raises(ValueError, match=message):
        windows(table, **arguments)


def test_uneven_times_are_refused(rng, table):
    slower = np.repeat([10, 13], 200)
    for steps in (rng.exponential(10, 400), slower, slower // 3 * 5 - 10, 0 * slower):
        with pytest.raises(ValueError, match="uneven"):
            windows(table.set_axis(pd.to_timedelta(steps.cumsum(), "ms")), 9)
    with pytest.raises(ValueError, match="sampling_rate"):
        windows(table.to_numpy(), "1s")


def test_the_sensor_its_band_and_its_modulation_are_found(rng):
    t, y = np.arange(2**16) / 12_000, np.arange(2**16) // 2**13 % 2
    values = rng.normal(size=(len(t), 2))
    beat = np.cos(2 * np.pi * np.where(y, 107, 141) * t)
    values[:, 1] += (1 + beat) * np.cos(2 * np.pi * 4900 * t)
    cut = windows(pd.DataFrame(values, columns=["fan", "motor"]), 2048, y=y)
    features = QWPFeatures(
        statistics="modulation", modulation_bands=8, sampling_rate=12e3, channel_axis=-1
    )
    Z = features.fit_transform(cut.X[np.arange(32), ...])
    rise = Z[cut.y == 1].mean(axis=0) - Z[cut.y == 0].mean(axis=0)
    for column, rate in (rise.argmax(), 107), (rise.argmin(), 141):
        best = features.feature_table_[column]
        assert best.channel == "motor"
        assert best.low < 4900 < best.high
        assert best.second_low < rate < best.second_high < 1.13 * best.second_low
        assert best["name"].startswith("motor_")
        assert f"{best.low:g}-{best.high:g}Hz_modulation" in best["name"]


@pytest.mark.parametrize(
    "estimator",
    [QWPFeatures(), QWPFeatures(bank="learned"), QWPFeatureMaps(), QWPTransform()],
    ids=repr,
)
def test_sensors_are_named_and_checked(table, estimator):
    tables, other = [table[:32], table[32:64]], table[SENSORS[::-1]]
    estimator.set_params(channel_axis=-1)
    plain = estimator.fit(np.array(tables)).get_feature_names_out()
    named = estimator.get_feature_names_out(SENSORS)
    assert any("pump" in name for name in named)
    assert_array_equal(estimator.get_feature_names_out(["x0", "x1", "x2"]), plain)
    estimator = pickle.loads(pickle.dumps(estimator.fit(tables)))
    assert_array_equal(estimator.feature_table_["name"], named)
    for X in ([other[:32]], windows(other, 32).X[1:]):
        with pytest.raises(ValueError, match="in that order"):
            estimator.transform(X)
    assert len(estimator.transform(windows(other, 32).X[..., ::-1])) == 12
    with pytest.raises(ValueError, match="Table 1"):
        estimator.fit([table[:32], other[:32]])
    with pytest.raises(ValueError, match="channel_axis=-1"):
        estimator.set_params(channel_axis=1).fit(tables)
    with pytest.raises(ValueError, match=r"skqwp\.windows"):
        estimator.set_params(channel_axis=None).fit(table)


@pytest.mark.parametrize("column", ["signal", ["signal"]])
def test_a_column_of_arrays(rng, column):
    if column == "signal":  # Older versions drop the index of a Series.
        pytest.importorskip("sklearn", "1.7")
    X = rng.normal(size=(4, 32))
    frame = pd.DataFrame({"signal": list(X), "age": 1.0}, index=list("abcd"))
    features = QWPFeatures(statistics="energy", level=1)
    both = ColumnTransformer([("qwp", features, column)], remainder="passthrough")
    out = both.set_output(transform="pandas").fit_transform(frame)
    assert_allclose(out.iloc[:, :2], features.fit_transform(X))
    assert out.index.tolist() == list("abcd")
    assert out.columns.tolist() == both.get_feature_names_out().tolist()


@pytest.mark.parametrize("shape", [(512,), (64, 64)])
def test_a_drift_does_not_leak_into_the_energies(rng, shape):
    X = rng.normal(size=(8, *shape))
    drift = 0.3 * np.arange(shape[-1])
    rises = []
    for taper in (True, False):
        features = QWPFeatures(statistics="energy", level=3, order=4, taper=taper)
        rise = features.fit_transform(X + drift) - features.transform(X)
        table = features.feature_table_
        is_high = table["band" if len(shape) == 1 else "band_1"] > 3
        rises.append(rise.mean(axis=0)[is_high].max())
    assert rises[0] < 0.1 < 1 < rises[1]


@pytest.mark.parametrize("shape", [(512,), (60, 50)])
def test_a_linear_trend_counts_only_in_the_lowest_bands(rng, shape):
    X, trend = rng.normal(size=(4, *shape)), 5 * np.indices(shape).sum(axis=0)
    features = QWPFeatures(statistics="energy", level=4).fit(X)
    before, after = features.transform(X), features.transform(X + trend)
    changed = (abs(after - before) > 1e-6).any(axis=0)
    assert changed.sum() == len(shape)  # one band in each tree
    assert_allclose(np.exp(after).sum(axis=1), np.mean(trend**2), rtol=1e-3)


def test_a_taper_keeps_the_power_of_a_tone():
    X = 3 + 2 * np.cos(np.arange(1000))[None]
    energies = np.exp(QWPFeatures(statistics="energy").fit_transform(X))
    assert energies.sum() == pytest.approx(3**2 + 2**2 / 2, 1e-3)


@pytest.mark.parametrize("bank", ["fixed", "learned"])
@pytest.mark.parametrize("unequal", [False, True])
def test_an_idle_channel_may_flicker_later(rng, bank, unequal):
    y = np.arange(40) // 2 % 2
    X = rng.normal(size=(40, 3, 100)).astype("f4")
    X[:, 0] += 2 * np.sin(np.arange(100) * (0.5 + y[:, None]))
    X[:, 2] = 3.3
    new = X.copy()
    new[:, 2] += rng.normal(0, 0.01, (40, 100))
    if unequal:
        X, new = ([x[:, k:] for k, x in enumerate(each)] for each in (X, new))
    assert accuracy(QWPFeatures(bank=bank, channel_axis=1), X, y, new) == 1


def test_one_hot_targets_are_labels(rng):
    X, y = rng.normal(size=(30, 40)), np.arange(30) % 3
    X[y == 2] *= 3
    expected = QWPFeatures(bank="learned").fit(X, y).support_
    found = QWPFeatures(bank="learned").fit(X, np.eye(3)[y]).support_
    assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("estimator", "shape"),
    [(QWPFeatures(), (2, 10**5, 10**5)), (BestBasisSelector(), (10**8, 1024))],
)
@pytest.mark.parametrize("method", ["fit", "fit_transform"])
def test_hopeless_sizes_are_refused(estimator, shape, method):
    with pytest.raises(MemoryError, match="GB of memory"):
        getattr(estimator, method)(np.broadcast_to(0.0, shape))
