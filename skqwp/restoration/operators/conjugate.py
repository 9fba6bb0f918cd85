"""Conjugate gradients for a batch. SciPy's would tie the samples' steps together."""

from collections.abc import Callable

import numpy as np

from skqwp._utils.arrays import Array, axes

Linear = Callable[[Array], Array]


def conjugate_gradient(
    operator: Linear,
    target: Array,
    start: Array,
    n_steps: int,
    tolerance: float,
    precondition: Linear = np.copy,
) -> Array:
    """Approach the solution of ``operator(x) = target`` in each channel of each sample.

    A channel stops once its residual is within `tolerance` of the target's size.
    """
    x = start.copy()
    residual = target - operator(x)
    direction = precondition(residual)
    size = _dot(residual, direction)
    settled = tolerance**2 * _dot(target, precondition(target))
    for _ in range(n_steps):
        active = size > settled
        if not active.any():
            break
        image = operator(direction)
        step = _ratio(size, _dot(direction, image), active)
        x += step * direction
        residual -= step * image
        smoothed = precondition(residual)
        size, previous = _dot(residual, smoothed), size
        direction *= _ratio(size, previous, active)
        direction += smoothed
    return x


def _dot(a: Array, b: Array) -> Array:
    return np.sum(a * b, axes(a), keepdims=True)


def _ratio(a: Array, b: Array, active: Array) -> Array:
    return np.divide(a, b, out=np.zeros_like(a), where=active & (b > 0))
