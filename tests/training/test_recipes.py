"""Each recipe runs for two steps, and makes weights like those that ship."""

import sys
from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import wavfile
from skimage import data, io
from threadpoolctl import threadpool_limits

from skqwp.networks.backend import load_weights

torch = pytest.importorskip("torch")


class Walks:
    """Takes the place of the gains' volumes, which are slow to make."""

    def __init__(self, rng):
        self.rng = rng

    def draw(self, side, n_channels):
        return self.rng.normal(0, 0.05, (n_channels, side, side, side)).cumsum(axis=1)


# By the file of weights: the recipe, its arguments, and what makes it quick.
RECIPES = {
    "pictures": ("pictures", ["PHOTOGRAPHS"], {}),
    "filling": ("filling", ["PHOTOGRAPHS"], {"N_VALIDATED": 1}),
    "deblurring": (
        "deblurring",
        ["PHOTOGRAPHS", "--start", "DENOISER"],
        {"N_VALIDATED": 1},
    ),
    "kernels": ("kernels", ["PHOTOGRAPHS"], {"N_VALIDATED": 1, "POOL_SIZE": 8}),
    "noise": ("noise", ["PHOTOGRAPHS"], {"N_VALIDATED": 1}),
    "volumes": ("volumes", [], {"N_EXAMPLES": 2, "N_HELD_OUT": 1}),
    "signals": ("signals", ["--speech", "SPEECH"], {"N_VALIDATED": 1}),
    "signal_noise": ("signal_noise", ["--speech", "SPEECH"], {"N_VALIDATED": 1}),
    "judge": (
        "judge",
        ["PHOTOGRAPHS", "--speech", "SPEECH", "--count", 20],
        {"N_VOLUMES": 1},
    ),
    "gains_signals": ("gains", ["--data", "signals"], {"N_VALIDATED": 1}),
    "gains_volumes": (
        "gains",
        ["--data", "volumes"],
        {"N_VALIDATED": 1, "CORPORA": {"volumes": (3, Walks)}},
    ),
}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    for name in "astronaut", "chelsea":
        io.imsave(folder / f"{name}.png", getattr(data, name)())
    wavfile.write(folder / "0.wav", 8000, np.sin(np.arange(20_000) ** 1.2 / 9))
    np.savez(folder / "denoiser.npz", **load_weights("pictures"))
    return {
        "PHOTOGRAPHS": folder,
        "SPEECH": folder,
        "DENOISER": folder / "denoiser.npz",
    }


@pytest.fixture
def run(monkeypatch):
    pictures = import_module("simulate.pictures")
    monkeypatch.setattr(pictures, "GENERATED", dict.fromkeys(pictures.GENERATED, 1))
    monkeypatch.setattr(pictures, "N_DEAD_LEAVES", 1)
    monkeypatch.setattr(pictures, "BUNDLED", ["coins"])

    def run(module, *arguments, **constants):
        module = import_module(module)
        for name, value in constants.items():
            monkeypatch.setattr(module, name, value)
        monkeypatch.setattr(sys, "argv", ["", *map(str, arguments)])
        module.main()

    with threadpool_limits():
        yield run
    torch.set_flush_denormal(False)


def read(path):
    with np.load(path) as arrays:
        return {name: arrays[name].astype("f4") for name in arrays}


@pytest.mark.parametrize("name", RECIPES)
def test_two_steps_into_a_new_folder(run, sources, tmp_path, monkeypatch, capsys, name):
    recipe, arguments, constants = RECIPES[name]
    monkeypatch.setattr("loop.WARM_UP", 1)
    folder, arguments = tmp_path / "new", [sources.get(a, a) for a in arguments]
    run(f"recipes.{recipe}", *arguments, folder, "--steps", 2, **constants)
    assert "nan" not in capsys.readouterr().out.split("step 2: ")[1].split()
    weights, shipped = read(folder / "weights.npz"), load_weights(name)
    assert {k: weights[k].size for k in shipped} == {
        k: w.size for k, w in shipped.items()
    }
    assert all(key.endswith(".bias") for key in weights.keys() - shipped.keys())
    # Some weights start at zero, so this shows that the loss reaches each.
    assert all(np.isfinite(weights[k]).all() and weights[k].any() for k in shipped)


def test_a_run_resumes_and_its_steps_are_averaged(run, tmp_path, monkeypatch):
    monkeypatch.setattr("loop.VALIDATION_PERIOD", 1)
    for steps in 2, 3:
        run(
            "recipes.gains", tmp_path, "--data=signals", "--steps", steps, N_VALIDATED=1
        )
        if steps == 2:
            (tmp_path / "step_000001.npz").unlink()
    files = sorted(tmp_path.glob("step_*.npz"))
    assert [file.stem for file in files] == ["step_000002", "step_000003"]
    np.savez(files[0], **{k: 3 * w for k, w in read(files[1]).items()})
    run("average", *files, "--output", tmp_path / "mean.npz")
    mean, last = (read(tmp_path / name) for name in ("mean.npz", "weights.npz"))
    for name, weights in last.items():
        assert_allclose(mean[name], 2 * weights, atol=0.02 * weights.std() + 1e-7)
