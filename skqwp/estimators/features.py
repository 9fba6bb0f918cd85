"""Pooled statistics of packet responses as a scikit-learn transformer."""

from collections.abc import Callable, Collection
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skqwp._blocks import blocks
from skqwp._checks import check_option
from skqwp._memory import check_fits
from skqwp._samples import Samples
from skqwp._typing import Array, Index, Level, Shape
from skqwp.estimators import tabular
from skqwp.features import pooling
from skqwp.features.banks import sliding_levels
from skqwp.features.design import DESIGNS, ROTATABLE, STATISTICS
from skqwp.features.pooling import Pooling
from skqwp.packets.parameters import check_levels, check_order, default_levels

# The training samples that `fit` reads, so that its cost does not grow with X.
REFERENCE_SAMPLES = 64
# Shorter samples count as this long in a task, since their columns take the memory.
MIN_TASK_LENGTH = 256


class QWPFeatures(tabular.TabularEstimator[Pooling]):
    """Statistics of packet responses, ready for a scaler and a linear classifier.

    The analytic packets of the lowest bands of each level slide over a sample, and
    their responses are pooled over position. Each channel has columns of its own.
    `fit` reads up to 64 samples, spread evenly through X, and has no random step.

    Parameters
    ----------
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
    channel_axis : int or None, default=None
        The axis of X that holds channels, if there is one.
    n_jobs : int or None, default=None
        The number of threads, or of workers of the joblib backend in force.

    Attributes
    ----------
    order_, rotation_invariant_ : int, bool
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
    feature_table_ : numpy.recarray of shape (n_features_out,)
        For each column its ``name``, ``channel``, ``statistic`` and the fields of
        `PacketTransform.bands`, such as the frequencies ``low`` and ``high``. Fields
        that start with ``second_`` describe the other band of a correlation or a
        modulation. ``phase``, ``quantile`` and ``region`` tell the columns of one band
        apart. A field that does not apply to a column holds NaN.
    sample_shape_ : tuple of int
        The shape of one sample of X.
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

    _copied = ("order", "rotation_invariant")

    def __init__(
        self,
        *,
        order: int = 2,
        level: Level | None = None,
        statistics: str | Collection[str] | None = None,
        rotation_invariant: bool = False,
        channel_axis: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.order = order
        self.level = level
        self.statistics = statistics
        self.rotation_invariant = rotation_invariant
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _fit(self, samples: Samples, y: ArrayLike | None) -> None:
        check_order(self.order)
        self.statistics_ = self._check_statistics(samples.shape)
        levels = self._check_levels(samples.shape)
        self.level_ = levels[0] if len(set(levels)) == 1 else levels
        self._set_layout()
        if not self._layout.n_columns:
            raise ValueError(
                "statistics of modulation need two levels for images, but samples of "
                f"shape {samples.shape} have level={self.level_}. Raise level or add "
                "'amplitude'."
            )
        check_fits(
            self._layout.workspace * samples.dtype.itemsize,
            f"The responses to one sample of shape {samples.shape}",
            "Cut the samples into pieces, or use statistics='energy'.",
        )
        count = min(len(samples), REFERENCE_SAMPLES)
        chosen = np.arange(count) * len(samples) // count
        self.floor_ = np.array(
            [
                pooling.find_floor(samples.read((index, channel)) for index in chosen)
                for channel in range(samples.n_channels)
            ]
        )
        self.thresholds_ = self._learn_thresholds(samples, chosen)

    def _transform(self, samples: Samples) -> Array:
        layout = self._layout
        thresholds = self.thresholds_.reshape(samples.n_channels, layout.width)

        def read(block: Index) -> tuple[Array, float, Array]:
            channel = block[1]
            return samples.read(block), float(self.floor_[channel]), thresholds[channel]

        shape = len(samples), *thresholds.shape
        rows = self._gather(partial(_call, layout.pool), read, shape, samples.dtype)
        return rows.reshape(len(samples), -1)

    def _learn_thresholds(self, samples: Samples, chosen: Array) -> Array:
        """Take each threshold from one of the `chosen` samples."""

        def read(block: Index) -> tuple[Array, float]:
            some, channel = block
            return samples.read((chosen[some], channel)), float(self.floor_[channel])

        layout, parts = self._layout, self._blocks(len(chosen))
        assigned = pooling.assign_samples(layout.width, len(chosen))
        thresholds = np.empty((samples.n_channels, layout.width))
        found = self._map(partial(_call, layout.find_thresholds), read, parts)
        for (some, channel), rows in zip(parts, found, strict=True):
            columns = np.flatnonzero((some.start <= assigned) & (assigned < some.stop))
            thresholds[channel, columns] = rows[assigned[columns] - some.start, columns]
        return thresholds.ravel()

    def _check_statistics(self, shape: Shape) -> tuple[str, ...]:
        invariant, wanted = self.rotation_invariant, self.statistics
        if not isinstance(invariant, bool | np.bool_):
            raise ValueError(
                "rotation_invariant must be True or False; got "
                f"rotation_invariant={invariant!r}."
            )
        if invariant and len(shape) != 2:
            held = f"signals of length {shape[0]}" if len(shape) == 1 else "volumes"
            raise ValueError(
                f"rotation_invariant=True needs images, but X holds {held}. Leave it "
                "False, or give X the shape (n, height, width)."
            )
        allowed = ROTATABLE if invariant else STATISTICS
        if wanted is None:
            defaults = DESIGNS[len(shape)].statistics
            return tuple(name for name in defaults if name in allowed)
        many = isinstance(wanted, Collection) and not isinstance(wanted, str)
        names = list(wanted) if many else [wanted]
        for name in names or [wanted]:
            check_option("statistics", name, STATISTICS)
            if name not in allowed:
                raise ValueError(
                    f"statistics={name!r} does not survive a rotation: with "
                    f"rotation_invariant=True, choose from {allowed}."
                )
        return tuple(name for name in allowed if name in names)

    def _check_levels(self, shape: Shape) -> tuple[int, ...]:
        if self.level is None:
            only_energy = self.statistics_ == ("energy",)
            levels = default_levels(shape) if only_energy else sliding_levels(shape)
            return (min(levels),) * 2 if self.rotation_invariant else levels
        levels = check_levels(self.level, shape)
        if self.rotation_invariant and len(set(levels)) > 1:
            raise ValueError(
                "rotation_invariant=True needs one level for both axes; got "
                f"level={self.level!r}."
            )
        return levels

    def _lay_out(self, shape: Shape) -> Pooling:
        order, levels = int(self.order_), check_levels(self.level_, shape[1:])
        return Pooling(shape, order, levels, self.statistics_, self.rotation_invariant_)

    def _blocks(self, n_samples: int) -> list[Index]:
        """One channel at a time, so that a block holds many samples."""
        n_channels, *shape = self._layout.shape
        size = tabular.TASK_VALUES // max(prod(shape), MIN_TASK_LENGTH)
        parts = blocks((n_samples,), size)
        return [(some, channel) for (some,) in parts for channel in range(n_channels)]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "thresholds_")


def _call(function: Callable[..., Array], arguments: tuple[Any, ...]) -> Array:
    return function(*arguments)
