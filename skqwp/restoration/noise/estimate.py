"""The ways to find a sample's noise when nothing is told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from skqwp._utils.arrays import Array, n_axes
from skqwp.restoration.noise.blank import Blanks
from skqwp.restoration.noise.channels import CUBE_CHANNELS, cube_sigma, is_trigger
from skqwp.restoration.noise.damaged import gapped_sigma
from skqwp.restoration.noise.judge.verdict import judged
from skqwp.restoration.noise.model import Model, join
from skqwp.restoration.noise.pictures.estimate import picture_noise
from skqwp.restoration.noise.signals import signal_noise
from skqwp.restoration.noise.volumes import volume_noise
from skqwp.restoration.noise.wide_range import Compression

BY_AXES = {1: signal_noise, 2: picture_noise, 3: volume_noise}

Correction = Callable[[Model, Array], Model]  # It adapts a model to the data.


@dataclass(frozen=True)
class NoiseEstimator:
    """Finds each sample's noise, or repeats a given model. It must pickle."""

    source: Callable[[Array], Model] | Model
    corrections: Sequence[Correction] = ()

    def __call__(self, x: Array, border: Array | None, n_pieces: int = 1) -> Model:
        """The arguments are a survey's: they tell where `x` lies in its sample."""
        if isinstance(self.source, Model):
            model = self.source.for_batch(x)
        else:
            model = self.source(x).within(border)
            if n_pieces > 1 and n_axes(x) == 1 and model.log_map is not None:
                # What happens within a piece says nothing of the time between pieces.
                pieces = np.array_split(model.log_map, n_pieces, axis=2)
                medians = [np.median(piece, axis=2) for piece in pieces]
                model = model._replace(log_map=np.dstack(medians))
        for correct in self.corrections:
            model = correct(model, x)
        return model


def any_noise(x: Array, *, pooled: bool = False) -> Model:
    """Find how the noise depends on brightness, position, frequency and channel."""
    x = Blanks.of(x).remove(x)
    samples = [x] if pooled else list(x[:, None])
    compressions = list(map(Compression.of, samples))
    if not any(compressions):
        return _in_linear_values(x, pooled=pooled)
    # Beside targets that are far brighter, the other values' noise cannot be seen.
    models = []
    for sample, compression in zip(samples, compressions, strict=True):
        if compression is None:
            models.append(_in_linear_values(sample, pooled=pooled))
        else:
            found = _in_linear_values(compression.compress(sample), pooled=pooled)
            models.append(compression.expanded_model(found, sample[:1]))
    return join(models)


def _in_linear_values(x: Array, *, pooled: bool = False) -> Model:
    is_cube = x.shape[1] >= CUBE_CHANNELS
    if is_cube and len(x) > 1 and not pooled:
        return join([_in_linear_values(sample[None]) for sample in x])
    sigma = cube_sigma(np.concatenate(x, axis=1)[None]) if is_cube else None
    if sigma is None:
        model = judged(BY_AXES[n_axes(x)](x, pooled=pooled), x)
    else:
        model = Model.white(sigma, x[:1])
    if n_axes(x) == 1 and x.shape[1] > 1:
        triggers = is_trigger(np.concatenate(x, axis=1)[None] if pooled else x)
        model = model._replace(scale=model.scale * ~triggers)
    if not is_cube:
        return model
    # With its own rotation, a sample's model is the same in any batch.
    return model._replace(principal=model.units(x[:1]).rotation)


def white_noise(x: Array, *, pooled: bool = False) -> Model:
    sigma = gapped_sigma(x)
    if pooled:
        return Model.white(np.median(sigma, axis=0), x[:1])
    return Model.white(sigma, x)


def shown_white_noise(x: Array) -> Model:
    return judged(white_noise(x), x)
