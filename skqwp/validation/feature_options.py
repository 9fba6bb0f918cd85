"""The statistics and levels that `QWPFeatures` may have for samples of a shape."""

from collections.abc import Collection
from typing import Any

from skqwp._utils.arrays import Shape
from skqwp._utils.checks import options
from skqwp.features.banks import sliding_levels
from skqwp.features.design import DESIGNS, ROTATABLE, STATISTICS
from skqwp.packets.parameters import check_levels, default_levels


def check_invariance(invariant: bool, bank: str, shape: Shape) -> None:
    if invariant and len(shape) != 2:
        held = f"signals of length {shape[0]}" if len(shape) == 1 else "volumes"
        raise ValueError(
            f"rotation_invariant=True needs images, but X holds {held}. Leave it "
            "False, or give X the shape (n, height, width)."
        )
    if invariant and bank == "learned":
        raise ValueError(
            "rotation_invariant=True needs all bands of a ring, but bank='learned' "
            "keeps some. Set bank='fixed'."
        )


def choose_statistics(wanted: Any, shape: Shape, invariant: bool) -> tuple[str, ...]:
    allowed = ROTATABLE if invariant else STATISTICS
    if wanted is None:
        return tuple(name for name in DESIGNS[len(shape)].statistics if name in allowed)
    many = isinstance(wanted, Collection) and not isinstance(wanted, str)
    names = list(wanted) if many else [wanted]
    for name in names or [wanted]:
        options(*STATISTICS).check("statistics", name)
        if name not in allowed:
            raise ValueError(
                f"statistics={name!r} does not survive a rotation: with "
                f"rotation_invariant=True, choose from {allowed}."
            )
    return tuple(name for name in allowed if name in names)


def choose_levels(
    level: Any, shape: Shape, statistics: tuple[str, ...] = (), invariant: bool = False
) -> tuple[int, ...]:
    if level is None:
        only_energy = statistics == ("energy",)
        levels = default_levels(shape) if only_energy else sliding_levels(shape)
        return (min(levels),) * 2 if invariant else levels
    levels = check_levels(level, shape)
    if invariant and len(set(levels)) > 1:
        raise ValueError(
            "rotation_invariant=True needs one level for both axes; got "
            f"level={level!r}."
        )
    return levels
