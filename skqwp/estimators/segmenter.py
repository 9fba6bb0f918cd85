"""Labels for every place from a few strokes, as a scikit-learn estimator."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.metrics import jaccard_score
from sklearn.utils import Tags, check_random_state

from skqwp._utils.arrays import Array
from skqwp._utils.batch import Batch
from skqwp._utils.checks import FLAG, NONE, Constraint
from skqwp._utils.memory import check_fits
from skqwp._utils.parallel import run_tasks, threads
from skqwp.estimators.base import SampleEstimator
from skqwp.features import segmentation, strokes
from skqwp.features.maps import Maps
from skqwp.features.network import Network, lasso_costs
from skqwp.features.segmentation import Piece, Stages, principal_components
from skqwp.features.units import find_units, pool_units, standardise
from skqwp.packets.parameters import ORDER, Level, as_level
from skqwp.validation import reading
from skqwp.validation.feature_options import choose_levels
from skqwp.validation.recordings import check_recordings
from skqwp.validation.samples import check_some_known
from skqwp.validation.targets import check_label_maps, find_classes

CLASSIFIER = Constraint(
    "a scikit-learn classifier, such as RandomForestClassifier()",
    lambda v: isinstance(v, BaseEstimator) and is_classifier(v),
)
BYTES_PER_VALUE = 24  # to read and standardise a sample


class QWPSegmenter(SampleEstimator):
    """Learns from a few labelled places of signals, images or volumes to label all.

    A classifier reads the maps of `QWPFeatureMaps` at each place. A second one also
    reads the first one's answers around it. Samples may differ in size, and hold NaN.
    Large ones are labelled in tiles, with no seams.

    Parameters
    ----------
    estimator : classifier or None, default=None
        Any scikit-learn classifier; three clones of it are fitted. None is a small
        network, which is quick and does not overfit strokes.
    order : int, default=2
        The spline order, the paper's 2r: an even number. Low orders have short
        packets, which see edges and lines; high orders tell textures apart.
    level : int, tuple of int or None, default=None
        The deepest level, as in `QWPFeatureMaps`. Raise it if it takes more than about
        ``2**level`` places to tell the classes apart.
    channel_axis : int or None, default=None
        The axis of X that holds channels, if there is one.
    random_state : int, RandomState or None, default=0
        It draws the training places, and seeds a classifier that has no seed.
    n_jobs : int or None, default=None
        The number of threads, or of workers of the joblib backend in force.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels in y, without -1.
    estimators_ : list of three classifiers
        The first stage, fitted to each half of the labels, and the second.
    order_ : int
        `order`, as it was in `fit`.
    level_ : int or tuple of int
        The deepest level.
    offset_, scale_ : ndarray of shape (n_channels,)
        The typical mean and spread of each channel, by which samples are standardised.
    per_sample_ : bool
        Whether each sample is standardised by its own mean and spread instead. `fit`
        chooses that if the training samples differ in exposure.
    components_ : ndarray of shape (n_components, n_channels)
        The principal components of the channels, whose maps are read.
    channel_names_ : list of str or None
        As in `QWPFeatures`.
    sample_shape_ : tuple of int
        The shape of one sample of X; of the median one, if they differ.
    n_features_in_ : int
        The length of axis 1 of X.

    References
    ----------
    Z. Tu and X. Bai, "Auto-context and its application to high-level vision tasks and
    3D brain image segmentation".

    Examples
    --------
    One stroke on each of two textures:

    >>> import numpy as np
    >>> from skqwp import QWPSegmenter
    >>> down, across = np.indices((64, 64))
    >>> truth = (across > 31).astype(int)
    >>> noise = np.random.default_rng(0).normal(0, 0.5, (64, 64))
    >>> picture = np.cos(np.where(truth, down, across)) + noise
    >>> y = np.where((across == 12) | (across == 52), truth, -1)
    >>> segmenter = QWPSegmenter().fit(picture[None], y[None])
    >>> segmenter.predict(picture[None])[0, 32, [4, 20, 44, 60]].tolist()
    [0, 0, 1, 1]
    """

    _constraints = {"estimator": NONE | CLASSIFIER, "order": ORDER, "verbose": FLAG}

    def __init__(
        self,
        estimator: Any = None,
        *,
        order: int = 2,
        level: Level | None = None,
        channel_axis: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.order = order
        self.level = level
        self.channel_axis = channel_axis
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: ArrayLike) -> "QWPSegmenter":
        """Learn the classes from the places that have a label.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Signals, images or volumes, with one more axis if `channel_axis` is set.
        y : array_like of int
            The class of each place, or -1 for none: X's shape without its channels.

        Returns
        -------
        self
        """
        with self._fitting(), threads(1):
            batch = check_recordings(self, X, reset=True)
            levels = choose_levels(self.level, batch.shape)
            labels = check_label_maps(y, batch)
            self.classes_, self.order_ = find_classes(labels), self.order
            self.level_ = as_level(levels)
            pieces = self._cut(batch, labels, margin=3 * 2 ** max(levels) // 2)
            self.components_, self._n_textured = principal_components(pieces)
            stages, classifier = self._stages(), self.estimator
            if classifier is None:
                classifier = Network(lasso_costs(stages.maps.table()))
            seed = check_random_state(self.random_state).randint(2**31)
            label = "Fitting" if self.verbose else None
            run = partial(run_tasks, n_jobs=self.n_jobs, label=label)
            self.estimators_ = segmentation.train(stages, pieces, classifier, seed, run)
        return self

    def predict(self, X: ArrayLike) -> Any:
        """Return the class of every place.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            As in `fit`, of any sizes.

        Returns
        -------
        ndarray of shape ``(n_samples, *axes)``
            A list, if the samples differ in size.
        """
        return self._labels(check_recordings(self, X, reset=False))

    def predict_proba(self, X: ArrayLike) -> Any:
        """Return the probabilities of `classes_` at every place.

        Rare classes weigh more in training than in y, so theirs are on the high side.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            As in `fit`, of any sizes.

        Returns
        -------
        ndarray of shape ``(n_samples, *axes, n_classes)``
            In single precision. A list, if the samples differ in size.
        """
        batch = check_recordings(self, X, reset=False)
        return self._map(Stages.probabilities, batch, 4 * len(self.classes_))

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Return the intersection over union at the labelled places, averaged by class.

        Parameters
        ----------
        X, y
            As in `fit`.

        Returns
        -------
        float
            From 0 to 1.
        """
        batch = check_recordings(self, X, reset=False)
        pairs = zip(check_label_maps(y, batch), self._labels(batch), strict=True)
        true, found = np.hstack([[a[a != -1], b[a != -1]] for a, b in pairs])
        if not len(true):
            raise ValueError("y has no label but -1, so there is nothing to score.")
        return float(jaccard_score(true, found, average="macro"))

    def _cut(self, batch: Batch, labels: list[Array], margin: int) -> list[Piece]:
        """Choose the units, and return the labelled pieces in them."""
        chosen = strokes.choose_tiles(labels, self.classes_, margin, batch.n_channels)
        numbers, owners = np.unique([k for k, _ in chosen], return_inverse=True)
        own = find_units(reading.subset(batch, numbers))
        self.offset_, self.scale_ = shared = pool_units(own)
        cut = partial(strokes.cut, classes=self.classes_, units=shared, margin=margin)
        pieces = [cut(batch[k : k + 1], labels[k], grid) for k, grid in chosen]
        own = self._or_typical(own)[:, owners]
        own = np.array([own[0] - self.offset_, own[1]]) / self.scale_
        self.per_sample_ = strokes.exposure_varies(pieces, own)
        if self.per_sample_:
            for piece, offset, spread in zip(pieces, *own, strict=True):
                piece.x[0] = ((piece.x[0].T - offset) / spread).T
        return pieces

    def _or_typical(self, own: Array) -> Array:
        """Give a blank sample the typical spread."""
        is_blank = own[1] < 1e-6 * self.scale_
        return np.array([own[0], np.where(is_blank, self.scale_, own[1])])

    def _read(self, batch: Batch) -> Array:
        if self.per_sample_:
            return standardise(batch, self._or_typical(find_units(batch)))
        return standardise(batch, np.array([self.offset_, self.scale_]))

    def _labels(self, batch: Batch) -> Any:
        label = partial(Stages.label, classes=self.classes_)
        found = self._map(label, batch, self.classes_.itemsize)
        return [y[..., 0] for y in found] if isinstance(found, list) else found[..., 0]

    def _map(self, method: Callable[..., Array], batch: Batch, n_bytes: int) -> Any:
        """Run a method of `Stages` on all tiles. It gives `n_bytes` for each place."""
        check_fits(
            n_bytes * batch.size / batch.n_channels
            + BYTES_PER_VALUE * max(map(np.prod, batch.shapes)),
            f"The labels of {len(batch)} sample(s) of shape {batch.shape}",
            "Label the data in parts.",
        )
        check_some_known(batch)
        stages, label = self._stages(), "Labelling" if self.verbose else None
        task = partial(method, stages)
        return stages.tiling.map(task, self._read, batch, self.n_jobs, label)

    def _stages(self) -> Stages:
        levels = self._axis_levels()
        maps = Maps(len(self.components_), self.order_, levels, False, self._n_textured)
        classifiers = getattr(self, "estimators_", [])
        return Stages(maps, self.components_, len(self.classes_), classifiers)

    def __sklearn_tags__(self) -> Tags:
        # As a classifier it would get stratified folds, which need one label a sample.
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
