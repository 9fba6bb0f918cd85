"""A basis of the packet tree learnt from data, and its best columns."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, reduce
from math import prod
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.batch import Batch
from skqwp._utils.checks import CALLABLE, COUNT, NONE, options
from skqwp._utils.memory import check_fits
from skqwp._utils.parallel import run_tasks, threads
from skqwp.estimators.coefficients import CoefficientEstimator
from skqwp.estimators.tabular import check_result
from skqwp.features import discriminant
from skqwp.features.coefficients import Coefficients, Output
from skqwp.packets import bases, search
from skqwp.packets.extension import mirror
from skqwp.packets.parameters import Kind, Level
from skqwp.packets.plan import Plan

Cost = Literal["entropy", "l1", "discriminant"] | Callable[[Array], Any]
BYTES_PER_COEFFICIENT = 64  # What `fit` holds for each real one, as measured on images.
BYTES_PER_CLASS = 48  # What the discriminant measures add to that.


class BestBasisSelector(CoefficientEstimator):
    """Coefficients in the packet basis that suits the training data best.

    `fit` searches the tree for the basis of least cost, or for the local discriminant
    basis, and ranks its columns. It takes raw signals or images, in the place of
    `QWPTransform`. Channels share one basis; each tree of an image has its own.

    Parameters
    ----------
    order : int, default=4
        The spline order, the paper's 2r: an even number.
    level : int, tuple of int or None, default=None
        The deepest level searched, the paper's M; one for each axis if you like.
        None gives about as many bands as coefficients in a band.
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
    output_ : str
        `output`, as it was in `fit`.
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

    _constraints = CoefficientEstimator._constraints | {
        "cost": options(*search.COSTS, "discriminant") | CALLABLE,
        "n_features": COUNT | NONE,
    }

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

    def _fit(self, batch: Batch, y: ArrayLike | None) -> None:
        self._fit_packets(batch.shape)
        labels = _check_labels(batch, y) if self.cost == "discriminant" else None
        plan, shape = self.packets_._plan, (batch.n_channels, *batch.shape)
        _check_memory(plan, batch, labels)
        layout = Coefficients(shape, plan, bases.level_depths(plan), self.output)
        if (wanted := self.n_features or layout.n_columns) > layout.n_columns:
            raise ValueError(
                f"n_features must be at most {layout.n_columns}, the number of columns "
                f"for samples of shape {self.sample_shape_}; got n_features={wanted}."
            )
        # The search reads all of X at each level, so this must not wait until after it.
        advice = "Fit on some of the samples, as in X[::100], and transform X in parts."
        check_result((len(batch), wanted), self._column_dtype(batch.dtype), advice)

        with threads(1):
            costs = self._node_costs(batch, plan, labels)
            layout = replace(layout, depths=search.best_depths(costs, plan.ndim))
            scores = self._score_columns(batch, layout, labels)
        self.support_: Array = np.arange(len(scores))
        if self.n_features is not None:
            self.support_ = np.argsort(-scores, kind="stable")[: self.n_features].copy()
        self.scores_ = scores[self.support_]
        self.basis_ = bases.to_basis(plan, layout.depths)
        self._set_layout()

    def _node_costs(
        self, batch: Batch, plan: Plan, labels: Array | None
    ) -> list[Array]:
        """Return the cost of each node over all samples, from level 1 down."""
        if labels is None:
            task = partial(_summed_costs, plan, cast(search.Cost, self.cost))
            by_block = self._map_samples(task, batch)
            return reduce(lambda a, b: list(map(np.add, a, b)), by_block)
        costs = []
        for level in map(plan.at_depth, range(1, plan.depth + 1)):
            energies = self._map_samples(partial(_energies, level), batch)
            maps = discriminant.class_sums(energies, labels)
            costs.append(-discriminant.node_divergences(level, maps))
        return costs

    def _score_columns(
        self, batch: Batch, layout: Coefficients, labels: Array | None
    ) -> Array:
        rows = self._map_samples(layout.encode, batch)
        if labels is not None:
            return discriminant.column_information(rows, labels)
        sums = (discriminant.energy(block).sum(axis=0) for block in rows)
        return reduce(np.add, sums) / len(batch)

    def _map_samples(self, task: Callable[[Array], Any], x: Batch) -> Iterator[Any]:
        blocks = [x[part] for part in self._blocks(len(x))]
        return run_tasks(task, map(Batch.read, blocks), len(blocks), self.n_jobs)

    def _lay_out(self, shape: Shape) -> Coefficients:
        plan = self.packets_._plan
        depths = bases.to_depths(plan, self.basis_)
        return Coefficients(shape, plan, depths, self.output_, self.support_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.cost == "discriminant"
        return tags


def _check_labels(batch: Batch, y: ArrayLike | None) -> Array:
    """Return the number of each sample's class."""
    if y is None:
        raise ValueError(
            "cost='discriminant' requires y to be passed, but the target y is None. "
            "Give fit the class labels, or use cost='entropy'."
        )
    y = column_or_1d(y, warn=True)
    check_consistent_length(batch.samples, y)
    check_classification_targets(y)
    classes, labels = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            "cost='discriminant' needs two or more classes, but y has 1 class. Use "
            "cost='entropy' for data of one kind."
        )
    return labels


def _check_memory(plan: Plan, batch: Batch, labels: Array | None) -> None:
    n_classes = 0 if labels is None else int(labels.max()) + 1
    n_parts = 2 if plan.kind == "qwp" else 1
    n_values = batch.n_channels * prod(plan.coef_shape) * n_parts
    check_fits(
        n_values * (BYTES_PER_COEFFICIENT + n_classes * BYTES_PER_CLASS),
        f"The search on samples of shape {batch.shape}"
        + (f" in {n_classes} classes" if n_classes else ""),
        "Cut the samples into pieces, or use fewer channels or classes.",
    )


def _summed_costs(plan: Plan, cost: search.Cost, x: Array) -> list[Array]:
    costs = search.node_costs(plan, mirror(x, plan.shape), cost)
    return [level.sum(axis=(0, 1)) for level in costs]


def _energies(plan: Plan, x: Array) -> Array:
    return discriminant.energy(plan.forward(mirror(x, plan.shape)))
