"""Features at every place, as a scikit-learn transformer."""

from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from skqwp._utils.arrays import Shape
from skqwp._utils.batch import Batch
from skqwp._utils.checks import COUNT, FLAG, NONE, POSITIVE
from skqwp._utils.memory import check_fits
from skqwp.estimators.tabular import TabularEstimator
from skqwp.features.maps import Maps
from skqwp.features.tiles import Tiling
from skqwp.features.units import find_units, pool_units, standardise
from skqwp.packets.parameters import ORDER, Level, as_level
from skqwp.validation import feature_options, reading
from skqwp.validation.samples import check_some_known

REFERENCE_SAMPLES = 64  # `fit` takes the units from so many.
TILE_PLACES = {1: 2**16, 2: 2**19, 3: 2**19}  # by the number of axes


class QWPFeatureMaps(TabularEstimator[Maps]):
    """Features at every place of signals, images or volumes.

    They are the sliding packets of `QWPFeatures` without the pooling, and Gaussian
    derivatives at each level. `transform` returns ``(sample, *axes, feature)`` in
    single precision, or a list for samples of unequal sizes. NaN is filled smoothly.

    Parameters
    ----------
    order : int, default=2
        The spline order, the paper's 2r: an even number. Low orders have short
        packets, which see edges and lines; high orders tell textures apart.
    level : int, tuple of int or None, default=None
        The deepest level, the paper's M; one for each axis if you like. It sees
        structures of about ``2**level`` places. None is as in `QWPFeatures`: at most
        10 for signals, 5 for images and 4 for volumes.
    step : int, default=1
        Keep every `step`-th place along each axis, from the first.
    rotation_invariant : bool, default=False
        For images and volumes: leave out the maps of single directions.
    sampling_rate : float or None, default=None
        In hertz, for the frequencies in names and in `feature_table_`.
    channel_axis : int or None, default=None
        The axis of X that holds channels, if there is one. Each gets its own maps.
    n_jobs : int or None, default=None
        The number of threads, or of workers of the joblib backend in force.

    Attributes
    ----------
    order_, step_, rotation_invariant_, sampling_rate_
        These parameters, as they were in `fit`.
    level_ : int or tuple of int
        The deepest level.
    offset_, scale_ : ndarray of shape (n_channels,)
        The mean and spread by which each channel of any sample is standardised.
    feature_table_ : numpy.recarray of shape (n_features_out,)
        For each map its ``name``, ``channel``, ``statistic``, ``level`` and ``ring``,
        the frequencies ``low`` and ``high``, and any ``angle``.
    channel_names_ : list of str or None
        As in `QWPFeatures`.
    sample_shape_ : tuple of int
        The shape of one sample of X; of the median one, if they differ.
    n_features_in_ : int
        The length of axis 1 of X.

    See Also
    --------
    QWPSegmenter : Labels from these maps.

    Examples
    --------
    >>> import numpy as np
    >>> from skqwp import QWPFeatureMaps
    >>> stripes = np.cos(np.add.outer(np.arange(64), np.arange(64)))
    >>> features = QWPFeatureMaps(level=3, step=4)
    >>> maps = features.fit_transform(stripes[None])
    >>> maps.shape
    (1, 16, 16, 74)
    >>> table = features.feature_table_
    >>> ring = (table.statistic == "direction") & (table.level == 2) & (table.ring == 1)
    >>> table.name[ring][maps[0, 8, 8, ring].argmax()]
    'level2_ring1_direction_angle45'
    """

    _constraints = {
        "order": ORDER,
        "step": COUNT,
        "rotation_invariant": FLAG,
        "sampling_rate": NONE | POSITIVE,
    }
    _copied = tuple(_constraints)

    def __init__(
        self,
        *,
        order: int = 2,
        level: Level | None = None,
        step: int = 1,
        rotation_invariant: bool = False,
        sampling_rate: float | None = None,
        channel_axis: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.order = order
        self.level = level
        self.step = step
        self.rotation_invariant = rotation_invariant
        self.sampling_rate = sampling_rate
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _fit(self, batch: Batch, y: ArrayLike | None) -> None:
        if len(batch.shape) == 1:
            self._check_unused(["rotation_invariant"], "on signals", "Leave it False.")
        self.level_ = as_level(feature_options.choose_levels(self.level, batch.shape))
        self._set_layout()
        # The units need a pass over whole samples, so a hopeless size is refused first.
        self._check_size(batch[:1])
        some = reading.subset(batch, reading.spread(len(batch), REFERENCE_SAMPLES))
        self.offset_, self.scale_ = pool_units(find_units(some))

    def _transform(self, batch: Batch) -> Any:
        self._check_size(batch)
        check_some_known(batch)
        maps, units = self._layout, np.array([self.offset_, self.scale_])
        tiling = Tiling(TILE_PLACES[len(maps.levels)], maps.reach, step=self.step_)
        read = partial(standardise, units=units)
        return tiling.map(maps.compute, read, batch, self.n_jobs)

    def _check_size(self, batch: Batch) -> None:
        n_places = sum(
            len(batch[places]) * prod(-(-n // self.step_) for n in shape)
            for shape, places in batch.shapes.items()
        )
        check_fits(
            4 * n_places * self._layout.n_columns,
            f"{self._layout.n_columns} maps at {n_places:,} places",
            f"Set step={2 * self.step_} or more, or transform the data in parts.",
        )

    def _lay_out(self, shape: Shape) -> Maps:
        order, levels = int(self.order_), self._axis_levels()
        return Maps(shape[0], order, levels, self.rotation_invariant_, shape[0])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags
