"""Working only near the gaps, when they are few and the other values are exact."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, Index, Shape, n_axes
from skqwp.packets.extension import smooth_length
from skqwp.tiling.driver import Solver
from skqwp.tiling.survey import Survey
from skqwp.tiling.windows import Layout, Window, whole_window

MOST_COVERED = 0.5  # Boxes pay while they cover at most this fraction of a window.
# By the number of axes, how far around a gap the values still help to fill it.
LEAST_HALO = {1: 4096, 2: 8, 3: 4}

Cover = dict[int, list[Array]]  # the corners of boxes, by their halo


@dataclass(frozen=True)
class NearGaps:
    """Cuts boxes around the gaps, and has a `solver` restore them as one strip."""

    fills_gaps: ClassVar[bool] = True
    solver: Solver

    @property
    def layout(self) -> Layout:
        return self.solver.layout

    def calibrate(self, survey: Survey, *, tiled: bool) -> Any:
        return self.solver.calibrate(survey, tiled=tiled)

    def restore(self, x: Array, window: Window, calibration: Any) -> Array:
        gaps = np.zeros((len(x), *window.shape), bool)
        gaps[window.core] = np.isnan(x[window.core]).any(axis=1)
        step, least = 2 ** max(self.layout.levels), LEAST_HALO[n_axes(x)]
        covers = [cover(sample, least, step) for sample in gaps]
        if all(boxes is None for boxes in covers):
            return self.solver.restore(x, window, calibration)
        parts = (
            self._restore_one(x[k : k + 1], window, calibration.sample(k), boxes)
            for k, boxes in enumerate(covers)
        )
        return np.concatenate(list(parts))

    def _restore_one(
        self, x: Array, window: Window, calibration: Any, boxes: Cover | None
    ) -> Array:
        if boxes is None:
            return self.solver.restore(x, window, calibration)
        # The padding counts as missing, since it holds no data of its own.
        x, result = np.where(window.mask(self.layout.seams), x, np.nan), x.copy()
        for halo, corners in boxes.items():
            self._restore_boxes(x, result, np.array(corners), halo, calibration)
        return result

    def _restore_boxes(
        self, x: Array, result: Array, corners: Array, halo: int, calibration: Any
    ) -> None:
        side = 4 * halo
        # Some boxes come twice, to give a length at which the FFT is fast.
        repeated = np.resize(corners, (smooth_length(len(corners)), corners.shape[1]))
        boxes = [x[_box(corner - halo, side, x.shape[2:])] for corner in repeated]
        strip = np.concatenate(boxes, axis=2)
        periodic = self.layout._replace(boundary="periodic")
        window = whole_window(strip.shape[2:], periodic)
        strip = self.solver.restore(strip, window, calibration)
        for corner, box in zip(corners, np.split(strip, len(boxes), 2), strict=False):
            middle = _box(np.full_like(corner, halo), 2 * halo, box.shape[2:])
            result[_box(corner, 2 * halo, x.shape[2:])] = box[middle]


def cover(gaps: Array, least: int, step: int) -> Cover | None:
    """Return the corners of boxes that cover the gaps, or None if they are too many.

    They come by their halo, which is half their side and no less than the gap's width.
    With its halos, a box is a multiple of `step`.
    """
    least, budget = max(least, step // 4), MOST_COVERED * gaps.size
    if not gaps.any():
        return {}
    if max(gaps.sum() * 2**gaps.ndim, (4 * least) ** gaps.ndim) > budget:
        return None
    labels, left = ndimage.label(gaps)[0], gaps.copy()
    corners: Cover = {}
    for label, extent in enumerate(ndimage.find_objects(labels), 1):
        own = labels[extent] == label
        width = 2 * ndimage.distance_transform_cdt(np.pad(own, 1)).max()
        halo = least * 2 ** max(0, int(np.ceil(np.log2(width / least))))
        # A small gap lies in the middle of its box, and a large one on a grid of them.
        counts = -(-np.array(own.shape) // (2 * halo))
        first = [part.start for part in extent] - (2 * halo * counts - own.shape) // 2
        for place in np.ndindex(*counts):
            corner = first + 2 * halo * np.array(place)
            box = _box(corner, 2 * halo, gaps.shape)
            if (left[box] & (labels[box] == label)).any():
                left[box], budget = False, budget - (4 * halo) ** gaps.ndim
                corners.setdefault(halo, []).append(corner)
        if budget < 0:
            return None
    return corners


def _box(corner: Array, side: int, shape: Shape) -> Index:
    """A box in a periodic window."""
    places = (corner + np.arange(side)[:, None]) % shape
    return (..., *np.ix_(*places.T))
