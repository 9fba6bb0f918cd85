"""What was released stays: names and signatures."""

import ast
import inspect
from pathlib import Path

import pytest

import skqwp
from skqwp import plot

HERE = Path(__file__).parent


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


# Each part may import itself, `_utils` and these.
BELOW = {
    "_utils": [],
    "packets": ["inputs.arrays"],
    "features": ["packets"],
    "networks": ["packets"],
    "metrics": ["inputs"],
    "inputs": ["packets", "features", "restoration.noise"],
    "restoration.noise": ["packets", "networks", "inputs.batch"],
    "restoration.operators": ["restoration.noise"],
    "restoration.denoisers": ["packets", "networks", "restoration.noise"],
    "restoration.fillers": ["networks", "restoration.noise", "restoration.denoisers"],
    "restoration.tiling": ["inputs.batch"],
}


@pytest.mark.parametrize("part", BELOW)
def test_imports_point_one_way(part):
    root = Path(skqwp.__file__).parent
    paths = [*root.glob(f"{part}.py"), *root.glob(f"{part.replace('.', '/')}/**/*.py")]
    imported = {
        node.module.removeprefix("skqwp.")
        for path in paths
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("skqwp")
    }
    assert imported
    if part.startswith(("restoration", "inputs")):
        imported -= {f"restoration.{p.stem}" for p in root.glob("restoration/[!p]*.py")}
        imported -= {"restoration.patches"}
    assert not [
        name for name in imported if not name.startswith(("_utils", part, *BELOW[part]))
    ]
