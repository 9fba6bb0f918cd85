"""Bringing the pickled state of an estimator from an earlier release up to date.

Format 1 has no copies of a transformer's parameters. Formats 1 and 2 have no settings
of a restorer. Format 3 has other names for the weights of the network for signals,
no refinement, and no taper of energies. Its map of the noise is called `field`.
Any format may lack a parameter that came later.
"""

import inspect
import re
from typing import Any

import numpy as np

State = dict[str, Any]


def upgrade(cls: Any, state: State) -> State:
    """Return the state that this release would store for an estimator of `cls`."""
    parameters = inspect.signature(cls).parameters
    if "energy" in state.get("statistics_", ()):
        state = {"taper": False} | state
    state = {name: p.default for name, p in parameters.items()} | state
    if "sample_shape_" not in state:  # It was not fitted.
        return state
    state.setdefault("_channel_axis", state["channel_axis"])
    for name in getattr(cls, "_copied", ()):
        state.setdefault(f"{name}_", state[name])
    if "method_" in state and "_settings" not in state:
        estimator = cls(**{name: state[name] for name in parameters})
        state = _with_settings(estimator, state)
    if "learned" in (settings := state.get("_settings", {})):
        # Then, an order or a level turned the network off.
        settings["refined"] = not settings.pop("learned")
    if weights := settings.get("weights"):
        settings["weights"] = _numbered_scales(weights)
    if isinstance(noise := settings.get("noise"), dict):
        settings["noise"] = upgrade_noise(noise)
    return state


def upgrade_noise(arrays: State) -> State:
    """Return the arrays of a noise model under today's names."""
    return {"log_map" if name == "field" else name: arrays[name] for name in arrays}


def _with_settings(restorer: Any, state: State) -> State:
    """Get the settings from a fit to a blank sample, and keep what was chosen then."""
    restorer.method = state["method_"]
    restorer.noise = state.get("noise_", state["noise"])
    restorer.fit(np.broadcast_to(0.0, (1, *state["sample_shape_"])))
    fitted = restorer.__getstate__()
    settings = fitted["_settings"] | {"order": state["order_"]}
    if "n_iter_" in state:
        settings["n_iter"] = state["n_iter_"]
    return fitted | state | {"_settings": settings, "_default_levels": None}


def _numbered_scales(weights: State) -> State:
    """Rename a U-Net's layers, as from ``0.coarse.down`` to ``0.down.1``."""

    def rename(match: re.Match[str]) -> str:
        net, nesting, layer = match.groups()
        k = nesting.count("coarse")
        is_deepest = f"{net}{nesting}.down" not in weights
        names = {
            "down": f"down.{k}",
            "up": f"up.{k}",
            "encode": f"encode.{k + 1}.0",
            "decode": "middle.0" if is_deepest else f"decode.{k}.0",
        }
        return f"{net}.{names[layer]}"

    old = re.compile(r"^(.+?)((?:\.coarse)*)\.(down|up|encode|decode)(?!\.\d)")
    return {old.sub(rename, name): values for name, values in weights.items()}
