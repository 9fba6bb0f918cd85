"""The choice of the fastest route for an axis, and the cache of the routes' tables."""

import numpy as np

from skqwp._utils.memory import byte_cache
from skqwp._utils.typing import Kind
from skqwp.packets.axis import Axis
from skqwp.packets.cascade import Cascade
from skqwp.packets.dense import Dense
from skqwp.packets.mixing import Mixing

Route = Dense | Mixing | Cascade

# Each route was measured to beat the next up to about these sizes.
DENSE_LENGTH = 64  # A complex line counts as twice its length.
MIXING_LENGTH = 2**14
MIXING_LEVEL = 6


@byte_cache(2**27)
def get_route(
    length: int, order: int, level: int, kind: Kind, dtype: np.dtype
) -> Route:
    axis = Axis(length, order, level, kind, dtype)
    if length * axis.n_signs <= DENSE_LENGTH:
        return Dense(axis)
    small = length <= MIXING_LENGTH and level <= MIXING_LEVEL
    return Mixing(axis) if small else Cascade(axis)
