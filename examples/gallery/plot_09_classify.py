"""
Classifying signals and textures
================================

`~skqwp.QWPFeatures`, a scaler and a ridge classifier, with no tuning. Each column
belongs to a band, so the features also show where the classes differ.
"""

# %%
# Signals
# -------
# A healthy machine hums. A faulty one also rings at 0.22 cycles a sample, each time a
# flaw is struck: about every 32 samples for one flaw, every 64 for another.
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

rng = np.random.default_rng(0)
t = np.arange(512)
ring = np.exp(-t[:40] / 6) * np.sin(2 * np.pi * 0.22 * t[:40])
PERIODS = {"healthy": None, "fast flaw": 32, "slow flaw": 64}


def record(period: int | None) -> np.ndarray:
    hum = np.cos(2 * np.pi * (0.02 * t + rng.random())) + rng.normal(0, 0.5, t.size)
    if period is None:
        return hum
    strikes = (t + rng.integers(period)) % (period + rng.integers(-2, 3)) == 0
    return hum + np.sqrt(period / 12) * lfilter(ring, 1, strikes)


y = np.tile(list(PERIODS), 60)
X = np.array([record(PERIODS[label]) for label in y])

# %%
# Both flaws put the same power in the same band, so band energies confuse them. The
# default statistics also see how the power comes and goes.
from sklearn.linear_model import RidgeClassifierCV
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skqwp import QWPFeatures


def classifier(**parameters: object) -> Pipeline:
    ridge = RidgeClassifierCV(alphas=np.logspace(-3, 4, 15))
    return make_pipeline(QWPFeatures(**parameters), StandardScaler(), ridge)


for statistics in ("energy", None):
    score = cross_val_score(classifier(statistics=statistics), X, y, cv=3).mean()
    print(f"statistics={statistics!r}: {score:.0%}")

# %%
# ``feature_table_`` gives each column's band. The columns that tell the classes apart
# gather at the frequency of the ringing.
from sklearn.feature_selection import f_classif

features = QWPFeatures(statistics=["amplitude", "modulation"])
scores, _ = f_classif(features.fit_transform(X), y)
table = features.feature_table_
print(*table["name"][np.argsort(-scores)[:3]], sep="\n")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
left.plot(X[:3, :256].T - 6 * np.arange(3), linewidth=0.8)
left.set_yticks(-6 * np.arange(3), y[:3])
left.set(xlabel="sample", title="One signal of each class")
for color, statistic in zip(("C3", "C4"), features.statistics_, strict=True):
    own = table.statistic == statistic
    right.hlines(scores[own], table.low[own], table.high[own], color, label=statistic)
right.set(xlabel="cycles a sample", ylabel="F statistic", title="Each column's band")
right.legend()

# %%
# Textures
# --------
# Train on upright patches from the top of three photographs. Test on patches from the
# bottom, upright and then turned by random angles.
from scipy import ndimage
from skimage import data

PHOTOGRAPHS = {"brick": data.brick(), "grass": data.grass(), "gravel": data.gravel()}


def patches(top: int, max_angle: float) -> tuple[np.ndarray, np.ndarray]:
    labels, images = np.tile(list(PHOTOGRAPHS), 30), []
    for label in labels:
        row, column = top + rng.integers(160), rng.integers(416)
        patch = PHOTOGRAPHS[label][row : row + 96, column : column + 96].astype(float)
        patch = ndimage.rotate(patch, rng.uniform(0, max_angle), reshape=False)
        patch = patch[16:80, 16:80]
        images.append((patch - patch.mean()) / patch.std())  # leave only the texture
    return np.array(images), labels


train, upright, turned = patches(0, 0), patches(256, 0), patches(256, 360)
for invariant in (False, True):
    model = classifier(rotation_invariant=invariant).fit(*train)
    print(
        f"rotation_invariant={invariant}: upright {model.score(*upright):.0%}, "
        f"turned {model.score(*turned):.0%}"
    )

_, axes = plt.subplots(1, 6, figsize=(10, 2), layout="constrained")
guesses = model.predict(turned[0])
for ax, patch, label, guess in zip(axes, *turned, guesses, strict=False):
    ax.imshow(patch, cmap="gray")
    ax.set(title=label, xlabel=f"taken for {guess}", xticks=[], yticks=[])
plt.show()
