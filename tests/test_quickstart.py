import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

SCRIPT = Path(__file__).parents[1] / "examples" / "quickstart.py"


def test_it_finds_the_noise_and_draws_it_removed(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", "--output", str(tmp_path / "a.png")])
    plt.switch_backend("agg")
    runpy.run_path(str(SCRIPT))["main"]()
    assert plt.imread(tmp_path / "a.png").shape[1] == 1000
    assert float(re.search(r"σ = ([\d.]+)", capsys.readouterr().out)[1]) > 1
    before, after = (np.asarray(ax.images[0].get_array()) for ax in plt.gcf().axes)
    plt.close()
    assert (
        np.median(abs(np.diff(after, axis=0)))
        < np.median(abs(np.diff(before, axis=0))) / 2
    )
