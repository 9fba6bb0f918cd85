from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from skqwp import BestBasisSelector, PacketTransform
from skqwp._utils import memory
from skqwp.estimators import tabular


def cylinder_bell_funnel(rng, n_samples):
    y = np.arange(n_samples) % 3
    start = rng.integers(16, 33, (n_samples, 1))
    ramp = (np.arange(128) - start) / rng.integers(32, 97, (n_samples, 1))
    shapes = np.choose(y[:, None], [1, ramp, 1 - ramp]) * (ramp >= 0) * (ramp <= 1)
    return rng.normal(6, size=start.shape) * shapes + rng.normal(size=ramp.shape), y


def coverings(node, depth):
    level, *bands = node
    found = [[node]] if level else []
    if level < depth:
        children = product([level + 1], *[(2 * b, 2 * b + 1) for b in bands])
        options = [coverings(child, depth) for child in children]
        found += [[n for part in parts for n in part] for parts in product(*options)]
    return found


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize(
    ("shape", "depth", "kind"),
    [((32,), 4, "qwp"), ((32,), 3, "wp"), ((8, 12), 2, "qwp")],
)
def test_discriminant_basis_against_enumeration(rng, shape, depth, kind, n_classes):
    y = np.arange(21) % n_classes
    X = rng.standard_t(2, (n_classes, *shape))[y] + rng.normal(size=(21, *shape))
    maps = {}
    for level in range(1, depth + 1):
        z = PacketTransform(shape, level=level, kind=kind).forward(X)
        z = z if z.ndim == 6 else z[:, None]
        energies = [(abs(z[y == label]) ** 2).sum(axis=0) for label in range(n_classes)]
        maps[level] = [energy / energy.sum() for energy in energies]

    def divergence(tree, nodes):
        return sum(
            ((p - q) * np.log(p / q))[(tree, *bands)].sum()
            for level, *bands in nodes
            for p, q in combinations(maps[level], 2)
        )

    selector = BestBasisSelector(level=depth, kind=kind, cost="discriminant").fit(X, y)
    candidates = coverings((0,) * (1 + len(shape)), depth)
    for tree, nodes in enumerate(selector.basis_.trees):
        best = max(candidates, key=lambda candidate: divergence(tree, candidate))
        assert list(nodes) == sorted(best)


@pytest.mark.parametrize("cost", ["entropy", "l1", lambda z: np.sqrt(abs(z))])
@pytest.mark.parametrize("shape", [(50,), (37, 50)])
def test_sparse_basis_of_blocks_is_that_of_the_batch(rng, monkeypatch, shape, cost):
    monkeypatch.setattr(tabular, "TASK_VALUES", 1)
    X = rng.standard_t(3, (3, 2, *shape)) + 20 * np.cos(0.7 * np.arange(50))
    selector = BestBasisSelector(level=3, cost=cost, channel_axis=1).fit(X)
    packets = PacketTransform(shape, level=3)
    assert selector.basis_ == packets.best_basis(X, cost=cost)
    assert len(set(selector.feature_table_.level)) > 1
    Z = selector.transform(X)
    assert_allclose(
        Z[:, ::2], packets.decompose(X, selector.basis_).real.reshape(3, -1)
    )
    assert_allclose(selector.inverse_transform(Z), X, atol=1e-9)


def test_table_names_the_packets_of_a_mixed_basis(rng):
    X = rng.standard_t(1, (2, 8, 16)) + 9 * np.cos(0.7 * np.arange(16))
    selector = BestBasisSelector(level=2, output="complex", n_features=200).fit(X)
    assert set(selector.feature_table_.level) == {1, 2}
    for row, z in zip(selector.feature_table_, selector.transform(X).T, strict=True):
        packets = PacketTransform((8, 16), level=row.level)
        packet = packets.waveform((row.tree, row.band_0, row.band_1))
        packet = np.roll(packet, (row.position_0, row.position_1), (0, 1))
        assert_allclose(z, np.tensordot(X, packet.conj()), atol=1e-9)


def test_kept_columns_are_the_most_energetic(rng):
    X = rng.normal(size=(9, 32)).cumsum(axis=1)
    every = BestBasisSelector(kind="wp").fit_transform(X)
    energies = np.mean(every**2, axis=0)
    selector = BestBasisSelector(kind="wp", n_features=5).fit(X)
    Z = selector.transform(X)
    assert_array_equal(Z, every[:, np.argsort(-energies)[:5]])
    assert_allclose(selector.scores_, np.mean(Z**2, axis=0))
    error = np.sum((X - selector.inverse_transform(Z)) ** 2) / len(X)
    assert_allclose(error, np.sort(energies)[:-5].sum())


