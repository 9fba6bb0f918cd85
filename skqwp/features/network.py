"""The segmenter's default classifier."""

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from skqwp._utils.arrays import Array
from skqwp.features.tables import Table

# These were chosen on held-out training pictures, and on generated mosaics.
N_HIDDEN = 32
N_STEPS = 400
BATCH = 256
RATE = 0.01
NOISE = 0.5  # on each input, in units of its deviation
LASSO = 0.003
DIRECTION_COST = 4
LEVEL_COST = 3  # of the deepest level, over that of the finest


def lasso_costs(maps: Table) -> Array:
    """Return how much evidence each map needs, to count.

    Strokes show few directions of a class, and few independent values of a deep level.
    """
    depth = np.nan_to_num(maps["level"]) / np.nanmax(maps["level"]) - 0.5
    is_direction = maps["statistic"] == "direction"
    return np.where(is_direction, DIRECTION_COST, 1) * LEVEL_COST**depth


class Network(ClassifierMixin, BaseEstimator):
    """One hidden layer, which is held back from learning strokes by heart.

    Neighbouring places are nearly copies, so strokes hold few independent examples.
    Hence the inputs get noise, and a group lasso drops the columns that do little.
    scikit-learn's network has neither. `costs` scales the lasso of the first columns.
    """

    def __init__(self, costs: Array, random_state: int | None = None) -> None:
        self.costs = costs
        self.random_state = random_state

    def fit(self, X: Array, y: Array) -> "Network":
        """Minimise the cross-entropy with Adam. The classes are 0, 1, 2 and so on."""
        rng, n_columns = np.random.default_rng(self.random_state), X.shape[1]
        self.classes_ = np.arange(y.max() + 1)
        targets = np.eye(len(self.classes_), dtype="f4")
        # The floor keeps the rounding in a constant column small.
        mean, scale = X.mean(axis=0, dtype=float).astype("f4"), X.std(axis=0) + 1e-4
        lasso = np.full((n_columns, 1), LASSO, "f4")
        lasso[: len(self.costs), 0] *= self.costs
        first = rng.normal(0, 0.3 / n_columns**0.5, (n_columns, N_HIDDEN)).astype("f4")
        last = rng.normal(0, N_HIDDEN**-0.5, (N_HIDDEN, len(targets))).astype("f4")
        bias, last_bias = np.zeros_like(first[0]), np.zeros_like(last[0])
        weights = first, bias, last, last_bias
        moments = [np.zeros((2, *w.shape), "f4") for w in weights]
        noise = NOISE * rng.standard_normal((16 * BATCH, n_columns), "f4")
        for step in range(N_STEPS):
            rows, start = rng.integers(len(X), size=BATCH), rng.integers(15 * BATCH)
            x = (X[rows] - mean) / scale + noise[start : start + BATCH]
            hidden = np.maximum(x @ first + bias, 0)
            error = (_softmax(hidden @ last + last_bias) - targets[y[rows]]) / BATCH
            back = (error @ last.T) * (hidden > 0)
            norms = np.linalg.norm(first, axis=1, keepdims=True) + 1e-3
            gradients = (
                x.T @ back + lasso * first / norms,
                back.sum(axis=0),
                hidden.T @ error + LASSO * last,
                error.sum(axis=0),
            )
            rate = RATE * (1 - step / N_STEPS) * (1 - 0.99 ** (step + 1)) ** 0.5
            for w, g, (drift, power) in zip(weights, gradients, moments, strict=True):
                drift += 0.1 * (g - drift)
                power += 0.01 * (g**2 - power)
                w -= rate * drift / (np.sqrt(power) + 1e-7)
        first /= scale[:, None]
        self.coefs_, self.intercepts_ = [first, last], [bias - mean @ first, last_bias]
        return self

    def predict_proba(self, X: Array) -> Array:
        # Maps are stored column by column, and their softmax is fastest that way too.
        hidden = self.coefs_[0].T @ X.T + self.intercepts_[0][:, None]
        scores = self.coefs_[1].T @ np.maximum(hidden, 0, out=hidden)
        return _softmax(scores.T + self.intercepts_[1])


def _softmax(scores: Array) -> Array:
    """The limit avoids subnormal numbers, which are slow."""
    odds = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -20))
    return odds / odds.sum(axis=1, keepdims=True)
