"""
Reading a discriminant basis
============================

`~skqwp.BestBasisSelector` learns the basis in which classes differ most, and keeps its
best columns. Each column is one packet, with a place in time and in frequency.
"""

# %%
# Saito's cylinder, bell and funnel have a random onset, length and height.
import matplotlib.pyplot as plt
import numpy as np

rng = np.random.default_rng(0)
CLASSES = ("cylinder", "bell", "funnel")


def cylinder_bell_funnel(n_samples: int) -> tuple[np.ndarray, np.ndarray]:
    y = np.arange(n_samples) % 3
    start = rng.integers(16, 33, (n_samples, 1))
    ramp = (np.arange(128) - start) / rng.integers(32, 97, (n_samples, 1))
    shapes = np.choose(y[:, None], [1, ramp, 1 - ramp]) * (ramp >= 0) * (ramp <= 1)
    return rng.normal(6, size=start.shape) * shapes + rng.normal(size=ramp.shape), y


X, y = cylinder_bell_funnel(300)
test = cylinder_bell_funnel(3000)

# %%
# Ten columns serve linear discriminant analysis better than all 128 samples.
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from skqwp import BestBasisSelector

selector = BestBasisSelector(cost="discriminant", n_features=10)
model = make_pipeline(selector, LinearDiscriminantAnalysis()).fit(X, y)
print(f"raw signal:  {LinearDiscriminantAnalysis().fit(X, y).score(*test):.1%}")
print(f"ten columns: {model.score(*test):.1%}")
for name, score in zip(selector.get_feature_names_out(), selector.scores_, strict=True):
    print(f"{name:26}{score:.2f} nats")

# %%
# ``inverse_transform`` shows what the columns see of each class, and ``feature_table_``
# where they look: mostly at the onset, which is sudden except in the bell.
seen = selector.inverse_transform(selector.transform(X))
table = selector.feature_table_

_, axes = plt.subplots(3, sharex=True, figsize=(7, 7), layout="constrained")
for label, name in enumerate(CLASSES):
    axes[0].plot(X[y == label].mean(axis=0), label=name)
    axes[1].plot(seen[y == label].mean(axis=0))
axes[0].set_title("The mean of each class")
axes[0].legend()
axes[1].set_title("What the ten columns see of it")
for part, shift, color in ("real", -1.5, "C4"), ("imag", 1.5, "C9"):
    own = table.part == part
    places = table.position[own] + shift
    axes[2].bar(places, selector.scores_[own], 3, color=color, label=f"{part} part")
axes[2].set(
    title="Where the columns lie, and their scores", xlabel="sample", ylabel="nats"
)
axes[2].legend()
plt.show()
