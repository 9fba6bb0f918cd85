"""
Anomalies in a recording of sensors
===================================

A detector learns from the first seconds of a healthy machine. Later a fault makes the
motor's ringing swell 107 times a second, at the same mean power.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import signal
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skqwp import QWPFeatures, windows

rng = np.random.default_rng(0)
t = np.arange(20 * 12_000) / 12_000
table = pd.DataFrame(rng.normal(size=(len(t), 2)), columns=["fan", "motor"])
table.index = pd.to_timedelta(t, "s")
band = signal.butter(2, [4600, 5150], "bandpass", fs=12_000)
ringing = 8 * signal.lfilter(*band, rng.normal(size=len(t)))
swell = np.where(t < 16, 1, (1 + np.cos(2 * np.pi * 107 * t)) / np.sqrt(1.5))
table["motor"] += swell * ringing

cut = windows(table, "100ms")
seconds = cut.start / cut.sampling_rate
features = QWPFeatures(
    statistics=["energy", "modulation"],
    order=8,
    level=7,
    sampling_rate=cut.sampling_rate,
    channel_axis=-1,
)
detector = make_pipeline(features, StandardScaler(), GaussianMixture(reg_covar=0.3))
detector.fit(cut.X[seconds < 12])
scores = detector.score_samples(cut.X[seconds >= 12])

# %%
# Finer bands of modulation then tell what has changed.
Z = features.set_params(level=9, modulation_bands=8).fit_transform(cut.X)
before, after = Z[seconds < 12], Z[seconds >= 16]
change = (after.mean(axis=0) - before.mean(axis=0)) / before.std(axis=0)
columns = pd.DataFrame(features.feature_table_).assign(change=change)
best = columns.loc[change.argmax()]
own = columns.query("channel == @best.channel and level == @best.level")
own = own.query("band == @best.band and statistic == 'modulation'")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
left.plot(seconds[seconds >= 12], -scores, ".")
left.set(xlabel="time (s)", ylabel="negative log-likelihood", title="New windows")
right.bar(own.second_low, own.change, own.second_high - own.second_low, align="edge")
right.set(
    xscale="log", xlabel="modulation (Hz)", ylabel="change, in standard deviations"
)
right.set_title(f"{best.channel}, {best.low:g} to {best.high:g} Hz")
plt.show()
