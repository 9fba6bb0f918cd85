"""The network that judges a claim of noise, from statistics of the data."""

from typing import Any, NamedTuple

from skqwp.networks.backend import Backend

N_MEMBERS = 8  # Their mean errs less on scenes unlike those of the training.
WIDTH = 96
PARTNER_WIDTH = 16
IGNORED = 1e4  # Lowering a logit by this much gives it no weight.


class Inputs(NamedTuple):
    """Arrays with a row for each component of each sample."""

    features: Any
    partner: Any  # the features of another component of the sample, or zeros
    levels: Any  # many measures of the logarithm of a white σ
    missing: Any  # 1 for those that could not be taken


def verdict(net: Backend, inputs: Inputs) -> tuple[Any, Any]:
    """Return the logit of believing each claim, and the log of the white σ shown."""
    votes = (vote(net, str(k), inputs) for k in range(N_MEMBERS))
    belief, level = (sum(parts) / N_MEMBERS for parts in zip(*votes, strict=True))
    return belief, level


def vote(net: Backend, name: str, inputs: Inputs) -> tuple[Any, Any]:
    """Return one member's verdict.

    Its σ is a weighted mean of the measures, and so as precise at any level.
    """
    # Each row is multiplied alone, so that it rounds alike in any batch.
    own, partner = (
        net.rectify(net.dense(f"{name}.embed", a[:, None], WIDTH)) for a in inputs[:2]
    )
    partner = net.dense(f"{name}.partner", partner, PARTNER_WIDTH)
    x = net.dense(f"{name}.first", net.xp.concatenate([own, partner], -1), WIDTH)
    x = net.rectify(net.dense(f"{name}.second", own + net.rectify(x), WIDTH // 2))
    logits = net.dense(f"{name}.weights", x, inputs.levels.shape[1], 0.3)[:, 0]
    weights = net.softmax(logits - IGNORED * inputs.missing, 1)
    belief, offset = net.dense(f"{name}.out", x, 2, 0.1)[:, 0].T
    return belief, (weights * inputs.levels).sum(1) + offset / 4
