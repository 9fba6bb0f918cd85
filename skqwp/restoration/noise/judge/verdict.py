"""Noise must be shown: a claim that the data refutes gives way to a smaller one."""

import numpy as np

from skqwp._utils.arrays import Array, axes, n_axes, per_channel, quantiles
from skqwp.networks.backend import Backend, load_weights
from skqwp.networks.judge import Inputs, verdict
from skqwp.restoration.noise.judge.evidence import ZERO, Evidence, gather_evidence
from skqwp.restoration.noise.judge.pieces import Pieces, pieces
from skqwp.restoration.noise.model import Model

LEAST_FRACTION = 5 * ZERO  # Of the claimed σ. Less white noise counts as none.
# In a short signal, chance alone can look like weak noise. There a claim needs a higher
# logit, and only a fraction of the white noise that replaces it is removed.
SHORT = 400
SHORT_CONTRAST = 3
SHORT_BELIEF = 2.0
SHORT_FRACTION = 0.5
FAINT = 8  # A scene's contrast over its noise. More earns a claim no more leniency.
COLOUR_LENIENCY = 1.5
BLANK = 0.05  # Of the claimed σ. A component with no more in any band is blank.


def judged(model: Model, x: Array) -> Model:
    """Return the model, with the white noise that `x` shows for each refuted claim."""
    together = 1 if model.rotation is None else x.shape[1]
    read = pieces(model, x)
    inputs = network_inputs(gather_evidence(read), together)
    belief, level = verdict(Backend(load_weights("judge")), inputs)
    is_short = n_axes(x) == 1 and read.values[0].size < SHORT
    in_doubt = is_short & (read.contrast > SHORT_CONTRAST)
    least = np.where(in_doubt, SHORT_BELIEF, -_leniency(read, belief, together))
    plain = _has_two_values(read.values)
    refuted = ((belief < least) | plain).reshape(model.scale.shape)
    if model.compressed is not None:  # JPEG's blocks are proof enough.
        refuted &= ~model.compressed
    if not refuted.any():
        return model
    fraction = np.exp(level).clip(max=1) * np.where(in_doubt, SHORT_FRACTION, 1)
    fraction *= (fraction > LEAST_FRACTION) & ~plain
    return _whitened(model, refuted, fraction.reshape(refuted.shape))


def _leniency(read: Pieces, belief: Array, n_components: int) -> Array | float:
    """Real cameras are unlike any simulation, and a faint claim can do little harm."""
    if n_axes(read.values) == 1:
        return 0
    if n_components == 1:
        return np.log(read.contrast.clip(1, FAINT))
    # Beside a brightness that is plainly noisy, blotches of colour are noise too.
    contrast, belief = (a.reshape(-1, n_components) for a in (read.contrast, belief))
    contrast = np.where(belief[:, 0] > 0, FAINT, contrast.max(axis=1).clip(1, FAINT))
    return COLOUR_LENIENCY * np.log(contrast).repeat(n_components)


def _has_two_values(values: Array) -> Array:
    """Bits, masks and dither show no noise, however random they look."""
    rows = values.reshape(len(values), -1)
    low, high = (f.reduce(rows, axis=1, keepdims=True) for f in (np.fmin, np.fmax))
    between = (rows > low + ZERO) & (rows < high - ZERO)
    return ~between.any(axis=1) & (high > low)[:, 0]


def network_inputs(evidence: Evidence, n_components: int) -> Inputs:
    """The rows come in groups of `n_components`, which are judged together."""
    levels, traits = evidence
    middle = quantiles(levels, np.full(1, 0.5))
    features = np.nan_to_num(np.arcsinh(np.c_[levels, 2 * (levels - middle), traits]))
    # Colours can look like a smooth scene alone, but not beside a noisy brightness.
    rank = np.arange(len(levels)) % n_components
    features = np.c_[features, rank > 0]
    other = np.arange(len(levels)) - rank + ((rank == 0) & (n_components > 1))
    # The colours of a grey picture are blank, and tell nothing.
    tells = (n_components > 1) & (np.fmax.reduce(levels, axis=1) > np.log(BLANK))
    partner = features[other] * tells[other, None]
    arrays = features, partner, np.nan_to_num(levels), np.isnan(levels)
    return Inputs._make(a.astype("f4") for a in arrays)


def _whitened(model: Model, refuted: Array, fraction: Array) -> Model:
    """Give the `refuted` components white noise, at a `fraction` of their σ."""
    # The scale takes the level, so that the noise over it stays about 1.
    fraction = np.where(refuted, fraction, 1)
    common = fraction if model.rotation is None else fraction.max(1, keepdims=True)
    rest = (fraction / common.clip(LEAST_FRACTION)).clip(LEAST_FRACTION)
    old = model.spectrum
    white = old.mean(axes(old), keepdims=True) * per_channel(rest**2, old)
    model = model._replace(spectrum=np.where(per_channel(refuted, old), white, old))
    parts = model.arrays()
    for name in parts.keys() & {"curve", "log_map", "clipping"}:
        values = parts.pop(name)
        if (values := values * per_channel(~refuted, values)).any():
            parts[name] = values
    return Model(**parts).times(common)
