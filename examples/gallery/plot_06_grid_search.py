"""
Tuning the threshold, the order and the level
=============================================

The paper picks L, 2r and M by hand. Given noisy and clean samples, ``GridSearchCV``
does it with no scorer, since ``score`` is the PSNR.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skqwp import QWPDenoiser

pictures = (data.camera(), data.brick(), data.coins(), data.moon())
clean = np.stack([picture[100:228, 150:278] for picture in pictures])
noisy = clean + np.random.default_rng(0).normal(0, 25, clean.shape)

# The grid includes bad settings on purpose, and the denoiser warns of those.
warnings.filterwarnings("ignore", "threshold_rank keeps")
levels, orders, ranks = [2, 3, 4], [2, 4, 8], [0.9, 0.93, 0.95, 0.97, 0.98]
grid = {"qwp__level": levels, "qwp__order": orders, "qwp__threshold_rank": ranks}
model = Pipeline([("qwp", QWPDenoiser(method="hard"))])
search = GridSearchCV(model, grid, cv=2).fit(noisy, clean)
print(search.best_params_, f"{search.best_score_:.1f} dB")

# %%
# The grid runs through its names in alphabetical order, so the scores form a cube. A
# rank that leaves no room for the lowest band, a sixteenth at level 2, ruins a picture.

scores = search.cv_results_["mean_test_score"].reshape(len(levels), len(orders), -1)
default = QWPDenoiser().fit(noisy).score(noisy, clean)
figure, axes = plt.subplots(1, 3, figsize=(11, 3.5), sharey=True, layout="constrained")
for ax, level, plane in zip(axes, levels, scores, strict=True):
    ax.plot(ranks, plane.T, "o-", label=[f"order {order}" for order in orders])
    ax.axhline(default, color="black", linestyle="--", label="the default network")
    ax.set(title=f"level {level}", xlabel="threshold_rank", xticks=ranks)
axes[0].set_ylabel("PSNR (dB)")
axes[2].legend()
plt.show()
