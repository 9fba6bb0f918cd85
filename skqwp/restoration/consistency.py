"""The step of an iteration that pulls an estimate towards the data."""

import numpy as np

from skqwp._typing import Array
from skqwp.restoration.blur import Blur
from skqwp.restoration.conjugate import conjugate_gradient
from skqwp.restoration.units import axes

CG_STEPS, CG_TOLERANCE = 16, 0.02
# Gaps fold frequencies onto each other, which lifts the weakest by about this share of
# the mean power, times the square of the share missing.
LEAK = 0.7
# The prior's weight grows from the first of these to their sum with the share of the
# spectrum where data and prior are on a par, since that is where noise gets in. The
# line runs through the best weights for Gaussian, box and motion blur, and for none.
LEAST_CAUTION, MORE_CAUTION, USUAL_CAUTION = 0.17, 0.75, 0.4


class Consistency:
    """Minimises ``|P(Ku − f)|²/noise² + caution·|u − guess|²/σ²``, again and again.

    The solution is ``guess + K*y``, where y solves a system on the known values alone.
    That is well conditioned however many are missing, and y changes little between
    calls, so a few steps from the last y suffice.
    """

    def __init__(
        self, start: Array, known: Array, blur: Blur, noise: Array, last_sigma: Array
    ) -> None:
        self.start, self.known, self.blur = start, known, blur
        self._noise = noise
        self._dual = np.zeros_like(start)
        missing = 1 - known.mean(axes(start), start.dtype, keepdims=True)
        self._leak = LEAK * missing**2 * blur.power.mean()
        weight = USUAL_CAUTION * (noise / last_sigma) ** 2
        on_par = 4 * weight * blur.power / (weight + blur.power) ** 2
        self.caution = LEAST_CAUTION + MORE_CAUTION * on_par.mean(
            axes(start), keepdims=True
        )

    def pull(self, guess: Array, sigma: Array) -> Array:
        """Return the minimiser, for a `guess` that is off by about `sigma`."""
        blur, known = self.blur, self.known
        weight = self.caution * (self._noise / sigma) ** 2
        misfit = known * (self.start - blur.forward(guess))
        if blur.is_identity:
            return guess + misfit / (1 + weight)
        response = blur.power + weight
        inverse = 1 / (response + self._leak)
        self._dual = conjugate_gradient(
            lambda y: known * blur.filter(y, response),
            misfit,
            self._dual,
            CG_STEPS,
            CG_TOLERANCE,
            lambda residual: known * blur.filter(residual, inverse),
        )
        return guess + blur.adjoint(self._dual)
