"""
Labels from a few strokes
=========================

`~skqwp.QWPSegmenter` learns from one stroke on each of three textures, which have the
same brightness and contrast, and labels the rest.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skqwp import QWPSegmenter, plot

photographs = [data.grass(), data.gravel(), data.brick()]
textures = [(x - x.mean()) / x.std() for x in photographs]
down, across = np.indices((320, 320))
truth = np.where(across > 160 + 25 * np.sin(down / 25), 1, 0)
truth[np.hypot(down - 160, across - 160) < 85] = 2
picture = np.choose(truth, [x[:320, :320] for x in textures])

strokes = np.full_like(truth, -1)
strokes[40:280, 38:42] = 0
strokes[40:280, 278:282] = 1
strokes[158:162, 95:225] = 2

segmenter = QWPSegmenter().fit(picture[None], strokes[None])
labels = segmenter.predict(picture[None])[0]
score = segmenter.score(picture[None], truth[None])

names = {0: "grass", 1: "gravel", 2: "brick"}
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4.8), layout="constrained")
plot.segmentation(picture, strokes, names=names, alpha=1, ax=left)
plot.segmentation(picture, labels, names=names, ax=right)
left.set_title("strokes")
right.set_title(f"labels, with a mean IoU of {score:.0%}")
plt.show()
