"""
Tuning the threshold, the order and the level
=============================================

The paper picks L, 2r and M by hand. Given noisy and clean samples, ``GridSearchCV``
does it with no scorer, since ``score`` is the PSNR.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skqwp import QWPDenoiser

pictures = (data.camera(), data.brick(), data.coins(), data.moon())
clean = np.stack([picture[100:228, 150:278] for picture in pictures])
noisy = clean + np.random.default_rng(0).normal(0, 25, clean.shape)

levels, orders, ranks = [2, 3, 4], [2, 4, 8], [0.9, 0.93, 0.95, 0.97, 0.98]
grid = {"qwp__level": levels, "qwp__order": orders, "qwp__threshold_rank": ranks}
search = GridSearchCV(Pipeline([("qwp", QWPDenoiser())]), grid, cv=2).fit(noisy, clean)
print(search.best_params_)

# %%
# The grid runs through its names in alphabetical order, so the scores form a cube.

scores = search.cv_results_["mean_test_score"].reshape(len(levels), len(orders), -1)
figure, axes = plt.subplots(1, 3, figsize=(11, 2.8), sharey=True, layout="constrained")
for ax, level, plane in zip(axes, levels, scores, strict=True):
    image = ax.imshow(plane, vmin=scores.max() - 3, vmax=scores.max())
    ax.set(title=f"level {level}", xlabel="threshold_rank")
    ax.set_xticks(range(len(ranks)), ranks)
axes[0].set_yticks(range(len(orders)), orders)
axes[0].set_ylabel("order")
figure.colorbar(image, ax=axes, label="PSNR (dB)", extend="min")
plt.show()
