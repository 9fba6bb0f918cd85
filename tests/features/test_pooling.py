"""Each column against its definition, worked out from its row of the table alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skqwp import QWPFeatures
from skqwp.features import statistics
from skqwp.features.banks import Centred, sliding_banks
from skqwp.features.design import ROTATABLE, STATISTICS


def responses_by_band(x, levels):
    """Map each band, and each pair of a band and one of its envelope, to a response."""
    found = {}
    for bank in sliding_banks(x.shape, 2, levels):
        z = bank.respond(Centred(x[None], x.ndim))
        for child in [bank, *bank.envelope_banks(levels)]:
            own = z if child is bank else child.respond(Centred(abs(z), x.ndim))
            rows = pd.DataFrame(child.table()).to_dict("records")
            for row, response in zip(rows, own[0], strict=True):
                found[band(row), band(row, "second_")] = response
    return found


def band(row, prefix=""):
    fields = ("level", "tree", "band", "band_0", "band_1", "band_2")
    return tuple(row[prefix + field] for field in fields if prefix + field in row)


def by_definition(row, found, threshold):
    name, z = row["statistic"], found[band(row), ()]
    if name == "amplitude":
        return np.log(abs(z).mean())
    if name == "correlation":
        other = found[band(row, "second_"), ()]
        return np.corrcoef(abs(z).ravel(), abs(other).ravel())[0, 1]
    if name.startswith("modulation"):
        carrier, z = z, found[band(row), band(row, "second_")]
    if name == "modulation":
        return np.log(abs(z).mean() / abs(carrier).mean())
    real = (z * np.exp(-1j * np.radians(row["phase"]))).real
    if name.endswith("share"):
        return np.mean(real > threshold)
    if name == "local_peak":
        region = np.unravel_index(int(row["region"]), (3,) * z.ndim)
        for axis, (third, n) in enumerate(zip(region, z.shape, strict=True)):
            real = real.take(range(third * n // 3, (third + 1) * n // 3), axis)
    return real.max()


@pytest.mark.parametrize(
    ("shape", "levels"), [((300,), (6,)), ((19, 33), (2, 3)), ((9, 12, 17), (1, 2, 3))]
)
def test_columns_are_what_their_rows_say(rng, shape, levels):
    X = rng.normal(2, size=(4, *shape))
    features = QWPFeatures(level=levels, statistics=STATISTICS[1:]).fit(X[1:])
    values, found = features.transform(X[:1])[0], responses_by_band(X[0], levels)
    table = pd.DataFrame(features.feature_table_)
    assert set(table.statistic) == set(STATISTICS[1:])
    sample = table.groupby("statistic").sample(150, replace=True, random_state=0)
    expected = [
        by_definition(row, found, features.thresholds_[column])
        for column, row in zip(sample.index, sample.to_dict("records"), strict=True)
    ]
    assert_allclose(values[sample.index], expected, atol=2e-3)  # for the floor


def test_a_threshold_is_a_quantile_of_a_training_sample(rng):
    features = QWPFeatures(level=3, statistics=["share", "modulation_share"])
    fractions = features.fit_transform(rng.normal(size=(1, 800)))[0]
    assert_allclose(fractions, 1 - features.feature_table_["quantile"], atol=0.011)


def test_rings_summarise_the_plain_columns(rng):
    X = rng.normal(size=(1, 32, 32))
    tables = []
    for invariant in (False, True):
        features = QWPFeatures(
            level=3, statistics=ROTATABLE, rotation_invariant=invariant
        )
        values = features.fit_transform(X)[0]
        tables.append(pd.DataFrame(features.feature_table_).assign(value=values))
    plain, rings = tables
    assert (rings.high <= 0.5).all()  # A ring past the Nyquist frequency is an arc.

    def within(prefix, row):
        centres = [plain[f"{prefix}low_{a}"] + plain[f"{prefix}high_{a}"] for a in "01"]
        return np.hypot(*centres) / 2 // (row[f"{prefix}high"] - row[f"{prefix}low"])

    for _, row in rings.sample(80, random_state=0).iterrows():
        members = (plain.statistic == row.statistic) & (plain.level == row.level)
        first = within("", row)
        if row.statistic in ("energy", "amplitude"):
            members &= first == row.ring
        else:
            second = within("second_", row)
            if row.statistic == "correlation":
                first, second = np.minimum(first, second), np.maximum(first, second)
            cosine = abs(np.cos(np.radians(plain.angle - plain.second_angle)))
            members &= abs(np.degrees(np.arccos(cosine)) - row.turn) < 22.5
            members &= plain.second_level == row.second_level
            members &= (first == row.ring) & (second == row.second_ring)
        expected = getattr(np, row.summary)(plain.value[members].to_numpy())
        assert row.value == pytest.approx(expected)


@pytest.mark.parametrize("bank", ["fixed", "learned"])
def test_the_layout_of_short_responses_changes_no_value(rng, monkeypatch, bank):
    X = [rng.normal(size=(2, n)) for n in rng.integers(40, 60, 30)]
    features = QWPFeatures(bank=bank, channel_axis=1)
    short = features.fit_transform(X)
    monkeypatch.setattr(statistics, "SHORT", 0)
    assert_allclose(features.fit_transform(X), short, rtol=1e-6)
