"""
The directions of crossing fibres
=================================

A structure tensor gives one direction at each place. Where two sets of fibres cross,
that is the direction of neither. `~skqwp.QWPFeatureMaps` has a map for each direction.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage.feature import structure_tensor

from skqwp import QWPFeatureMaps

rng = np.random.default_rng(0)
down, across = np.indices((192, 192))


def fibres(angle: float) -> np.ndarray:
    """Streaks, along which the picture is steady. It oscillates at `angle`."""
    streaks = ndimage.gaussian_filter(rng.normal(size=(288, 288)), (15, 1))
    return ndimage.rotate(streaks, -angle, reshape=False)[48:-48, 48:-48]


picture = fibres(0) * (across < 130) + fibres(59) * (across > 60)

features = QWPFeatureMaps(order=4, level=3)
maps = features.fit_transform(picture[None])[0]
table = features.feature_table_
ring = (table.statistic == "direction") & (table.level == 3) & (table.ring == 2)
angles = table.angle[ring]
# The direction maps tell each direction's part of the ring's local energy.
shares = maps[60:130, 80:110, ring].mean(axis=(0, 1))

tensor = structure_tensor(picture, sigma=7, order="rc")
vertical, mixed, horizontal = (part[60:130, 80:110].mean() for part in tensor)
single = np.degrees(np.arctan2(2 * mixed, horizontal - vertical)) / 2

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.imshow(picture, cmap="gray")
left.add_patch(plt.Rectangle((80, 60), 30, 70, fill=False, color="C1"))
left.set_axis_off()
right.bar(angles, shares, width=10, label="maps")
right.axvline(single, color="C3", label="structure tensor")
right.plot([0, 59], [0, 0], "k^", clip_on=False, zorder=3, label="true")
right.set(xlabel="direction of oscillation (°)", title="Within the frame")
right.legend()
plt.show()
