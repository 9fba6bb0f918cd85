"""What was released stays: names, signatures and stored estimators."""

import ast
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skqwp
from skqwp import plot

HERE = Path(__file__).parent
PICKLES = [
    "BestBasisSelector",
    "QWPDenoiser",
    "QWPFeatures",
    "QWPTransform",
    "SBIInpainter",
]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def surface():
    """A line for each public name, without what scikit-learn provides."""
    for module in (skqwp, skqwp.metrics, plot):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.ismodule(value):
                continue
            yield f"{module.__name__}.{name}{signature(value)}"
            if inspect.isclass(value):
                yield from members(value)


def members(cls):
    own = [vars(base) for base in cls.__mro__ if base.__module__.startswith("skqwp")]
    for name in sorted({name for names in own for name in names if name[0] != "_"}):
        value = getattr(cls, name)
        yield f"    {name}{signature(value) if callable(value) else ''}"


def test_names_and_signatures():
    assert list(surface()) == (HERE / "public_api.txt").read_text().splitlines()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", PICKLES)
def test_a_released_pickle_opens_and_works(name):
    estimator, X, expected = pickle.loads(
        (HERE / "pickles" / f"{name}.pkl").read_bytes()
    )
    assert type(estimator) is getattr(skqwp, name)
    assert_allclose(estimator.transform(X), expected, rtol=1e-5, atol=1e-6)
    assert len(estimator.get_feature_names_out()) == np.shape(expected)[1]


def test_a_released_transform_and_basis_open():
    transform, basis, x, z = pickle.loads(
        (HERE / "pickles/PacketTransform.pkl").read_bytes()
    )
    assert_allclose(transform.reconstruct(z, basis), x, atol=1e-12)


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("packets", {"packets"}),
        ("features", {"features", "packets", "_parallel"}),
        ("restoration", {"restoration", "packets", "_parallel"}),
    ],
)
def test_imports_point_one_way(folder, allowed):
    imported = {
        node.module.partition(".")[2].partition(".")[0]
        for path in (Path(skqwp.__file__).parent / folder).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("skqwp")
    }
    assert {"packets"} <= imported <= allowed
