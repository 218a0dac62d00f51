"""What agents tell one another. Imports no Numba."""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints

# The channels.
MIGRANTS, PARTS, GUIDES, TASKS, RESULTS = "migrants", "parts", "guides", "tasks", "results"
SHARES = "shares"
# What becomes of a migrant: it is its target's best plan so far, or takes a member's place, or has
# the cost of a member, or is spoilt by the decoder and handed on, or is just too poor.
FATES = RECORD, ADMITTED, DUPLICATE, RELAYED, REJECTED = (
    "record",
    "admitted",
    "duplicate",
    "relayed",
    "rejected",
)
Message = bytes | None  # msgpack, or nothing to say


class BalancePrices(NamedTuple):
    """What the room that a vehicle takes under the limits is worth, over the day."""

    paid: Floats  # for each line, and at a site for the mean power: the cost up to each edge
    origin: int  # the first edge
    scale: float  # edges in a tick

    @classmethod
    def free(cls) -> "BalancePrices":
        return cls(np.zeros((3, 2)), 0, 1.0)


class Guide(NamedTuple):
    """The bound's relaxed solution."""

    starts: Ints
    balance_prices: BalancePrices
    closing_prices: Floats | None = None  # on parallel machines: of a unit of time at each closing

    @classmethod
    def from_data(cls, data: Any) -> "Guide":
        return cls(data[0], BalancePrices(*data[1]), *data[2:])
