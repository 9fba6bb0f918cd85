import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skqwp import PacketTransform, QWPFeatures
from skqwp._utils import memory
from skqwp.estimators import tabular
from skqwp.features.design import STATISTICS
from skqwp.packets.parameters import max_level


def accuracy(train, test, **parameters):
    ridge = RidgeClassifierCV(alphas=np.logspace(-3, 4, 15))
    model = make_pipeline(QWPFeatures(**parameters), StandardScaler(), ridge)
    return model.fit(*train).score(*test)


@pytest.mark.parametrize(
    ("shape", "level"), [((64,), 3), ((16, 24), (2, 3)), ((8, 4, 8), (2, 1, 2))]
)
def test_energies_split_the_mean_square(rng, shape, level):
    X = rng.normal(1, size=(3, *shape))
    features = QWPFeatures(statistics="energy", level=level, taper=False)
    energies = np.exp(features.fit_transform(X))
    assert_allclose(energies.sum(axis=1), np.mean(X.reshape(3, -1) ** 2, axis=1), 1e-4)
    z = PacketTransform(shape, order=2, level=level).forward(X)
    bands = (abs(z) ** 2).reshape(*energies.shape, -1).sum(axis=-1)
    assert_allclose(energies / energies[:, :1], bands / bands[:, :1], 1e-4)


@pytest.mark.parametrize("shape", [(21,), (13, 22), (5, 9, 6)])
def test_the_mean_counts_as_in_the_transform_of_a_mirrored_sample(rng, shape):
    X = rng.normal(1, size=(3, *shape))
    features = QWPFeatures(statistics="energy", level=2, taper=False)
    energies = np.exp(features.fit_transform(X))
    z = PacketTransform(shape, order=2, level=2).forward(X)
    bands = (abs(z) ** 2).reshape(*energies.shape, -1).sum(axis=-1)
    assert_allclose(energies / energies[:, -1:], bands / bands[:, -1:], 1e-6)


@pytest.mark.parametrize("frequency", [0.3, 0.043])
def test_tone_peaks_in_the_band_that_the_table_reports(frequency):
    X = 5 * np.cos(2 * np.pi * frequency * np.arange(1000))[None]
    features = QWPFeatures(statistics=["energy", "amplitude"], order=8, level=6)
    values, table = features.fit_transform(X)[0], features.feature_table_
    for name, level in set(zip(table.statistic, table.level, strict=True)):
        own = (table.statistic == name) & (table.level == level)
        if table.high[own].max() > frequency:
            best = table[own][values[own].argmax()]
            assert best.low < frequency < best.high
    assert np.exp(values[table.statistic == "amplitude"].max()) == pytest.approx(
        5, 0.02
    )


def test_modulation_peaks_at_the_rate_of_the_envelope():
    t = 2 * np.pi * np.arange(4000)
    X = ((1 + 0.5 * np.cos(0.003 * t)) * np.cos(0.047 * t))[None]
    features = QWPFeatures(statistics="modulation", order=8)
    values, table = features.fit_transform(X)[0], features.feature_table_
    own = (table.level == 4) & (table.band == 1)
    best = table[own][values[own].argmax()]
    assert best.second_low < 0.003 < best.second_high
    assert np.exp(values[own].max()) == pytest.approx(0.5, 0.1)


@pytest.mark.parametrize("statistic", ["energy", "amplitude"])
@pytest.mark.parametrize("angle", [0, 90, 30, -30])
def test_grating_peaks_in_the_band_whose_angle_matches(statistic, angle):
    rows, columns = np.indices((64, 96))
    along = columns * np.cos(np.radians(angle)) + rows * np.sin(np.radians(angle))
    features = QWPFeatures(statistics=statistic, level=3)
    values = features.fit_transform(np.cos(2 * np.pi * 0.21 * along)[None])[0]
    own = features.feature_table_.level == 3
    best = features.feature_table_[own][values[own].argmax()]
    assert abs((best.angle - angle + 90) % 180 - 90) < 9
    assert f"angle{best.angle:.0f}_{statistic}" in best["name"]


def test_names():
    def names(shape, **parameters):
        return set(
            QWPFeatures(**parameters).fit(np.ones(shape)).get_feature_names_out()
        )

    assert names((1, 2, 16), channel_axis=1) > {
        "channel1_level2.5_band3_amplitude",
        "channel0_level1_band0_correlation_level1_band1",
        "channel0_level1_band0_share_phase0_q0.05",
        "channel0_level2_band3_modulation_level4_band1",
        "channel1_level3_band7_local_peak_phase270_region2",
    }
    assert "level2_band0x1_angle-18_amplitude" in names((1, 16, 16))
    assert "level2_ring3_amplitude_std" in names((1, 16, 16), rotation_invariant=True)


