"""Blur kernels as cameras and instruments make them, and guesses at them."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from simulate.drawings import choose, log_uniform
from skqwp._utils.neighbours import cell_means

FINE = 3  # Kernels are drawn on a grid that is so many times finer than the pixels.
N_MOMENTS = 400  # Of an exposure.


def shake(rng: Generator, side: int) -> np.ndarray:
    """A hand's path, whose speed drifts, through a lens that is nearly sharp."""
    kicks = rng.normal(size=(N_MOMENTS, 2)) @ [1, 1j]
    speed = ndimage.gaussian_filter1d(kicks, log_uniform(rng, 9, 70), mode="wrap")
    path = np.cumsum(speed / speed.std() + rng.uniform(0, 1.2) ** 2 * kicks[0])
    return _traced(rng, path, side)


def motion(rng: Generator, side: int) -> np.ndarray:
    angle = rng.choice([0, np.pi / 2, *rng.uniform(0, np.pi, 4)])
    return _traced(rng, np.arange(N_MOMENTS) * np.exp(1j * angle), side)


def defocus(rng: Generator, side: int) -> np.ndarray:
    """A disc, whose rim may be brighter or darker than its middle."""
    radius = _radius(rng, side) / log_uniform(rng, 1, side / 4)
    disc = (radius < 1) * (1 + rng.normal(0, 0.3) * radius**2).clip(0)
    return _binned(ndimage.gaussian_filter(disc, FINE * rng.uniform(0, 0.6)))


def haze(rng: Generator, side: int) -> np.ndarray:
    """A Gaussian, or with long tails Moffat's profile of a star."""
    radius = _radius(rng, side) / log_uniform(rng, 0.5, min(3, side / 7))
    power = rng.choice([2.5, 100, 100])
    return _binned((1 + radius**2 / (2 * power)) ** -power)


def box(rng: Generator, side: int) -> np.ndarray:
    width = min(side, rng.choice([3, 5, 5, 7, 9]))
    return np.pad(np.full((width, width), 1 / width**2), (side - width) // 2)


ODDS = {shake: 0.48, motion: 0.1, defocus: 0.13, haze: 0.23, box: 0.06}


def draw(rng: Generator, side: int) -> np.ndarray:
    """Return a centred kernel of this odd side, with a sum of 1."""
    return choose(rng, ODDS)(rng, side)


def misjudged(rng: Generator, kernel: np.ndarray, degree: float = 1) -> np.ndarray:
    """A kernel as someone would estimate it: resized, smeared, uneven or cut off."""
    centre, scale = np.array(kernel.shape) // 2, rng.lognormal(0, 0.04 * degree)
    matrix = scale * np.eye(2) + rng.normal(0, 0.01 * degree, (2, 2))
    guess = ndimage.affine_transform(kernel, matrix, centre - matrix @ centre, order=1)
    guess = ndimage.gaussian_filter(guess, rng.uniform(0, 0.5 * degree**0.5))
    guess *= rng.lognormal(0, rng.uniform(0, 0.2 * degree**0.5), guess.shape)
    if rng.random() < 0.3:
        guess += rng.uniform(0, 0.2) * ndimage.gaussian_filter(guess, rng.uniform(1, 3))
    guess *= guess > rng.uniform(0, 0.08) * guess.max()
    return guess / guess.sum()


def turned(rng: Generator, kernel: np.ndarray) -> np.ndarray:
    """The same blur elsewhere in the frame: a little longer or shorter, and turned."""
    matrix = np.eye(2) + rng.normal(0, 0.1, (2, 2))
    centre = np.array(kernel.shape) // 2
    other = ndimage.affine_transform(kernel, matrix, centre - matrix @ centre, order=1)
    return other / other.sum()


def _traced(rng: Generator, path: np.ndarray, side: int) -> np.ndarray:
    path = path - path.mean()
    reach = max(abs(path.real).max(), abs(path.imag).max())
    path *= rng.uniform(0.3, 1) * (side / 2 - 1.5) / reach
    limits = [[-side / 2, side / 2]] * 2
    trace = np.histogram2d(path.real, path.imag, FINE * side, limits)[0]
    return _binned(ndimage.gaussian_filter(trace, FINE * rng.uniform(0.2, 0.55)))


def _radius(rng: Generator, side: int) -> np.ndarray:
    """The distance from the middle in pixels, on the fine grid. It may be elliptic."""
    places = (np.arange(FINE * side) + 0.5) / FINE - side / 2
    z = (places[:, None] + 1j * places) * np.exp(1j * rng.uniform(0, np.pi))
    return np.hypot(z.real, z.imag * rng.choice([1, rng.uniform(1, 1.8)]))


def _binned(fine: np.ndarray) -> np.ndarray:
    kernel = cell_means(fine[None, None], (FINE, FINE))[0, 0]
    return kernel / kernel.sum()
