"""What a blurred picture's edges say of its kernel. Training uses this too.

Patches are ``(patch, row, column)``, and their gradients have two planes after the
first axis. The gradients' RMS is the unit of all values.
"""

from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from skqwp._utils.arrays import Array, Shape
from skqwp.networks.kernels import Evidence
from skqwp.packets.extension import smooth_length
from skqwp.restoration.operators.blur import frequency_response


class Cartoon(NamedTuple):
    """A way to draw a picture with a few sharp edges."""

    strength: float  # the square root of an edge's cost
    evenness: float  # 0 keeps the strongest edges, and 1 the strongest of each part


CARTOONS = (Cartoon(1.3, 0), Cartoon(0.8, 0.7), Cartoon(0.35, 0.35))
# Each step of finding the edges drops the squared gradients below one of these.
THRESHOLDS = np.geomspace(80, 0.35, 6).tolist()
RIDGES = (0.05, 0.5)  # The least squares add these fractions of the mean power.
LOCAL_SIDE = 25  # Contrast and misfit are measured in squares of this side.
LEAST_CONTRAST = 0.1
LEAST_MISFIT = 0.05
TINY = 1e-6


class Edges:
    """Patches at one scale, in a frame that joins their opposite borders."""

    def __init__(self, patches: Array, usable: Array, side: int) -> None:
        """The kernel that is sought has this `side`."""
        x = _framed(patches, side // 2 + 2)
        usable = ndimage.minimum_filter(usable, 3, mode="constant", axes=(1, 2))
        ends = np.subtract(x.shape, patches.shape)
        self.usable = np.pad(usable, [(0, end) for end in ends])[:, None]
        self.count, self.shape = 2 * self.usable.sum() + 1, x.shape[1:]
        spread = np.sqrt(np.sum(self.usable * gradients(x) ** 2) / self.count) or 1
        x = ((x - x.mean()) / spread).astype("f4")
        self.spectra, self.blurred = fft.rfft2(x), gradients(x)
        self.contrast = _local_power(self.blurred) + LEAST_CONTRAST
        even = fft.rfft2(self.usable * self.blurred / np.sqrt(self.contrast))
        self.power = _power(even.conj() * even, self.shape, side)

    def evidence(self, kernel: Array, stage: Array) -> Evidence:
        """Return changes of the kernel, and the facts that tell how good they are."""
        response = frequency_response(kernel.astype("f4"), self.shape)
        planes, facts = [kernel, self._by_spectrum(kernel)], [*stage]
        for cartoon in CARTOONS:
            sharp = self._sharpened(response, cartoon)
            changes, measures = self._fitted(response, sharp, cartoon, len(kernel))
            planes += changes
            facts += measures
        facts += [np.log(self.count) / 2 - 5, np.log(len(kernel) / 15)]
        return Evidence(np.stack(planes, -1, dtype="f4")[None], np.array([facts], "f4"))

    def _sharpened(self, response: Array, cartoon: Cartoon) -> Array:
        """Deconvolve to few gradients, by Xu, Zheng and Jia's L0 splitting."""
        top, power = response.conj() * self.spectra, abs(response) ** 2
        rough, sharp = roughness(self.shape), self.blurred
        cost = cartoon.strength * self.contrast**cartoon.evenness
        for threshold in THRESHOLDS:
            sharp = sharp * (np.sum(sharp**2, 1, keepdims=True) > threshold * cost)
            weight = cartoon.strength / threshold
            spectra = top + weight * fft.rfft2(_transposed_gradients(sharp))
            spectra /= power + weight * rough
            sharp = gradients(fft.irfft2(spectra, self.shape))
        return sharp

    def _fitted(
        self, response: Array, sharp: Array, cartoon: Cartoon, side: int
    ) -> tuple[list[Array], list[float]]:
        """Return the changes that explain the misfit, and measures of their noise."""
        spectra = fft.rfft2(sharp)
        misfit = self.blurred - fft.irfft2(response * spectra, self.shape)
        misfit *= self.usable
        # Where the kernel explains little, the blur may differ, so trust it less.
        trust = (_local_power(misfit) + LEAST_MISFIT) ** -cartoon.evenness
        trusted = trust * self.usable * sharp
        conjugate = fft.rfft2(trusted).conj()
        lags = np.arange(side) - side // 2
        target = _at_lags(conjugate * fft.rfft2(misfit), self.shape, lags)
        # A circulant matrix stands in for the Toeplitz one of the normal equations.
        grid, energy = (2 * side, 2 * side), np.sum(trusted * sharp) + TINY
        target = fft.rfft2(target, grid)
        power = _power(conjugate * spectra, self.shape, side)
        changes = [
            fft.irfft2(target / (power + ridge * energy), grid)[:side, :side]
            for ridge in RIDGES
        ]
        sharp = self.usable * sharp
        means = [np.sum(trusted**2 * misfit**2) / energy**2 * 1e4]
        for values in 5 * misfit**2, sharp**2, 3 * abs(sharp):
            means.append(np.sum(values) / self.count)
        return changes, np.log(np.add(means, TINY)).tolist()

    def _by_spectrum(self, kernel: Array) -> Array:
        """The change that would whiten the sharp gradients, as in most scenes."""
        side = len(kernel)
        response = fft.rfft2(kernel, (2 * side, 2 * side))
        response *= np.sqrt(self.power) / (abs(response) + 0.02)
        new = fft.irfft2(response)[:side, :side]
        return new * np.linalg.norm(kernel) / (np.linalg.norm(new) + TINY) - kernel


def gradients(patches: Array) -> Array:
    return np.stack([np.roll(patches, -1, a) - patches for a in (1, 2)], axis=1)


def _transposed_gradients(steps: Array) -> Array:
    down, across = steps[:, 0], steps[:, 1]
    return np.roll(down, 1, 1) + np.roll(across, 1, 2) - down - across


def roughness(shape: Shape) -> Array:
    """The power of the gradient, on the bins of the one-sided DFT."""
    rows, columns = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    return 4 * (np.sin(np.pi * rows) ** 2 + np.sin(np.pi * columns) ** 2).astype("f4")


def _local_power(steps: Array) -> Array:
    squares = np.mean(steps**2, axis=1, keepdims=True)
    return ndimage.uniform_filter(squares, LOCAL_SIDE, mode="wrap", axes=(2, 3))


def _at_lags(products: Array, shape: Shape, lags: Array) -> Array:
    """The correlation that these products of spectra have in sum."""
    correlation = fft.irfft2(products.sum(axis=(0, 1)), shape)
    return correlation[np.ix_(lags % shape[0], lags % shape[1])]


def _power(products: Array, shape: Shape, side: int) -> Array:
    """The sum of the products, smoothed onto a grid of twice the kernel's side."""
    lags = np.r_[:side, -side:0]
    taper = 1 - abs(lags) / side
    correlation = _at_lags(products, shape, lags) * np.outer(taper, taper)
    return fft.rfft2(correlation).real.clip(0)


def _framed(patches: Array, margin: int) -> Array:
    """Pad patches at their ends, with a ramp that leads back to their starts."""
    for axis in (1, 2):
        x = np.moveaxis(patches, axis, -1)
        extra = 4 * smooth_length(ceil((x.shape[-1] + margin) / 4)) - x.shape[-1]
        ramp = np.linspace(x[..., -1], x[..., 0], extra + 2, axis=-1)
        patches = np.moveaxis(np.concatenate([x, ramp[..., 1:-1]], -1), -1, axis)
    return np.ascontiguousarray(patches)
