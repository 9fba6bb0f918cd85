"""All that the pooled features do differently for signals, images and volumes.

Stored estimators lay out their columns from this table, so its values are fixed.
"""

from dataclasses import dataclass, replace

from skqwp.packets.sliding import Padding

ROTATABLE = ("energy", "amplitude", "correlation", "modulation")
STATISTICS = (*ROTATABLE, "share", "modulation_share", "peak", "local_peak")


@dataclass(frozen=True)
class Design:
    """How finely the banks cover frequency and position, and the defaults."""

    n_bands: int  # how many of a level's lowest bands are used, along each axis
    density: int  # the responses in every 2**level samples
    paddings: tuple[Padding, ...]  # one for each level in an octave, from the whole one
    envelope_bands: range  # the bands that analyse an envelope, along each axis
    envelope_density: int
    envelope_gap: int  # the levels from a band to the first bands of its envelope
    mean_gains: tuple[complex, ...]  # each tree's response to a constant of 1
    workspace: int  # the most values held for each value of a sample, as measured
    deepest: int  # the default level of a long axis
    statistics: tuple[str, ...]  # the default ones
    least_positions: int = 8  # of a band on samples, where these are long enough
    n_thresholds: int = 12  # of a share, at each phase
    n_aliases: int | None = None  # see `SlidingAxis`
    envelope_splits: int = 0  # how often each octave of an envelope is halved
    taper: bool = False  # whether a sample's ends fade out before its energies


# The key is the number of axes. The free choices were made on the development data of
# the classification benchmark.
DESIGNS = {
    1: Design(
        n_bands=8,
        density=16,
        # Padding with the mean suits noise, and with the end value suits shapes.
        paddings=("constant", "edge"),
        envelope_bands=range(1, 2),
        envelope_density=2,
        envelope_gap=0,
        mean_gains=(1 - 1j,),
        workspace=140,
        deepest=10,
        statistics=STATISTICS[1:],
    ),
    2: Design(
        n_bands=4,
        density=1,
        paddings=("symmetric",),
        envelope_bands=range(2),
        envelope_density=1,
        envelope_gap=1,
        mean_gains=(-2j, 2),
        workspace=40,
        deepest=5,
        statistics=("amplitude", "correlation", "modulation", "local_peak"),
    ),
    3: Design(
        n_bands=2,
        density=1,
        paddings=("symmetric",),
        envelope_bands=range(2),
        envelope_density=1,
        envelope_gap=1,
        mean_gains=(-2 - 2j, 2 - 2j, 2 - 2j, 2 + 2j),
        workspace=60,
        deepest=4,
        statistics=("amplitude", "correlation", "modulation", "local_peak"),
    ),
}
# The learned bank has fewer responses and thresholds, and loses little by it.
LEARNED_DESIGNS = DESIGNS | {
    1: replace(DESIGNS[1], density=2, least_positions=40, n_thresholds=10, n_aliases=4)
}