@pytest.mark.parametrize("shape", [(40,), (12, 16)])
def test_a_statistic_does_not_depend_on_the_others(rng, shape):
    X = rng.normal(size=(1, *shape))
    features = QWPFeatures(level=3, statistics=STATISTICS[::-1])
    every, names = features.fit_transform(X), features.feature_table_.statistic
    for name in STATISTICS:
        alone = features.set_params(statistics=name).fit_transform(X)
        assert_allclose(alone, every[:, names == name], atol=1e-12)


def test_thresholds_come_evenly_from_all_of_sorted_data():
    X = np.arange(640.0)[:, None] * np.ones(32)
    features = QWPFeatures(statistics="share").fit(X)
    table = features.feature_table_
    levels = features.thresholds_[(table.band == 0) & (table.phase == 0)]
    assert_allclose(np.histogram(levels, 4, (0, 640))[0] / len(levels), 0.25, atol=0.1)


@pytest.mark.parametrize("shape", [(60,), (12, 17)])
def test_rounding_in_silence_exceeds_no_threshold(rng, shape):
    X = rng.normal(size=(2, *shape))
    X[0] = 0
    features = QWPFeatures(statistics=["share", "modulation_share"]).fit(X)
    silent, nearly = features.transform(X[0] + [0 * X[1], 1e-12 * X[1]])
    assert_array_equal(nearly, silent)


def test_channels_are_pooled_apart(rng, monkeypatch):
    X = rng.normal(size=(70, 2, 12)) * [[1e-9], [1e9]]
    apart = np.hstack([QWPFeatures().fit_transform(X[:, c]) for c in range(2)])
    monkeypatch.setattr(tabular, "TASK_VALUES", 2**13)
    assert_array_equal(QWPFeatures(channel_axis=1).fit_transform(X), apart)


