"""
Directions and partial images
=============================

A real tensor-product packet is a chequerboard of two directions. Each of the two
quasi-analytic trees keeps one of them.
"""

import matplotlib.pyplot as plt
from skimage import data

from skqwp import PacketTransform, plot

figure, axes = plt.subplots(1, 3, figsize=(12, 4.3), layout="constrained")
real, directional = (PacketTransform((64, 64), level=2, kind=k) for k in ("wp", "qwp"))
plot.waveform_grid(real, ax=axes[0])
plot.waveform_grid(directional, tree=0, ax=axes[1])
plot.waveform_grid(directional, tree=1, ax=axes[2])
for ax, title in zip(axes, ["real packets", "tree 0", "tree 1"], strict=True):
    ax.set_title(title)

# %%
# So each tree rebuilds one family of diagonals, and the two add up to the picture.

picture = data.camera()[200:456, 200:456]
transform = PacketTransform(picture.shape, level=4)
parts = transform.partial_images(transform.forward(picture))

figure, axes = plt.subplots(1, 3, figsize=(12, 4.3), layout="constrained")
images = {"tree 0": parts[0], "tree 1": parts[1], "their sum": parts.sum(axis=0)}
for ax, (title, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image, cmap="gray")
    ax.set_title(title)
    ax.set_axis_off()

# %%
# Each tree also has a best basis of its own.

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 3.6), layout="constrained")
plot.direction_energy(transform, picture, ax=left)
tiles = plot.tiling(transform, transform.best_basis(picture, cost="l1"), ax=right)
figure.colorbar(tiles, label="level", ticks=range(5))
plt.show()
