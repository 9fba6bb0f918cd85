"""
A defect in a regular texture
=============================

A scikit-learn detector learns the maps of good cloth. In a new piece it finds a patch
where the weave is askew, though brightness and contrast are as elsewhere.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from sklearn.covariance import LedoitWolf
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skqwp import QWPFeatureMaps

rng = np.random.default_rng(0)
down, across = np.indices((192, 192))


def cloth(skew: np.ndarray | float = 0) -> np.ndarray:
    wobble = 20 * ndimage.gaussian_filter(rng.normal(size=(2, 192, 192)), (0, 12, 12))
    threads = np.sin(0.9 * down + wobble[0]) + np.sin(0.7 * across + wobble[1] + skew)
    return rng.normal(threads, 0.4)


good = np.array([cloth() for _ in range(4)])
flaw = np.exp(-((down - 70) ** 2 + (across - 120) ** 2) / 200)
new = cloth(0.5 * (down - 70) * flaw)

features = QWPFeatureMaps(level=3, step=2)
rows = features.fit_transform(good).reshape(-1, len(features.feature_table_))
scaler, detector = make_pipeline(StandardScaler(), LedoitWolf()).fit(rows)
limit = np.quantile(detector.mahalanobis(scaler.transform(rows)), 0.999)

maps = features.transform(new[None])[0]
rows = scaler.transform(maps.reshape(-1, maps.shape[-1]))
distances = detector.mahalanobis(rows).reshape(maps.shape[:2])

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.imshow(new, cmap="gray")
left.contour(across[::2, ::2], down[::2, ::2], distances, [limit], colors="C3")
left.set_title("beyond 99.9 % of the good cloth")
plt.colorbar(right.imshow(distances), label="squared Mahalanobis distance")
for ax in (left, right):
    ax.set_axis_off()
plt.show()