@settings(max_examples=8)
@given(
    shape=st.sampled_from([(50,), (12, 17)]),
    scale=st.sampled_from([1e-20, 1e-9, 3, 1e9, 1e20]),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_units_do_not_matter_after_scaling(shape, scale, dtype):
    X = np.random.default_rng(0).normal(size=(4, *shape))
    features = QWPFeatures(statistics=STATISTICS)
    expected = features.fit_transform(X)
    Z = features.fit_transform((scale * X).astype(dtype)).astype(float)
    names = features.feature_table_.statistic
    Z -= np.log(scale) * ((names == "amplitude") + 2 * (names == "energy"))
    Z[:, np.isin(names, ["peak", "local_peak"])] /= scale
    # In single precision a value may round across a threshold.
    assert np.mean(abs(Z - expected) > 1e-3) <= (1e-4 if dtype == np.float32 else 0)


@pytest.mark.parametrize("shape", [(50,), (12, 17)])
def test_only_the_lowest_band_sees_an_offset(rng, shape):
    X = rng.normal(size=(3, *shape))
    features = QWPFeatures()
    Z, shifted = features.fit_transform(X), features.fit_transform(X + 1e6)
    table = features.feature_table_
    low = table.low if len(shape) == 1 else table.low_0 + table.low_1
    other = (
        table.second_low if len(shape) == 1 else table.second_low_0 + table.second_low_1
    )
    blind = (low > 0) & (other != 0)
    assert_allclose(shifted[:, blind], Z[:, blind], atol=1e-7)
    assert_allclose(
        shifted[:, (low == 0) & (table.statistic == "amplitude")], 13.8155, 1e-5
    )


def test_silence_gives_finite_columns_whatever_the_batch(rng):
    X = rng.normal(size=(9, 60)).astype(np.float32)
    X[0], X[1, 20:], X[2] = 0, 0, 0.1
    features = QWPFeatures(statistics=STATISTICS)
    Z = features.fit_transform(X)
    assert np.isfinite(Z).all()
    assert_allclose(features.transform(X[:3]), Z[:3], atol=1e-5)
    assert not Z[
        np.ix_([0, 2], features.feature_table_.statistic == "correlation")
    ].any()


@pytest.mark.parametrize("shape", [(60,), (5000,), (20, 24)])
def test_a_constant_leaks_no_rounding_into_other_bands(rng, shape):
    features = QWPFeatures(statistics="energy").fit(rng.normal(size=(2, *shape)))
    constant, silent = features.transform(
        np.float32([np.full(shape, c) for c in (99.9, 0)])
    )
    assert np.count_nonzero(constant != silent) == len(shape)  # one for each tree
    assert np.exp(constant).sum() == pytest.approx(99.9**2, 1e-5)


@pytest.mark.parametrize(
    "shape", [(129, 255), (25, 31), (2, 2), (2, 90), (10007,), *zip(range(2, 41))]
)
def test_any_size(rng, shape):
    features = QWPFeatures()
    Z = features.fit_transform(rng.normal(size=(2, *shape)))
    assert np.isfinite(Z).all()
    assert np.mean(Z[0] != Z[1]) > 0.3


@given(
    shape=st.lists(st.sampled_from([2, 5, 8, 13, 20]), min_size=1, max_size=2),
    order=st.sampled_from([2, 10, 400]),
    data=st.data(),
)
def test_any_level_gives_distinct_names(shape, order, data):
    level = [data.draw(st.integers(1, max_level(n))) for n in shape]
    invariant = len(shape) == 2 and level[0] == level[1]
    statistics = STATISTICS[:4] if len(shape) == 2 else STATISTICS
    features = QWPFeatures(
        order=order, level=level, statistics=statistics, rotation_invariant=invariant
    )
    Z = features.fit_transform(np.random.default_rng(0).normal(size=(2, *shape)))
    assert np.isfinite(Z).all()
    assert Z.shape[1] == len(set(features.get_feature_names_out()))


@pytest.mark.parametrize("cue", ["shape", "position"])
def test_classifies_signals(rng, cue):
    y = np.arange(120) % 2
    sign = 2 * y[:, None] - 1
    if cue == "shape":  # a step up or down, anywhere
        t = (np.arange(128) - rng.uniform(20, 108, (120, 1))) * sign
    else:  # the same step, early or late
        t = np.arange(128) - rng.normal(64 + 25 * sign, 3)
    X = 3 * np.sign(t) * np.exp(-abs(t) / 8) + rng.normal(size=t.shape) / 2
    assert accuracy((X[:30], y[:30]), (X[30:], y[30:])) > 0.95


def test_invariant_features_classify_rotated_textures(rng):
    def textures(angles):
        y = np.arange(len(angles)) % 2
        noise = rng.normal(size=(len(y), 72, 72))
        X = [
            ndimage.rotate(ndimage.gaussian_filter(x, (1, 2 + 2 * c)), a, reshape=False)
            for x, c, a in zip(noise, y, angles, strict=True)
        ]
        X = np.array(X)[:, 12:60, 12:60]
        return X / X.std(axis=(1, 2), keepdims=True), y

    train, test = textures(np.zeros(20)), textures(rng.uniform(0, 180, 40))
    assert accuracy(train, test, rotation_invariant=True) > 0.85
    assert accuracy(train, test) < 0.75


def test_transposing_changes_no_invariant_column(rng):
    x = ndimage.gaussian_filter(rng.normal(size=(33, 33)), (1, 2))
    features = QWPFeatures(level=2, rotation_invariant=True)
    Z = features.fit_transform([x, x.T])
    assert_allclose(Z[0], Z[1], atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "parameters", "message"),
    [
        ((8,), {"statistics": "mean"}, "one of 'energy'.*statistics='mean'"),
        ((8,), {"statistics": ["peak", 3]}, "one of .*statistics=3"),
        ((8,), {"statistics": []}, r"one of .*statistics=\[\]"),
        ((8,), {"rotation_invariant": True}, "needs images"),
        ((8, 8), {"rotation_invariant": "no"}, "True or False"),
        ((8, 8), {"rotation_invariant": True, "statistics": "peak"}, "not survive"),
        ((8, 8), {"rotation_invariant": True, "level": (1, 2)}, "one level"),
        ((8, 8), {"statistics": "modulation", "level": 1}, "two levels"),
    ],
)
def test_refusals(shape, parameters, message):
    with pytest.raises(ValueError, match=message):
        QWPFeatures(**parameters).fit(np.ones((2, *shape)))


def test_sample_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**27)
    with pytest.raises(MemoryError, match="pieces"):
        QWPFeatures().fit(np.broadcast_to(np.uint8(1), (1, 2**22)))
