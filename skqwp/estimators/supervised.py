"""The denoiser that learns from pairs."""

from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags, check_random_state

from skqwp._utils.batch import Batch
from skqwp._utils.checks import COUNT, FLAG, FRACTION, ZERO
from skqwp._utils.containers import load
from skqwp._utils.parallel import threads
from skqwp.estimators.noise_model import NoiseModel
from skqwp.estimators.restorer import Restorer
from skqwp.restoration.presets import DenoiserSettings, can_learn
from skqwp.restoration.supervised.pairs import cut_pairs
from skqwp.restoration.supervised.selection import learn
from skqwp.validation.advice import warn
from skqwp.validation.pairs import check_pairs
from skqwp.validation.samples import check_clean


class SupervisedDenoiser(Restorer[DenoiserSettings]):
    """Learn to denoise one instrument's signals, images or volumes from pairs.

    `fit` measures the noise from the pairs, and trains the network of `QWPDenoiser` on.
    It keeps whichever does best on a part of the pairs that it holds out: the default
    denoiser, that denoiser with the measured noise, or the trained one. Training that
    wins takes its last steps on all the data. Only training needs torch, from the extra
    ``skqwp[train]``.

    Parameters
    ----------
    max_iter : int, default=250
        The most steps of training, whose time does not depend on the number of pairs.
        With 0 the noise is only measured, and torch is not needed.
    validation_fraction : float, default=0.2
        The part of each pair that is held out.
    random_state : int, RandomState or None, default=0
        Decides what is held out, and the crops of each step.
    channel_axis : int, optional
        The axis of X that holds channels, which are restored jointly.
    n_jobs : int, optional
        Workers for denoising, as in `QWPDenoiser`. Training uses one thread.
    verbose : bool, default=False
        Show a progress bar, and what `fit` gained.

    Attributes
    ----------
    kept_ : {"default", "measured", "trained"}
        What did best, and is in use.
    gain_ : float
        Its lead over the default in dB, on what was held out. If `y` is noisy too, the
        true lead is larger.
    validation_scores_ : dict of str to float
        For each that was tried, the dB that it gained over X there.
    noise_ : NoiseModel
        The noise of X, as measured from the pairs.
    loss_curve_ : list of float
        The error at each step of training, in dB.
    n_iter_ : int
        The number of steps that were run.
    sample_shape_ : tuple of int
        The shape of one sample of X.
    n_features_in_ : int
        The length of axis 1 of X.
    feature_names_in_ : ndarray of str
        The column names, if X was a table.

    See Also
    --------
    NoiseModel.from_repeats : Only the noise, from several shots of one scene.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import ndimage
    >>> from skqwp import SupervisedDenoiser
    >>> clean = np.sin(np.arange(4000) / [[40], [50], [60]])
    >>> noise = np.random.default_rng(0).normal(size=clean.shape)
    >>> noisy = clean + ndimage.gaussian_filter1d(noise, 3)
    >>> denoiser = SupervisedDenoiser(max_iter=0).fit(noisy[:2], clean[:2])
    >>> bool(np.std(denoiser.transform(noisy[2:]) - clean[2]) < 0.15)
    True
    """

    _constraints = {
        "max_iter": ZERO | COUNT,
        "validation_fraction": FRACTION,
        "verbose": FLAG,
    }
    _function = "denoise"
    _label = "Denoising"
    _settings_type = DenoiserSettings

    def __init__(
        self,
        *,
        max_iter: int = 250,
        validation_fraction: float = 0.2,
        random_state: int | np.random.RandomState | None = 0,
        channel_axis: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.max_iter = max_iter
        self.validation_fraction = validation_fraction
        self.random_state = random_state
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> "SupervisedDenoiser":
        """Learn from noisy samples, and the same scenes clean or shot again.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Noisy signals, images or volumes, with channels on `channel_axis`. In a
            list, they may differ in size. One is enough.
        y : array_like of X's shape
            For each, a clean sample or a second shot with noise of its own. It must be
            aligned with it, and in the same units.

        Returns
        -------
        self
        """
        with self._fitting():
            self._learn(self._fit(load(X, "X"), restoring=False), y)
        return self

    def fit_transform(self, X: ArrayLike, y: ArrayLike | None = None) -> Any:
        """Learn from X and y as `fit` does, and return X denoised.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Noisy signals, images or volumes.
        y : array_like of X's shape
            For each, a clean sample or a second shot.

        Returns
        -------
        ndarray of X's shape, or a list if the samples differ in size
        """
        X = load(X, "X")  # A lazy array is computed only once.
        return self.fit(X, y).transform(X)

    def _resolve(self, batch: Batch) -> DenoiserSettings:
        self._choose_packets(batch, "learned", order=None, level=None)
        return DenoiserSettings(method="learned", order=self.order_)

    def _learn(self, batch: Batch, y: Any) -> None:
        self.kept_, self.gain_, self.n_iter_ = "default", 0.0, 0
        self.validation_scores_: dict[str, float] = {}
        self.loss_curve_: list[float] = []
        if y is None:
            raise ValueError(
                "SupervisedDenoiser requires y to be passed, but the target y is None. "
                "Give clean samples or second shots, or else use QWPDenoiser."
            )
        if not any(map(can_learn, batch.shapes)):
            warn(
                f"Samples of shape {batch.shape} are too small to learn from, so the "
                "default denoiser is kept."
            )
            self.n_iter_ = 1  # scikit-learn's checks demand it.
            return
        if self.max_iter and not find_spec("torch"):
            raise ModuleNotFoundError(
                "Training needs torch: pip install 'skqwp[train]'. With max_iter=0 the "
                "noise is only measured, which needs none."
            )
        if (clean := check_clean(y, batch, self._channel_axis)) is None:
            raise ValueError(
                "y must hold a clean sample or a second shot for each of X, and not a "
                "label. Before a classifier, fit the denoiser on its own and wrap it "
                "in sklearn.frozen.FrozenEstimator."
            )
        seed = check_random_state(self.random_state).randint(2**31)
        rng = np.random.default_rng(seed)
        pairs = cut_pairs(batch, clean, self.validation_fraction, rng)
        if not pairs:
            raise ValueError(
                "X and y are equal, or have no known values in common, so they show "
                "no noise. Give y that is clean, or a second shot."
            )
        with threads(1):
            check_pairs([pair[:2] for pair in pairs])
            outcome = learn(
                self._settings, pairs, int(self.max_iter), rng, verbose=self.verbose
            )
        self.kept_, self._settings = outcome.name, outcome.settings
        self.noise_ = NoiseModel._of(outcome.noise)
        self.loss_curve_, self.n_iter_ = outcome.losses, len(outcome.losses)
        self.validation_scores_ = gains = outcome.gains
        self.gain_ = gains[self.kept_] - gains["default"]
        if self.verbose:
            scores = ", ".join(f"{name} {gain:.2f}" for name, gain in gains.items())
            print(f"dB gained on held-out data: {scores}. Kept: {self.kept_}.")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
