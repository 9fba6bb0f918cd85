"""A basis of the packet tree learnt from data, and its best columns."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from skqwp._checks import check_option
from skqwp._memory import check_fits
from skqwp._typing import Array, Kind, Level
from skqwp.estimators.coefficients import CoefficientEstimator
from skqwp.estimators.validation import Samples, check_count
from skqwp.features import discriminant
from skqwp.features.coefficients import Coefficients, Output
from skqwp.packets import bases, search
from skqwp.packets.extension import mirror
from skqwp.packets.plan import Plan

COSTS = (*search.COSTS, "discriminant")
Cost = Literal["entropy", "l1", "discriminant"] | Callable[[Array], Any]
# The doubles that the discriminant measures hold at once, for each class and column.
CLASS_WORKSPACE = 8


class BestBasisSelector(CoefficientEstimator):
    """Coefficients in the packet basis that suits the training data best.

    `fit` searches the tree for the basis of least cost, or for the local discriminant
    basis, and ranks its columns. It takes raw signals or images, in the place of
    `QWPTransform`. Channels share one basis; each tree of an image has its own.

    Parameters
    ----------
    order : int, default=4
        The spline order, the paper's 2r: an even number.
    level : int, pair of int or None, default=None
        The deepest level searched, the paper's M; for images, one for each axis if you
        like. None gives about as many bands as coefficients in a band.
    kind : {"qwp", "wp", "cwp"}, default="qwp"
        The quasi-analytic packets, or the real or the complementary ones.
    output : {"real", "magnitude", "complex"}, default="real"
        What stands for a coefficient, as in `QWPTransform`.
    cost : {"entropy", "l1", "discriminant"} or callable, default="entropy"
        ``"entropy"`` and ``"l1"`` seek the sparsest coefficients. ``"discriminant"``
        seeks the basis in which the classes of `y` differ most. A callable gets one
        node's coefficients of one sample and channel, and returns their cost, or a
        cost for each.
    n_features : int or None, default=None
        Keep this many columns, those with the highest `scores_`, best first. None
        keeps all, in the order of `PacketTransform.decompose`.
    channel_axis : int or None, default=None
        The axis of X that holds channels, if there is one.
    n_jobs : int or None, default=None
        The number of threads, or of workers of the joblib backend in force.

    Attributes
    ----------
    basis_ : Basis
        The nodes chosen.
    packets_ : PacketTransform
        The transform of one channel; ``packets_.bands(basis_)`` lists the nodes.
    scores_ : ndarray of shape (n_features_out,)
        The mean energy of each output column. For ``cost="discriminant"``, the
        information that it holds on the class, in nats, if classes are Gaussian.
    support_ : ndarray of shape (n_features_out,)
        The place of each output column among all columns of the basis.
    feature_table_ : numpy.recarray of shape (n_features_out,)
        The name, channel, band and position of each column, as in `QWPTransform`.
    sample_shape_ : tuple of int
        The shape of one sample of X.
    n_features_in_ : int
        The length of axis 1 of X.
    feature_names_in_ : ndarray of str
        The column names of X, if it had any.

    See Also
    --------
    PacketTransform.best_basis : The search without an estimator.

    Notes
    -----
    The discriminant search scales each class's mean of ``|z|**2`` to sum to 1, and
    maximises the symmetric relative entropy of these maps, summed over all pairs of
    classes.

    References
    ----------
    R. Coifman and M. V. Wickerhauser, "Entropy-based algorithms for best basis
    selection".

    N. Saito and R. Coifman, "Local discriminant bases and their applications".

    Examples
    --------
    Only a burst at 0.2 cycles a sample, around sample 96, tells these classes apart.

    >>> import numpy as np
    >>> from skqwp import BestBasisSelector
    >>> t, y = np.arange(128), np.arange(200) % 2
    >>> burst = np.cos(2 * np.pi * 0.2 * t) * np.exp(-(((t - 96) / 8) ** 2))
    >>> X = np.random.default_rng(0).normal(size=(200, 128)) + np.outer(y, burst)
    >>> selector = BestBasisSelector(cost="discriminant", n_features=4).fit(X, y)
    >>> selector.transform(X).shape
    (200, 4)
    >>> best = selector.feature_table_[0]
    >>> float(best["low"]), float(best["high"]), int(best["position"])
    (0.125, 0.25, 96)
    """

    def __init__(
        self,
        *,
        order: int = 4,
        level: Level | None = None,
        kind: Kind = "qwp",
        output: Output = "real",
        cost: Cost = "entropy",
        n_features: int | None = None,
        channel_axis: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.order = order
        self.level = level
        self.kind = kind
        self.output = output
        self.cost = cost
        self.n_features = n_features
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> "BestBasisSelector":
        """Choose the basis and rank its columns.

        Parameters
        ----------
        X : array_like of shape (n_samples, length) or (n_samples, height, width)
            Signals or images, with one more axis if `channel_axis` is set.
        y : array_like of shape (n_samples,) or None, default=None
            Class labels. Only ``cost="discriminant"`` uses them, and needs them.

        Returns
        -------
        self
        """
        if not callable(self.cost):
            check_option("cost", self.cost, COSTS)
        samples = self._fit_packets(X)
        plan, shape = self._plan(), self._channels_first_shape()
        n_columns = Coefficients(
            shape, plan, bases.level_depths(plan), self.output
        ).n_columns
        self._check_n_features(n_columns)

        if self.cost == "discriminant":
            labels = _check_labels(samples, y, n_columns)
            costs = self._discriminant_costs(samples, plan, labels)
        else:
            labels = None
            costs = self._sparsity_costs(samples, plan, self.cost)
        depths = search.best_depths(costs, plan.ndim)
        coefficients = Coefficients(shape, plan, depths, self.output)
        scores = self._score_columns(samples, coefficients, labels)

        self.basis_ = bases.to_basis(plan, depths)
        self.support_: Array = np.arange(n_columns)
        if self.n_features is not None:
            self.support_ = np.argsort(-scores, kind="stable")[: self.n_features].copy()
        self.scores_ = scores[self.support_]
        return self

    def _check_n_features(self, n_columns: int) -> None:
        wanted = self.n_features
        if wanted is not None and check_count("n_features", wanted) > n_columns:
            raise ValueError(
                f"n_features must be at most {n_columns}, the number of columns for "
                f"samples of shape {self.sample_shape_}; got n_features={wanted}."
            )

    def _sparsity_costs(
        self, samples: Samples, plan: Plan, cost: search.Cost
    ) -> list[Array]:
        totals = [np.zeros(())] * plan.depth
        task = partial(_summed_costs, plan, cost)
        for costs in self._map(task, samples.read, len(samples)):
            totals = list(map(np.add, totals, costs))
        return totals

    def _discriminant_costs(
        self, samples: Samples, plan: Plan, labels: Array
    ) -> list[Array]:
        costs = []
        for level in map(plan.at_depth, range(1, plan.depth + 1)):
            energies = self._map(partial(_energies, level), samples.read, len(samples))
            maps = discriminant.class_sums(energies, labels)
            costs.append(-discriminant.node_divergences(level, maps))
        return costs

    def _score_columns(
        self, samples: Samples, coefficients: Coefficients, labels: Array | None
    ) -> Array:
        rows = self._map(coefficients.encode, samples.read, len(samples))
        if labels is None:
            sums = (discriminant.energy(block).sum(axis=0) for block in rows)
            return sum(sums, np.zeros(())) / len(samples)
        origin = coefficients.encode(samples.read(np.s_[:1]))
        return discriminant.column_information(rows, labels, origin)

    def _coefficients(self) -> Coefficients:
        plan, shape = self._plan(), self._channels_first_shape()
        depths = bases.to_depths(plan, self.basis_)
        return Coefficients(shape, plan, depths, self.output, self.support_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "basis_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.cost == "discriminant"
        return tags


def _check_labels(samples: Samples, y: ArrayLike | None, n_columns: int) -> Array:
    """Return the number of each sample's class."""
    if y is None:
        raise ValueError(
            "cost='discriminant' requires y to be passed, but the target y is None. "
            "Give fit the class labels, or use cost='entropy'."
        )
    y = column_or_1d(y, warn=True)
    check_consistent_length(samples.values, y)
    check_classification_targets(y)
    classes, labels = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            "cost='discriminant' needs two or more classes, but y has 1 class. Use "
            "cost='entropy' for data of one kind."
        )
    check_fits(
        8.0 * CLASS_WORKSPACE * len(classes) * n_columns,
        f"The energy maps of {len(classes)} classes",
        "Use smaller samples or fewer classes.",
    )
    return labels


def _summed_costs(plan: Plan, cost: search.Cost, x: Array) -> list[Array]:
    costs = search.node_costs(plan, mirror(x, plan.shape), cost)
    return [level.sum(axis=(0, 1)) for level in costs]


def _energies(plan: Plan, x: Array) -> Array:
    return discriminant.energy(plan.forward(mirror(x, plan.shape)))
