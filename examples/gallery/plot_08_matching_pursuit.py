"""
A dictionary for matching pursuit
=================================

The packets of several levels, at all their positions, are a dictionary for
scikit-learn's sparse solvers. A few of them describe tones and bursts together.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal
from sklearn.linear_model import OrthogonalMatchingPursuit
from sklearn.preprocessing import normalize

from skqwp import PacketTransform, plot

t = np.arange(512)
clean = np.sin(0.2 * t) * signal.windows.hann(len(t))
clean += 2 * signal.gausspulse(t - 130, 0.2) + 1.5 * signal.gausspulse(
    t - 390, 0.35, 0.1
)
noisy = clean + np.random.default_rng(0).normal(0, 0.25, len(t))

# %%
# The coefficients of the impulses are the packets themselves, one in each column.

packets = np.hstack(
    [
        PacketTransform(len(t), level=level).forward(np.eye(len(t))).reshape(len(t), -1)
        for level in range(1, 9)
    ]
)
dictionary = normalize(np.hstack([packets.real, packets.imag]), axis=0)
pursuit = OrthogonalMatchingPursuit(n_nonzero_coefs=10, fit_intercept=False)
restored = pursuit.fit(dictionary, noisy).predict(dictionary)
print(f"{np.count_nonzero(pursuit.coef_)} of {dictionary.shape[1]} packets")

plot.before_after(noisy, restored, clean)
plt.show()