@pytest.mark.parametrize("output", ["real", "magnitude"])
def test_ten_columns_beat_the_raw_signal(rng, output):
    train, test = cylinder_bell_funnel(rng, 300), cylinder_bell_funnel(rng, 1500)
    lda = LinearDiscriminantAnalysis()
    raw = lda.fit(*train).score(*test)
    selector = BestBasisSelector(cost="discriminant", n_features=10, output=output)
    assert make_pipeline(selector, lda).fit(*train).score(*test) > raw + 0.02


@pytest.mark.parametrize("output", ["real", "magnitude", "complex"])
def test_finds_a_patch_of_random_phase(rng, output):
    y = np.array(["plain", "marked"] * 60)
    rows, columns = np.indices((32, 32))
    patch = np.exp(-((rows - 8) ** 2 + (columns - 24) ** 2) / 30)
    phases = rng.uniform(0, 7, (120, 1, 1))
    marks = 3 * patch * np.cos(2 * np.pi * (0.19 * columns - 0.31 * rows) + phases)
    X = rng.normal(size=marks.shape) + marks * (y == "marked")[:, None, None]
    selector = BestBasisSelector(cost="discriminant", n_features=4, output=output)
    best = selector.fit(X, y).feature_table_[0]
    assert best.angle == pytest.approx(np.degrees(np.arctan2(-0.31, 0.19)), abs=5)
    assert abs(best.position_0 - 8) <= 4
    assert abs(best.position_1 - 24) <= 4
    if output != "magnitude":
        seen = selector.inverse_transform(selector.transform(X)) ** 2
        assert seen[:, :16, 16:].sum() > 0.9 * seen.sum()


@pytest.mark.parametrize("cost", ["entropy", "l1", "discriminant"])
@pytest.mark.parametrize("scale", [1e-9, -1e9])
def test_choice_does_not_depend_on_units(rng, cost, scale):
    X, y = cylinder_bell_funnel(rng, 30)
    selector = BestBasisSelector(cost=cost, n_features=5)
    Z = selector.fit_transform(X, y)
    scaled = selector.fit_transform(np.float32(scale * X), y)
    assert_allclose(scaled / scale, Z, atol=1e-4)


@pytest.mark.parametrize(
    ("parameters", "y", "message"),
    [
        ({"cost": "gini"}, None, "cost must be one of .*'discriminant'"),
        ({"cost": "discriminant"}, None, "requires y"),
        ({"cost": "discriminant"}, [1, 1, 1, 1], "1 class"),
        ({"cost": "discriminant"}, [0, 1], "inconsistent numbers of samples"),
        ({"cost": "discriminant"}, [0.5, 0.1, 0.2, 0.3], "continuous"),
        ({"n_features": 17}, None, "at most 16.*n_features=17"),
        ({"n_features": 0.5}, None, "positive integer"),
    ],
)
def test_refusals(parameters, y, message):
    with pytest.raises(ValueError, match=message):
        BestBasisSelector(**parameters).fit(np.ones((4, 8)), y)


@pytest.mark.parametrize(
    ("cost", "shape", "message"),
    [
        ("discriminant", (40, 2**18), "in 10 classes"),
        ("entropy", (40, 2**21), r"shape \(2097152,\) would"),
        ("l1", (40, 10**5, 10**5), "pieces"),
    ],
)
def test_a_search_that_cannot_fit_is_refused(monkeypatch, cost, shape, message):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**27)
    X = np.broadcast_to(np.uint8(1), shape)
    with pytest.raises(MemoryError, match=message):
        BestBasisSelector(cost=cost, n_features=1).fit(X, np.arange(40) % 10)


def test_a_lone_sample_does_not_make_its_class_stand_out(rng):
    X, y = rng.normal(size=(20, 32)), np.arange(20) == 0
    scores = BestBasisSelector(cost="discriminant").fit(X, y).scores_
    assert np.median(scores) < 0.05


def test_a_large_offset_does_not_change_the_scores(rng):
    X, y = cylinder_bell_funnel(rng, 30)
    selector = BestBasisSelector(level=1, cost="discriminant")
    scores = selector.fit(X, y).scores_
    assert_allclose(selector.fit(X + 1e8, y).scores_, scores, atol=1e-5)
