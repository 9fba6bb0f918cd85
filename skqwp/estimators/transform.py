"""The packet transform as a scikit-learn transformer."""

from numpy.typing import ArrayLike

from skqwp._utils.arrays import Shape
from skqwp._utils.batch import Batch
from skqwp.estimators.coefficients import CoefficientEstimator
from skqwp.features.coefficients import Coefficients, Output
from skqwp.packets.bases import level_depths
from skqwp.packets.parameters import Kind, Level


class QWPTransform(CoefficientEstimator):
    """All wavelet packet coefficients of one level, as a row for each sample.

    Columns run over channels, then over the coefficients in the order of
    `PacketTransform.forward`, then over real and imaginary parts. `fit` uses only the
    shape of X.

    Parameters
    ----------
    order : int, default=4
        The spline order, the paper's 2r: an even number.
    level : int, tuple of int or None, default=None
        The depth of the tree, the paper's M; one for each axis if you like.
        None gives about as many bands as coefficients in a band.
    kind : {"qwp", "wp", "cwp"}, default="qwp"
        The quasi-analytic packets, or the real or the complementary ones.
    output : {"real", "magnitude", "complex"}, default="real"
        ``"real"`` gives a complex coefficient two columns. ``"magnitude"`` changes
        less when a sample shifts, but has no inverse. ``"complex"`` needs
        ``kind="qwp"``, and few other estimators accept it.
    channel_axis : int or None, default=None
        The axis of X that holds channels, if there is one.
    n_jobs : int or None, default=None
        The number of threads, or of workers of the joblib backend in force.

    Attributes
    ----------
    packets_ : PacketTransform
        The transform of one channel, with its level resolved.
    output_ : str
        `output`, as it was in `fit`.
    feature_table_ : numpy.recarray of shape (n_features_out,)
        For each column its ``name``, ``channel``, the fields of
        `PacketTransform.bands`, the ``position`` of its packet in samples (for images
        ``position_0`` and ``position_1``), and its ``part``.
    sample_shape_ : tuple of int
        The shape of one sample of X.
    n_features_in_ : int
        The length of axis 1 of X.
    feature_names_in_ : ndarray of str
        The column names of X, if it had any.

    See Also
    --------
    BestBasisSelector : Coefficients in a basis that is learnt from the data.
    QWPFeatures : Pooled statistics, which suit most classifiers better.

    Examples
    --------
    >>> import numpy as np
    >>> from skqwp import QWPTransform
    >>> X = np.random.default_rng(0).normal(size=(5, 64))
    >>> transformer = QWPTransform(level=2).fit(X)
    >>> Z = transformer.transform(X)
    >>> Z.shape
    (5, 128)
    >>> transformer.get_feature_names_out()[:3].tolist()
    ['level2_band0_at0_real', 'level2_band0_at0_imag', 'level2_band0_at4_real']
    >>> np.allclose(transformer.inverse_transform(Z), X)
    True
    """

    def __init__(
        self,
        *,
        order: int = 4,
        level: Level | None = None,
        kind: Kind = "qwp",
        output: Output = "real",
        channel_axis: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.order = order
        self.level = level
        self.kind = kind
        self.output = output
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs

    def _fit(self, batch: Batch, y: ArrayLike | None) -> None:
        self._fit_packets(batch.shape)
        self._set_layout()

    def _lay_out(self, shape: Shape) -> Coefficients:
        plan = self.packets_._plan
        return Coefficients(shape, plan, level_depths(plan), self.output_)
