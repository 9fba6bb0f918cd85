from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skqwp import Basis, PacketTransform


def children(node):
    level, *bands = node
    return [
        (level + 1, *child) for child in product(*[(2 * b, 2 * b + 1) for b in bands])
    ]


def all_bases(node, depth):
    """Every way to cover `node`; the root itself is not a packet of the paper's."""
    found = [[node]] if node[0] else []
    if node[0] < depth:
        options = [all_bases(child, depth) for child in children(node)]
        found += [[n for part in parts for n in part] for parts in product(*options)]
    return found


def entropy(z, total):
    fraction = abs(z) ** 2 / total
    return -np.sum(fraction * np.log(fraction))


def root_cost(z):
    return np.sqrt(abs(z))


@pytest.mark.parametrize("cost", ["entropy", "l1", root_cost])
@pytest.mark.parametrize(
    ("shape", "depth", "kind", "split"),
    [
        ((32,), 4, "qwp", False),
        ((32,), 3, "qwp", True),
        ((32,), 3, "cwp", False),
        ((8, 16), 2, "qwp", False),
        ((8, 16), 2, "wp", False),
        ((4, 8, 12), 2, "qwp", False),
        ((8, 4, 4), 2, "cwp", False),
    ],
)
def test_best_basis_against_enumeration(rng, shape, depth, kind, split, cost):
    x = rng.standard_t(3, shape).cumsum(axis=-1) + rng.standard_t(2, shape)
    transform = PacketTransform(shape, level=depth, kind=kind)
    found = transform.best_basis(x, cost=cost, split_parts=split)

    def trees(level):
        z = PacketTransform(shape, level=level, kind=kind).forward(x)
        return [z.real, z.imag] if split else z if z.ndim % 2 else [z]

    levels = {level: trees(level) for level in range(1, depth + 1)}
    assert len(found.trees) == len(levels[1])
    for tree, nodes in enumerate(found.trees):

        def total(nodes, tree=tree):
            z = np.concatenate([levels[m][tree][tuple(b)].ravel() for m, *b in nodes])
            if cost == "entropy":
                return entropy(z, np.sum(abs(z) ** 2))
            return np.sum(abs(z) if cost == "l1" else cost(z))

        best = min(all_bases((0,) * (1 + len(shape)), depth), key=total)
        assert list(nodes) == sorted(best)


@st.composite
def random_nodes(draw, node, depth):
    if node[0] == depth or (node[0] and draw(st.booleans())):
        return [node]
    return [n for child in children(node) for n in draw(random_nodes(child, depth))]


@pytest.mark.parametrize(
    ("shape", "most"), [((50,), 2), ((37, 50), 2), ((7, 16, 8), 4)]
)
@settings(max_examples=15)
@given(st.data(), st.sampled_from(["qwp", "wp"]))
def test_any_basis_holds_its_nodes_and_inverts(shape, most, data, kind):
    n_trees = data.draw(st.sampled_from([1, most])) if kind == "qwp" else 1
    root = (0,) * (1 + len(shape))
    basis = Basis(*(data.draw(random_nodes(root, 3)) for _ in range(n_trees)))
    x = np.random.default_rng(0).normal(size=(2, *shape))
    transform = PacketTransform(shape, level=3, kind=kind)
    z = transform.decompose(x, basis)
    assert_allclose(transform.reconstruct(z, basis), x, atol=1e-13)

    padded = np.pad(x, [(0, 0)] + [(0, -n % 8) for n in shape], "symmetric")
    levels = {
        level: PacketTransform(padded.shape[1:], level=level, kind=kind).forward(padded)
        for level in (1, 2, 3)
    }
    for row, node in zip(
        transform.bands(basis), transform.split(z, basis), strict=True
    ):
        full = levels[row["level"]]
        if len(shape) > 1:
            tree = full[:, row["tree"]] if kind == "qwp" else full
            bands = [row[f"band_{axis}"] for axis in range(len(shape))]
            expected = tree[(slice(None), *bands)]
        else:
            tree = full if n_trees == 1 else (full.real, full.imag)[row["tree"]]
            expected = tree[:, row["band"]]
        assert node.shape == expected.shape
        assert abs(node - expected).max() <= 1e-13


def test_named_bases():
    transform = PacketTransform(32, level=3)
    assert transform.basis("wavelet") == Basis([(3, 0), (3, 1), (2, 1), (1, 1)])
    assert transform.basis(1) == Basis([(1, 0), (1, 1)])
    assert transform.basis() == Basis([(3, band) for band in range(8)])
    assert len(PacketTransform((32, 32), level=3).basis("wavelet").trees[0]) == 10
    assert len(PacketTransform((8, 8, 8), level=3).basis("wavelet").trees[0]) == 22


@pytest.mark.parametrize("basis", ["wavelet", "best", 2])
@pytest.mark.parametrize(
    ("shape", "level"), [((12, 64), (1, 4)), ((8, 6, 16), (2, 1, 3))]
)
def test_a_level_for_each_axis(rng, shape, level, basis):
    x = rng.normal(size=shape).cumsum(axis=1)
    transform = PacketTransform(shape, level=level)
    basis = transform.best_basis(x) if basis == "best" else basis
    z = transform.decompose(x, basis)
    assert_allclose(transform.reconstruct(z, basis), x, atol=1e-13)
    bands = transform.bands(basis)
    widths = [bands[f"high_{axis}"] - bands[f"low_{axis}"] for axis in range(x.ndim)]
    assert np.prod(widths, axis=0).sum() == 0.5  # The trees cover half the spectrum.


def test_reconstruction_averages_bases(rng):
    x, y = rng.normal(size=(2, 16, 16))
    transform = PacketTransform(x.shape, level=3)
    z = [transform.decompose(x, 2), transform.decompose(y, "wavelet")]
    assert_allclose(transform.reconstruct(z, [2, "wavelet"]), (x + y) / 2, atol=1e-13)
    with pytest.raises(ValueError, match="as many"):
        transform.reconstruct(z, [2])


def test_zeros_have_a_best_basis():
    assert PacketTransform(16, level=3).best_basis(np.zeros(16)) == Basis(
        [(1, 0), (1, 1)]
    )


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        (Basis([(1, 0)]), "covered 0 times"),
        (Basis([(1, 0), (1, 1), (2, 3)]), "covered 2 times"),
        (Basis([(1, 0), (1, 2)]), "not in the tree"),
        (Basis([(1, 0, 0)]), "not in the tree"),
        ("best", "'level', 'wavelet'"),
        (3, "from 1 to 2"),
    ],
)
def test_bad_bases(basis, message):
    with pytest.raises(ValueError, match=message):
        PacketTransform(16, level=2).decompose(np.ones(16), basis)


@pytest.mark.parametrize(
    ("shape", "kind", "n_trees"),
    [((8,), "wp", 2), ((8,), "qwp", 3), ((8, 8), "qwp", 4), ((8, 8, 8), "qwp", 2)],
)
def test_a_basis_needs_one_tree_or_all(shape, kind, n_trees):
    transform = PacketTransform(shape, kind=kind)
    with pytest.raises(ValueError, match=f"has {n_trees} trees.*one for each tree"):
        transform.bands(Basis(*transform.basis().trees * n_trees))


def test_a_cost_must_be_real(rng):
    with pytest.raises(ValueError, match="abs"):
        PacketTransform(16).best_basis(rng.normal(size=16), cost=np.square)
