"""The public noise model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from skqwp._utils.arrays import NAMES, Array, axes, n_axes, per_channel
from skqwp._utils.batch import Batch
from skqwp._utils.parallel import threads
from skqwp.estimators.migrations import upgrade_noise
from skqwp.restoration.noise.estimate import NoiseEstimator, any_noise
from skqwp.restoration.noise.measured import recorded_noise, repeated_noise
from skqwp.restoration.noise.model import Model, Noise
from skqwp.tiling.survey import spread_places, survey
from skqwp.validation.pairs import check_shots
from skqwp.validation.samples import as_batch, as_samples, check_layout
from skqwp.validation.single import Single

# The repr calls noise white or coloured by the deviation of its log spectrum.
WHITE_SPREAD = 0.01
COLOURED_SPREAD = 0.25
MOST_SHOTS = 32  # With more, only a small part of each could be read.
# By the number of axes, the places along each at which a map is drawn.
MAP_PLACES = {1: 2000, 2: 64, 3: 32}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class NoiseModel:
    """How the noise depends on brightness, position, frequency and channel.

    Make one with `estimate`, `from_noise` or `from_repeats`, and give it to
    `QWPDenoiser` as ``noise``. It serves samples of any size that have the same units,
    axes and channels.

    Attributes
    ----------
    sigma : float or ndarray of shape (n_channels,)
        The RMS of the noise in the data's units; one for each channel if there are
        several.

    See Also
    --------
    skqwp.plot.noise_model : Its curve and spectrum.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from skqwp import NoiseModel
    >>> counts = np.random.default_rng(0).poisson(data.camera() / 8)
    >>> NoiseModel.estimate(counts)
    <NoiseModel of pictures: σ = ..., white, varies with brightness>
    """

    _arrays: dict[str, Array]  # those of a `Model` of one sample

    def __init__(self) -> None:
        raise TypeError(
            "Make one with NoiseModel.estimate, from_noise or from_repeats."
        )

    @classmethod
    def estimate(cls, x: ArrayLike, *, channel_axis: int | None = None) -> "NoiseModel":
        """Find the noise in one noisy signal, picture or volume.

        Parameters
        ----------
        x : array_like
            A signal, picture or volume. NaN and masked values are left out.
        channel_axis : int, optional
            The axis of `x` that holds channels.

        Returns
        -------
        NoiseModel
        """
        part = survey(Single.of(x, channel_axis).batch())
        with threads(1):
            return cls._of(NoiseEstimator(any_noise)(*part))

    @classmethod
    def from_noise(
        cls, x: ArrayLike, *, channel_axis: int | None = None
    ) -> "NoiseModel":
        """Measure a recording of noise alone, such as a pause or a dark frame.

        All that departs from its mean counts as noise. It cannot show noise that grows
        with brightness, so for photon counts use `from_repeats`.

        Parameters
        ----------
        x : array_like
            A signal, picture or volume, with no gaps.
        channel_axis : int, optional
            The axis of `x` that holds channels.

        Returns
        -------
        NoiseModel
        """
        part = survey(Single.of(x, channel_axis).batch()).values
        if np.isnan(part).any():
            raise ValueError("x has missing values: give from_noise a part with none.")
        with threads(1):
            return cls._of(recorded_noise(part))

    @classmethod
    def from_repeats(
        cls, X: ArrayLike, *, channel_axis: int | None = None
    ) -> "NoiseModel":
        """Measure the noise from how shots of one scene differ.

        This finds noise that looks like signal in one shot, such as coarse speckle.
        What is the same in all shots counts as the scene.

        Parameters
        ----------
        X : array_like of shape (n_shots, ...)
            Two or more aligned signals, pictures or volumes. NaN and masked values are
            left out.
        channel_axis : int, optional
            The axis of X that holds channels.

        Returns
        -------
        NoiseModel
            The noise of one shot.

        Raises
        ------
        ValueError
            If the shots plainly differ by more than noise.
        """
        samples = as_samples(X, "X", keep_mask=True, any_size=False)
        check_layout(np.shape(samples), channel_axis)
        batch = as_batch(samples, channel_axis)[:: len(samples) // MOST_SHOTS + 1]
        shots = batch.read((..., *np.ix_(*spread_places(batch))), float)
        if np.sum(~np.isnan(shots).any(axis=1), axis=0).max() < 2:
            raise ValueError(
                "from_repeats needs two or more shots on axis 0, with known values in "
                f"common; got X of shape {np.shape(samples)}. For one, use estimate."
            )
        with threads(1):
            model = repeated_noise(shots)
            check_shots(shots, model)
        return cls._of(model)

    @property
    def sigma(self) -> float | Array:
        sigma = self._model.sigma()[0]
        return float(sigma[0]) if len(sigma) == 1 else sigma

    def __repr__(self) -> str:
        model = self._model
        sigma = ", ".join(f"{value:.3g}" for value in model.sigma()[0])
        spread = np.log(model.spectrum).std(axes(model.spectrum)).max()
        place = "time" if n_axes(model.spectrum) == 1 else "position"
        traits = {
            "white": spread < WHITE_SPREAD,
            "nearly white": WHITE_SPREAD <= spread < COLOURED_SPREAD,
            "coloured": spread >= COLOURED_SPREAD,
            "varies with brightness": np.any(model.curve),
            f"varies with {place}": np.any(model.log_map),
            "clipped": np.any(model.clipping),
            "from JPEG": np.any(model.compressed),
        }
        found = ", ".join(name for name, holds in traits.items() if holds)
        kind = NAMES[n_axes(model.spectrum)]
        return f"<NoiseModel of {kind}: σ = {sigma}, {found}>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "_arrays", upgrade_noise(state["_arrays"]))

    @classmethod
    def _of(cls, model: Model) -> "NoiseModel":
        new: Any = object.__new__(cls)
        object.__setattr__(new, "_arrays", model.arrays())
        return new

    @property
    def _model(self) -> Model:
        return Model(**self._arrays)

    def _curves(self) -> tuple[Array, Array]:
        """Return a ramp of brightness in each channel, and the σ along it."""
        model = self._model
        ends = np.array([0.0, 1.0]) if model.knots is None else model.grey_levels()[0]
        ramp = np.linspace(ends.min(), ends.max(), 200)
        ramps = ramp * np.ones_like(model.scale)[..., None]
        power = model.spectrum.reshape(*ramps.shape[:2], -1).mean(axis=2, keepdims=True)
        variance = model.by_channel(power * model.factor(ramps))
        return ramps[0], model.scale.T * np.sqrt(variance[0])

    def _spectra(self) -> tuple[Array, Array]:
        """Return frequencies, and each channel's amplitude at them."""
        model = self._model
        bands = (max(2, *model.spectrum.shape[2:]),) * (model.spectrum.ndim - 2)
        power = Noise(model.scale, model.by_channel(model.spectrum)).band_powers(bands)
        rings = np.linalg.norm(np.indices(bands) + 0.5, axis=0).astype(int)
        means = [ndimage.mean(p, rings, np.arange(bands[0])) for p in power[0]]
        frequencies = (np.arange(bands[0]) + 0.5) / (2 * bands[0])
        return frequencies, model.scale.T * np.sqrt(means)

    def _map(self) -> Array | None:
        """Return σ over a signal or a picture, or over a volume's last two axes."""
        model, ndim = self._model, n_axes(self._model.spectrum)
        if not np.any(model.log_map):
            return None
        factor = model.map([np.linspace(0, 1, MAP_PLACES[ndim])] * ndim)
        power = factor * model.spectrum.mean(axes(factor), keepdims=True)
        variances = per_channel(model.scale, factor) ** 2 * model.by_channel(power)
        variance = variances[0].mean(axis=0)
        return np.sqrt(variance.mean(axis=0) if ndim == 3 else variance)

    def _for(self, batch: Batch) -> Model:
        """Return the model, if it is of such samples."""
        model = self._model
        own = NAMES[n_axes(model.spectrum)], model.scale.shape[1]
        if own != (given := (NAMES[len(batch.shape)], batch.n_channels)):
            raise ValueError(
                "noise is a model of {} with {} channel(s), but X holds {} with {}. "
                "Make it from data like X, with its channel_axis.".format(*own, *given)
            )
        return model
