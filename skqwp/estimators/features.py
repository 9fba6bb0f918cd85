"""Pooled statistics of packet responses as a scikit-learn transformer."""

from collections import abc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from math import prod
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from skqwp._utils.arrays import Array, Index, Shape
from skqwp._utils.batch import Batch
from skqwp._utils.checks import FLAG, NONE, POSITIVE, Constraint, is_integer, options
from skqwp._utils.memory import check_fits
from skqwp._utils.parallel import threads, unpacked
from skqwp.estimators import tabular
from skqwp.features import gaps, learned, pooling
from skqwp.features.design import DESIGNS, LEARNED_DESIGNS
from skqwp.features.learned import LearnedBank
from skqwp.features.pooling import Pooling
from skqwp.packets.parameters import ORDER, Level, as_level
from skqwp.validation import feature_options, reading
from skqwp.validation.samples import check_some_known
from skqwp.validation.targets import as_classes, renumber

# `fit` reads only some training samples, so that its cost does not grow with X.
REFERENCE_SAMPLES = {"fixed": 64, "learned": 16}  # These set each bank's thresholds.
SCORED_SAMPLES = 128  # These score the learned bank's columns.


class QWPFeatures(tabular.TabularEstimator[Pooling | LearnedBank]):
    """Statistics of packet responses, ready for a scaler and a linear classifier.

    The analytic packets of the lowest bands of each level slide over a sample, and
    their responses are pooled over position. Samples may differ in size. NaN at their
    ends is padding, and NaN within them a gap. `fit` repeats exactly.

    Parameters
    ----------
    bank : {"fixed", "learned"}, default="fixed"
        ``"fixed"`` gives each channel the same columns, and ignores y. In
        ``"learned"``, each band sees a sum or difference of a few channels, and y
        decides how many columns each band and statistic keeps. It is faster on signals.
    order : int, default=2
        The spline order, the paper's 2r: an even number. Low orders have short
        packets, which see shapes; high orders have sharp bands, which suit energies.
    level : int, tuple of int or None, default=None
        The deepest level, the paper's M; one for each axis if you like.
        None goes down to packets as long as a signal (level 10 at most), half an
        image (5) or a quarter of a volume (4). For ``"energy"`` alone it is as in
        `PacketTransform`.
    statistics : str, sequence of str or None, default=None
        What to pool, in any order. With z the response of one band:

        - ``"energy"``: the log of each band's part of the sample's mean square, for
          all bands of the deepest level. This is the compact choice.
        - ``"amplitude"``: the log of the mean of the envelope ``|z|``.
        - ``"correlation"``: that of the envelopes of two bands of one level.
        - ``"modulation"``: the log of the mean modulus of the envelope's own response
          to a deeper band, over the envelope's mean.
        - ``"share"``: the fraction of positions at which z, seen at one phase,
          exceeds a threshold that `fit` takes from the training data.
        - ``"modulation_share"``: the same for the envelope's responses.
        - ``"peak"``: the largest value of z at one phase.
        - ``"local_peak"``: the same in each third along every axis.

        None is all but ``"energy"`` for signals. For images and volumes it is
        ``"amplitude"``, ``"correlation"``, ``"modulation"`` and, unless
        `rotation_invariant` is set, ``"local_peak"``.
    rotation_invariant : bool, default=False
        For images: give the mean and the standard deviation of each statistic over a
        ring of bands, which change little when a texture is rotated. It takes the
        first four statistics only.
    modulation_bands : {1, 2, 4, 8, 16, 32}, default=1
        For signals: the bands in each octave of an envelope, down to the width of those
        of `level`. Take 8 to tell a bearing's fault frequencies apart.
    taper : bool, default=True
        For ``"energy"``: count a linear trend in the lowest band and fade out the ends,
        so that a drift does not leak upwards. Without it, a sample counts as periodic.
    sampling_rate : float or None, default=None
        In hertz, for the frequencies in names and in `feature_table_`.
    channel_axis : int or None, default=None
        The axis of X that holds channels, if there is one.
    n_jobs : int or None, default=None
        The number of threads, or of workers of the joblib backend in force.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    bank_, order_, rotation_invariant_, modulation_bands_, taper_, sampling_rate_
        These parameters, as they were in `fit`.
    level_ : int or tuple of int
        The deepest level.
    statistics_ : tuple of str
        The statistics pooled.
    thresholds_ : ndarray of shape (n_features_out,)
        The threshold of each ``"share"`` or ``"modulation_share"``; otherwise NaN.
    floor_ : ndarray of shape (n_channels,)
        A millionth of each channel's typical spread. It is added to amplitudes, so
        that silence has a finite logarithm.
    offset_, scale_ : ndarray of shape (n_channels,)
        For ``"learned"``, the mean and spread by which each channel is standardised.
    mixtures_ : ndarray of shape (n_views, n_bands, n_channels)
        For ``"learned"``, the sign with which each band sees each channel, or 0.
    support_ : ndarray of shape (n_features_out,)
        For ``"learned"``, the columns that were kept, among those of all views.
    feature_table_ : numpy.recarray of shape (n_features_out,)
        For each column its ``name``, ``channel``, ``statistic`` and the fields of
        `PacketTransform.bands`, such as the frequencies ``low`` and ``high``. Fields
        that start with ``second_`` describe the other band of a correlation or a
        modulation. ``phase``, ``quantile`` and ``region`` tell the columns of one band
        apart. A field that does not apply to a column holds NaN. For ``"learned"``,
        ``view`` and ``channels`` take the place of ``channel``.
    channel_names_ : list of str or None
        The channels' names, if X was a list of tables or came from `windows`.
    sample_shape_ : tuple of int
        The shape of one sample of X; of the median one, if they differ.
    n_features_in_ : int
        The length of axis 1 of X.
    feature_names_in_ : ndarray of str
        The column names of X, if it had any.

    See Also
    --------
    QWPTransform : The coefficients themselves.
    BestBasisSelector : A few coefficients, for classes that are aligned in time.

    Notes
    -----
    Signals also get a level halfway between each two whole ones, such as 2.5. At any
    level m, band l covers ``l / 2**(m + 1)`` to ``(l + 1) / 2**(m + 1)`` cycles a
    sample.

    References
    ----------
    A. Dempster, D. Schmidt and G. Webb, "MiniRocket: a very fast (almost) deterministic
    transform for time series classification", for ``"share"``.

    J. Bruna and S. Mallat, "Invariant scattering convolution networks", for the
    modulations.

    Examples
    --------
    Tell rising saw teeth from falling ones, which have the same spectrum.

    >>> import numpy as np
    >>> from sklearn.linear_model import RidgeClassifierCV
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skqwp import QWPFeatures
    >>> rng, y = np.random.default_rng(0), np.tile([-1, 1], 30)
    >>> teeth = (np.arange(128) / 25 + rng.random((60, 1))) % 1 - 0.5
    >>> X = y[:, None] * teeth + rng.normal(scale=0.2, size=teeth.shape)
    >>> model = make_pipeline(QWPFeatures(), StandardScaler(), RidgeClassifierCV())
    >>> model.fit(X[:20], y[:20]).score(X[20:], y[20:])
    1.0

    A compact set of band energies:

    >>> features = QWPFeatures(statistics="energy", level=1).fit(X)
    >>> features.get_feature_names_out().tolist()
    ['level1_band0_energy', 'level1_band1_energy']
    """

    _constraints = {
        "bank": options("fixed", "learned"),
        "order": ORDER,
        "rotation_invariant": FLAG,
        "modulation_bands": Constraint(
            "1, 2, 4, 8, 16 or 32", lambda v: is_integer(v) and v in 2 ** np.arange(6)
        ),
        "taper": FLAG,
        "sampling_rate": NONE | POSITIVE,
        "verbose": FLAG,
    }
    _copied = tuple(name for name in _constraints if name != "verbose")

    def __init__(
        self,
        *,
        bank: Literal["fixed", "learned"] = "fixed",
        order: int = 2,
        level: Level | None = None,
        statistics: str | abc.Collection[str] | None = None,
        rotation_invariant: bool = False,
        modulation_bands: int = 1,
        taper: bool = True,
        sampling_rate: float | None = None,
        channel_axis: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.bank = bank
        self.order = order
        self.level = level
        self.statistics = statistics
        self.rotation_invariant = rotation_invariant
        self.modulation_bands = modulation_bands
        self.taper = taper
        self.sampling_rate = sampling_rate
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit(self, batch: Batch, y: ArrayLike | None) -> None:
        largest = max(batch.shapes, key=prod)
        _check_workspace(pooling.ENERGY_WORKSPACE, largest, batch.dtype)
        places = reading.spread(len(batch), REFERENCE_SAMPLES[self.bank])
        references = reading.subset(batch, places)
        shapes = [gaps.trim(x).shape[1:] for x in reading.each(references)]
        shape = sorted(shapes, key=prod)[len(shapes) // 2]
        invariant = self.rotation_invariant
        feature_options.check_invariance(invariant, self.bank, shape)
        names = feature_options.choose_statistics(self.statistics, shape, invariant)
        levels = feature_options.choose_levels(self.level, shape, names, invariant)
        if len(shape) > 1 or not {"modulation", "modulation_share"} & set(names):
            reason = "but on the modulations of signals"
            self._check_unused(["modulation_bands"], reason, "Leave it at 1.")
        if "energy" not in names:
            self._check_unused(["taper"], "without 'energy'", "Leave it True.")
        self.statistics_ = names
        self.level_ = as_level(levels)
        layout = self._pooling()
        if not layout.n_columns:
            raise ValueError(
                "statistics of modulation need two levels here, but samples of "
                f"shape {shape} have level={self.level_}. Raise level or add "
                "'amplitude'."
            )
        _check_workspace(layout.workspace, largest, batch.dtype)
        if self.bank == "fixed":
            self._fit_fixed(layout, references)
        else:
            self._fit_learned(layout, batch, references, as_classes(y, len(batch)))
        self._set_layout()

    def _fit_fixed(self, layout: Pooling, references: Batch) -> None:
        floors, thresholds = [], []
        for channel in map(_one, range(references.n_channels)):
            floors.append(pooling.find_floor(reading.each(references, channel)))
            find = partial(layout.find_thresholds, floor=floors[-1])
            rows = self._rows(find, references, layout.width, "f8", channel)
            thresholds.append(pooling.pick_thresholds(rows))
        self.floor_, self.thresholds_ = np.array(floors), np.concatenate(thresholds)

    def _fit_learned(
        self, inner: Pooling, batch: Batch, references: Batch, classes: Array | None
    ) -> None:
        places = reading.spread(len(batch), SCORED_SAMPLES, classes)
        labels = None if classes is None else renumber(classes[places])
        scored = reading.subset(batch, places)
        x = list(reading.each(scored))
        with threads(1):
            self.offset_, self.scale_ = learned.find_units(x)
            self.mixtures_ = learned.choose_mixtures(x, labels, inner.n_responses)
        width = len(self.mixtures_) * inner.width
        self.floor_, self.support_ = pooling.FLOOR * self.scale_, np.arange(width)
        layout = self._learned_bank(inner)
        rows = self._rows(layout.find_thresholds, references, width, "f4")
        thresholds = pooling.pick_thresholds(rows)
        if labels is not None:
            pool = partial(layout.pool, thresholds=thresholds)
            rows = self._rows(pool, scored, width, "f4")
            with threads(1):
                self.support_ = learned.choose_columns(rows, labels, layout.groups())
        self.thresholds_ = thresholds[self.support_].astype(float)

    def _transform(self, batch: Batch) -> Array:
        layout = self._layout
        tabular.check_result((len(batch), layout.n_columns), batch.dtype)
        check_some_known(batch)
        if isinstance(layout, LearnedBank):
            pool = partial(layout.pool, thresholds=self.thresholds_)
            width = layout.n_columns
            return self._rows(pool, batch, width, batch.dtype, label="Features")
        thresholds = self.thresholds_.reshape(batch.n_channels, layout.width)

        def read(part: Index) -> tuple[Any, ...]:
            places, channel = part
            x = reading.read(batch[places], _one(channel))
            return x, float(self.floor_[channel]), thresholds[channel]

        # One channel at a time, so that a block holds many samples.
        blocks = reading.split(batch, tabular.TASK_VALUES)
        rows = self._gather(
            partial(unpacked, layout.pool),
            read,
            parts=list(product(blocks, range(batch.n_channels))),
            shape=(len(batch), *thresholds.shape),
            dtype=batch.dtype,
            label="Features" if self.verbose else None,
        )
        return rows.reshape(len(batch), -1)

    def _rows(
        self,
        function: Callable[[Array], Array],
        batch: Batch,
        width: int,
        dtype: DTypeLike,
        channels: slice = np.s_[:],
        label: str = "Fitting",
    ) -> Array:
        """Return the row that `function` gives for each sample."""
        n_views = len(self.mixtures_) if self.bank_ == "learned" else 1
        return self._gather(
            function,
            read=lambda places: reading.read(batch[places], channels),
            parts=reading.split(batch, tabular.TASK_VALUES // n_views),
            shape=(len(batch), width),
            dtype=dtype,
            label=label if self.verbose else None,
        )

    def _pooling(self) -> Pooling:
        shape, levels = self._channels_first(), self._axis_levels()
        design = (DESIGNS if self.bank_ == "fixed" else LEARNED_DESIGNS)[len(levels)]
        splits = int(self.modulation_bands_).bit_length() - 1
        design = replace(design, envelope_splits=splits, taper=self.taper_)
        settings = self.statistics_, self.rotation_invariant_, design
        return Pooling(shape, int(self.order_), levels, *settings)

    def _lay_out(self, shape: Shape) -> Pooling | LearnedBank:
        inner = self._pooling()
        return inner if self.bank_ == "fixed" else self._learned_bank(inner)

    def _learned_bank(self, inner: Pooling) -> LearnedBank:
        fitted = self.offset_, self.scale_, self.mixtures_, self.support_
        return LearnedBank(inner, *fitted)


def _check_workspace(n_values: int, shape: Shape, dtype: np.dtype) -> None:
    check_fits(
        n_values * prod(shape) * dtype.itemsize,
        f"The responses to one sample of shape {shape}",
        "Cut the samples into pieces, as with windows, or use statistics='energy'.",
    )


def _one(index: int) -> slice:
    return slice(index, index + 1)
