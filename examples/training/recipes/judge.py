"""Train the judge of claimed noise. Needs skqwp[train].

    python -m recipes.judge photographs/ run/ --speech speech/

``simulate.speak`` fills the last folder. Train again whenever an estimator changes.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from threadpoolctl import threadpool_limits
from torch import Tensor
from torch.nn import functional as F
from tqdm import trange

from loop import parse_options, train
from simulate.claims import LEVELS, Claims, Simulator
from simulate.drawings import choose
from simulate.pictures import load_pictures
from skqwp.networks.judge import N_MEMBERS, Inputs, verdict, vote
from skqwp.networks.trainable import Trainable
from skqwp.restoration.noise.judge.evidence import gather_evidence
from skqwp.restoration.noise.judge.verdict import network_inputs

ODDS = {1: 2, 2: 6, 3: 2.5}  # Of the number of axes. Signals come several at a time.
N_VOLUMES = 200  # Crops come from so many generated volumes.
HELD_OUT_FRACTION = 0.05
BATCH = 384
HARM_WEIGHT = 3  # A decibel lost costs this much more than one gained earns.
# In dB, the most that refusing a claim and believing it can be worth.
STAKES = -40, 15
# In colour, a claim this many times below the scene's contrast may be true although the
# simulation added no noise. So its harm has this weight.
FAINT = 6
FAINT_TRUST = 0.1
MARGIN = 0.25  # In dB. The estimators know best, so a claim wins a close call.
QUANTILE = 0.35  # Of the true white σ, which the judge learns. In doubt it errs low.
GAIN_WEIGHT = 0.3  # Of that σ's gain in dB, beside its error.
JITTER = 0.1  # Added to the features, so that the judge cannot learn examples by heart.

Examples = dict[str, np.ndarray]


def to_examples(claims: Claims) -> Examples:
    inputs = network_inputs(gather_evidence(claims.pieces), claims.n_components)
    rows = inputs._asdict() | {"floor": claims.floor, "gains": claims.gains}
    # Short signals are the most numerous examples, and volumes the fewest.
    shape = claims.pieces.values.shape
    odds = (len(shape) - 2) * np.clip(np.prod(shape[1:]) / 800, 0.25, 1)
    rows["odds"] = np.full(shape[0], odds)
    # Photographs that count as clean still hold a little of their camera's noise.
    is_faint = (claims.pieces.contrast > FAINT) & (claims.n_components > 1)
    rows["trust"] = np.where(is_faint, FAINT_TRUST, 1)
    usable = np.isfinite(claims.floor + claims.gains.sum(axis=1))
    return {name: values[usable].astype("f2") for name, values in rows.items()}


def load_examples(
    photographs: Path, speech: Path, folder: Path, count: int
) -> Examples:
    """Run the estimators once, and keep what they claim in `folder`."""
    cache = folder / "examples.npz"
    if not cache.exists():
        rng = np.random.default_rng(0)
        simulator = Simulator(load_pictures(photographs, folder), speech, N_VOLUMES)
        with threadpool_limits(1):
            parts = [
                to_examples(simulator.claims(rng, choose(rng, ODDS)))
                for _ in trange(count)
            ]
        np.savez(cache, **{k: np.concatenate([p[k] for p in parts]) for k in parts[0]})
    return dict(np.load(cache))


def as_inputs(net: Trainable, examples: Examples) -> Inputs:
    return Inputs._make(net.constant(examples[name]) for name in Inputs._fields)


def gains(net: Trainable, examples: Examples, level: Tensor) -> tuple[Tensor, Tensor]:
    """Return the gains in dB with the claim, and with white noise of that `level`."""
    table = net.constant(examples["gains"])
    place = (level.clamp(LEVELS[0], -1e-4) - LEVELS[0]) / (LEVELS[1] - LEVELS[0])
    below = place.detach().long()
    low, high = (table.gather(1, below[:, None] + k)[:, 0] for k in (0, 1))
    return table[:, -1], low + (place - below) * (high - low)


def loss(net: Trainable, member: int, examples: Examples) -> Tensor:
    belief, level = vote(net, str(member), as_inputs(net, examples))
    claimed, white = (F.leaky_relu(g, HARM_WEIGHT) for g in gains(net, examples, level))
    stake = (claimed + MARGIN - white.detach()).clamp(*STAKES)
    stake = torch.where(stake < 0, net.constant(examples["trust"]) * stake, stake)
    choice = stake.abs() * F.softplus(-stake.sign() * belief)
    # The white σ matters most where the claim is to be refused.
    excess = level - net.constant(examples["floor"]).clamp(LEVELS[0], 0.2)
    error = torch.maximum((1 - QUANTILE) * excess, -QUANTILE * excess)
    weights = 0.15 + torch.sigmoid(-belief.detach())
    return (choice + 3 * weights * (torch.log1p(error) - GAIN_WEIGHT * white)).mean()


def validate(net: Trainable, examples: Examples) -> str:
    belief, level = verdict(net, as_inputs(net, examples))
    claimed, white = gains(net, examples, level)
    found = {"claimed": claimed, "judged": torch.where(belief < 0, white, claimed)}
    return "; ".join(
        f"{name} {gain.mean():.2f} dB, {(gain < -1).float().mean():.2%} harmed"
        for name, gain in found.items()
    )


def main() -> None:
    parser = parse_options(__doc__, steps=3000, rate=2e-3, speech=True)
    parser.add_argument("--count", type=int, default=160_000, help="of the simulations")
    options = parser.parse_args()
    examples = load_examples(
        options.photographs, options.speech, options.folder, options.count
    )
    total = len(examples["floor"])
    n_held_out = 1 + int(HELD_OUT_FRACTION * total)
    net, held_out = (
        Trainable(device=options.device),
        {k: a[:n_held_out] for k, a in examples.items()},
    )
    validate(net, held_out)  # This makes the weights.
    bounds = np.cumsum(examples["odds"] * (np.arange(total) >= n_held_out), dtype=float)

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        for member in range(N_MEMBERS):
            chosen = bounds.searchsorted(bounds[-1] * rng.random(BATCH))
            batch = {name: values[chosen] for name, values in examples.items()}
            jitter = JITTER * (2 * rng.random(batch["features"].shape, "f4") - 1)
            yield loss(net, member, batch | {"features": batch["features"] + jitter})

    train(net, losses, partial(validate, net, held_out), options)


if __name__ == "__main__":
    main()
