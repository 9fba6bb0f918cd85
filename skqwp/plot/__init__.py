"""Pictures of packets, bases and results. Needs the extra ``skqwp[plot]``.

Each function draws into the axes that it is given, or else into a new figure, returns
its artists, and never calls ``show``. None draws a volume: pass a slice of it.
"""

try:
    import matplotlib  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "skqwp.plot needs matplotlib: pip install 'skqwp[plot]'."
    ) from error

from skqwp.plot._packets import (
    direction_energy,
    spectra,
    tiling,
    time_frequency,
    waveform_grid,
    waveforms,
)
from skqwp.plot._results import before_after, noise_model, residual, segmentation

__all__ = [
    "before_after",
    "direction_energy",
    "noise_model",
    "residual",
    "segmentation",
    "spectra",
    "tiling",
    "time_frequency",
    "waveform_grid",
    "waveforms",
]
