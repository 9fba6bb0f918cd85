"""What was released stays: names and signatures."""

import ast
import inspect
from pathlib import Path

import pytest

import skqwp
from skqwp import plot

HERE = Path(__file__).parent
SHARED = {"_blocks", "_cache", "_checks", "_memory", "_typing"}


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
    assert {"packets"} <= imported <= allowed | SHARED
