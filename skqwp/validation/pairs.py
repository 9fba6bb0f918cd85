"""Checks that pairs, or repeated shots, differ by noise alone."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, axes
from skqwp._utils.fill import smooth_fill
from skqwp.restoration.noise import differences
from skqwp.restoration.noise.estimate import any_noise
from skqwp.restoration.noise.model import Model

N_CHECKED = 6  # So many pairs are looked at.
LEAST_VALUES = 128  # Fewer are too few to judge by.
MOST_GAIN = 1.2  # The scales of a pair may differ by this factor.
MOST_OFFSET = 1.5  # Their means may differ by so many deviations of their difference.
LEAST_SHARE = 0.2  # If X has a smaller share of the noise, X and y were swapped.
SCENE_RATIO = 4  # A difference with this many times the noise's variance is a scene.
MOST_SHIFTED = 0.5  # The share of a difference that a slight shift may explain.
CHANGE_SIDE = 8  # A part of a scene that moves or changes fills a box of this side.
CHANGE_RATIO = 12  # There, the difference has this many times its usual variance.

ADVICE = {
    "shift": "Register them first, as with skimage.registration.",
    "units": "Bring them to the same units first.",
    "scene": "Check that they are in the same order, and aligned.",
    "swap": "Call fit(noisy, clean).",
}


def check_pairs(pairs: Sequence[tuple[Array, Array]]) -> None:
    """Refuse pairs of which half or more are plainly unfit to learn from."""
    chosen = pairs[:: -(-len(pairs) // N_CHECKED)]
    faults = [fault for x, y in chosen if (fault := _fault(x, y, "X", "y"))]
    if 2 * len(faults) >= len(chosen):
        ((kind, _),) = Counter(kind for kind, _ in faults).most_common(1)
        raise ValueError(f"{dict(faults[::-1])[kind]} {ADVICE[kind]}")


def check_shots(shots: Array, model: Model) -> None:
    """Refuse shots of which some plainly differs from the first by more than noise."""
    others = np.linspace(0, len(shots) - 1, N_CHECKED).round().astype(int)
    for k in np.unique(others)[1:]:
        first, other = shots[:1], shots[k : k + 1]
        fault = _fault(first, other, "shot 0", f"shot {k}")
        if fault is None and _shifted_share(first, other) > MOST_SHIFTED:
            fault = "shift", f"Shot 0 and shot {k} are misaligned by a part of a place."
        if fault is None and _has_changed(first - other, model):
            fault = "scene", f"A part of the scene changes from shot 0 to shot {k}."
        if fault is not None:
            (kind, text), advice = fault, "Leave that out, or make it NaN."
            advice = ADVICE[kind] if kind in ("shift", "units") else advice
            raise ValueError(f"The shots differ by more than noise. {text} {advice}")


def _shifted_share(x: Array, y: Array) -> float:
    """The share of their difference that is the scene's slope times a small shift."""
    slopes = [ndimage.correlate1d(x + y, [-1, 0, 1], axis).ravel() for axis in axes(x)]
    columns = np.c_[(*slopes, (x - y).ravel())]
    columns = columns[~np.isnan(columns).any(axis=1)]
    if len(columns) < LEAST_VALUES or not columns[:, -1].any():
        return 0
    columns /= abs(columns).max()
    shift = np.linalg.lstsq(columns[:, :-1], columns[:, -1], rcond=None)[0]
    return float(np.sum((columns[:, :-1] @ shift) ** 2) / np.sum(columns[:, -1] ** 2))


def _fault(x: Array, y: Array, first: str, second: str) -> tuple[str, str] | None:
    """The kind of fault, and a sentence on it."""
    gaps = np.isnan(x + y)
    if np.sum(~gaps[0, 0]) < LEAST_VALUES:
        return None
    x, y = (smooth_fill(np.where(gaps, np.nan, v)) for v in (x, y))
    if not (top := max(abs(x).max(), abs(y).max())):
        return None
    x, y = x / top, y / top
    bands, both = differences.CrossSpectra.of(x, y), f"{first} and {second}"
    units = f"{both} are in different units"
    if shift := differences.shift(x, y * (x.std() / (y.std() or 1))):
        return "shift", f"{both} are misaligned, by a shift of {shift}."
    if (gain := bands.gain()) is None:
        # Pure noise is unrelated too.
        noise = np.mean(any_noise(x).sigma() ** 2 + any_noise(y).sigma() ** 2)
        if np.var(x - y) > SCENE_RATIO * noise:
            return "scene", f"{both} do not show the same scene."
    elif not 1 / MOST_GAIN < gain < MOST_GAIN:
        return "units", f"{units}: the scale of {second} is {gain:.3g} times as large."
    offsets, spreads = ((f(y - x, axes(x)))[0] for f in (np.mean, np.std))
    if (far := abs(offsets) > MOST_OFFSET * spreads + 1e-6).any():
        offset = top * offsets[far][0]
        return "units", f"{units}: {second} has an offset of {offset:.3g}."
    if bands.share() < LEAST_SHARE:
        return "swap", f"{second} is far noisier than {first}, as if they were swapped."
    return None


def _has_changed(difference: Array, model: Model) -> bool:
    """Whether the local means of a difference stand far out in some places."""
    smooth = partial(ndimage.uniform_filter, size=CHANGE_SIDE, axes=axes(difference))
    known = np.nan_to_num(difference) / (model.scale.max() or 1)
    squares, steps = smooth(known) ** 2, smooth(np.diff(known, prepend=0) ** 2)
    # Where only the noise is stronger, the steps between values grow as the means do.
    measures = [a[squares > 0] for a in (squares, squares / steps.clip(1e-12))]
    if measures[0].size < LEAST_VALUES:
        return False
    return all(a.mean() > CHANGE_RATIO * np.median(a) for a in measures)
