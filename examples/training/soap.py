"""SOAP, after Vyas and others: Adam in the eigenbasis of the gradients' covariance."""

from collections.abc import Iterable

import torch
from torch import Tensor

MOMENTUM = 0.9
SQUARE_MEMORY = 0.99
COVARIANCE_MEMORY = 0.97
# The covariances and their eigenvectors change slowly, and are slow to compute.
COVARIANCE_PERIOD = 3
BASIS_PERIOD = 30
EARLY_STEPS = 50  # So many steps all renew the covariances.
# A layer with more inputs than this takes smaller steps, or their noise would drown it.
USUAL_INPUTS = 288
LONGEST_MOVE = 2  # about the most that plain Adam can reach


class Soap(torch.optim.Optimizer):
    """A weight has a basis for its taps, inputs and outputs. A bias has none."""

    def __init__(self, parameters: Iterable[dict], weight_decay: float) -> None:
        super().__init__(parameters, {"lr": 0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    self._update(parameter, group["lr"], group["weight_decay"])

    def _update(self, parameter: Tensor, rate: float, weight_decay: float) -> None:
        state, is_weight = self.state[parameter], parameter.ndim in (2, 4, 5)
        slope = parameter.grad
        if is_weight:
            slope = slope.reshape(-1, *slope.shape[-2:])
        if not state:
            state.update(
                step=0,
                mean=torch.zeros_like(slope),
                square=torch.zeros_like(slope),
                covariances=[slope.new_zeros(n, n) for n in slope.shape],
                bases=[torch.eye(n, device=slope.device) for n in slope.shape],
            )
        state["step"] += 1
        if is_weight:
            _follow(state, slope)
            slope = _rotate(slope, state["bases"])
        state["mean"].lerp_(slope, 1 - MOMENTUM)
        state["square"].lerp_(slope.square(), 1 - SQUARE_MEMORY)
        move = state["mean"] / state["square"].sqrt().add_(1e-12)
        # After a change of basis, the squares can be far too small for their means.
        move.clamp_(-LONGEST_MOVE, LONGEST_MOVE)
        if is_weight:
            rate *= min(2, (USUAL_INPUTS / slope[..., 0].numel()) ** 0.5)
            move = _rotate(move, [basis.T for basis in state["bases"]])
            move = move.view(parameter.shape)
            parameter.mul_(1 - rate * weight_decay)
        step = state["step"]
        rate *= (1 - SQUARE_MEMORY**step) ** 0.5 / (1 - MOMENTUM**step)
        parameter.sub_(move, alpha=rate)


def _follow(state: dict, slope: Tensor) -> None:
    """Update the covariances, and now and then the bases."""
    step = state["step"]
    if step % COVARIANCE_PERIOD == 0 or step < EARLY_STEPS:
        for axis, covariance in enumerate(state["covariances"]):
            rows = slope.movedim(axis, 0).flatten(1)
            covariance.addmm_(rows, rows.T, beta=COVARIANCE_MEMORY)
    if step % BASIS_PERIOD == 0 or step in (1, 3, 6, 12):
        mean = _rotate(state["mean"], [basis.T for basis in state["bases"]])
        state["bases"] = list(map(_eigenvectors, state["covariances"]))
        state["mean"] = _rotate(mean, state["bases"])


def _eigenvectors(covariance: Tensor) -> Tensor:
    floor = 1e-7 * torch.eye(len(covariance), device=covariance.device)
    return torch.linalg.eigh(covariance / (covariance.trace() + 1e-30) + floor)[1]


def _rotate(tensor: Tensor, bases: list[Tensor]) -> Tensor:
    taps, inputs, outputs = bases
    tensor = inputs.T @ tensor @ outputs
    return (taps.T @ tensor.flatten(1)).view(tensor.shape)
