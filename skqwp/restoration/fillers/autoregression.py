"""Long gaps in a signal, by linear prediction from both sides.

Packets reach only as far into a gap as they are long. An autoregression whose order
follows the gap carries tones across it.
"""

import numpy as np
from scipy import linalg, ndimage, signal

from skqwp._utils.arrays import Array

LEAST_GAP = 12  # Shorter gaps are left as they are, and count as known.
# A model is fitted to this many values on each side, for each missing one.
CONTEXT = 24
MOST_CONTEXT = 4096
ORDER_FRACTION = 1 / 3  # The model's order is this fraction of those values.
LEAST_WEIGHT = 0.4  # The prediction's weight against the earlier estimate.
# That weight grows as the two differ by more than this times the prediction's variance.
CAUTION = 3
LONG_GAP = 400  # At this length the weight is 1, since the packets add nothing.
FLOOR = 1e-9  # White noise of this relative power keeps the model stable.


def fill_by_prediction(x: Array, missing: Array) -> Array:
    """Predict long runs of missing values."""
    result = x.copy()
    long = ndimage.binary_opening(missing, np.ones((1, 1, LEAST_GAP)))
    for index in zip(*np.nonzero(long.any(axis=2)), strict=True):
        _fill(result[index], long[index])
    return result


def _fill(x: Array, missing: Array) -> None:
    """Fill each gap of one channel, in place."""
    edges = [0, *np.flatnonzero(np.diff(missing, prepend=False, append=False)), len(x)]
    for k in range(1, len(edges) - 1, 2):
        previous, start, stop, following = edges[k - 1 : k + 3]
        length, free = stop - start, min(start - previous, following - stop)
        context = min(CONTEXT * length, MOST_CONTEXT)
        around = slice(max(0, start - context), stop + context)
        known = ~missing[around]
        order = int(min(ORDER_FRACTION * known.sum() / 2, free / 2))
        if order < max(2, length / 8):  # it would predict little but the mean
            continue
        mean = x[around][known].mean()
        model = burg(x[around] - mean, known, order)
        change, gain = correction(x[start - order : stop + order] - mean, model)
        errors = signal.convolve(x[around] - mean, model, "valid")
        unbroken = signal.convolve(1.0 - known, np.ones(order + 1), "valid") < 0.5
        expected = CAUTION * gain * np.mean(errors[unbroken] ** 2)
        weight = 1 - expected / (np.mean(change**2) + 1e-300)
        x[start:stop] += min(1, max(LEAST_WEIGHT, weight, length / LONG_GAP)) * change


def burg(x: Array, known: Array, order: int) -> Array:
    """Return the filter that gives prediction errors, fitted to the known runs."""
    forward = backward = x * known
    model, floor = np.eye(1, order + 1)[0], FLOOR * (forward @ forward) + 1e-300
    for m in range(1, order + 1):
        known = known[1:] & known[:-1]
        forward, backward = forward[1:] * known, backward[:-1] * known
        energy = forward @ forward + backward @ backward + floor
        k = -2 * (forward @ backward) / energy  # the reflection coefficient
        model[: m + 1] += k * model[m::-1]
        forward, backward = forward + k * backward, backward + k * forward
    return model


def correction(x: Array, model: Array) -> tuple[Array, float]:
    """Return what to add to `x`, but for an order at each end, to predict it best.

    With it comes the variance in the middle, over that of the errors of prediction.
    """
    order, length = len(model) - 1, len(x) - 2 * (len(model) - 1)
    weights = signal.correlate(model, model)
    column = np.pad(weights[order:], (0, length))[:length]
    column[0] *= 1 + FLOOR
    targets = -signal.convolve(x, weights, "valid"), np.arange(length) == length // 2
    change, variances = linalg.solve_toeplitz(column, np.transpose(targets)).T
    return change, abs(variances[length // 2])
