"""What was released stays: names and signatures."""

import ast
import inspect
from pathlib import Path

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


# From the top down. A part may import itself, and the parts in later rows.
LAYERS = [
    ["__main__"],
    ["files"],
    ["__init__", "plot"],
    ["estimators"],
    ["metrics"],
    ["validation"],
    ["restoration.supervised", "restoration.scoring", "features"],
    ["restoration.presets", "restoration.blind"],
    ["restoration.solvers"],
    ["restoration.fillers"],
    ["restoration.denoisers", "restoration.operators"],
    ["restoration.noise"],
    ["restoration.units", "restoration.bands", "restoration.patches"],
    ["restoration.__init__"],
    ["networks", "tiling"],
    ["packets"],
    ["_utils"],
]
DEPTHS = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}


def part_of(name):
    parts = [part for part in DEPTHS if f"{name}.".startswith(f"skqwp.{part}.")]
    assert parts, f"Give {name} a place in LAYERS."
    return parts[0]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import."
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_down():
    root, upward = Path(skqwp.__file__).parent, []
    for path in root.rglob("*.py"):
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        own = part_of(module)
        for name in imported_by(path):
            part = part_of(name) if name.startswith("skqwp") else own
            if part != own and DEPTHS[part] <= DEPTHS[own]:
                upward.append(f"{module} imports {name}")
    assert not upward
