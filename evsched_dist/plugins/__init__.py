"""What a user's own code must look like to run beside ours. docs/plugins.md has examples.

An order is a NumPy array that holds each index of `instance.vehicles` once. Draw all random numbers
from `rng`, or a seed will not repeat. Where a function is asked for, a class may stand. It is built
once for each island, as `Class(decoder, rng, **options)`, and its instance is then called.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from numpy.random import Generator
from numpy.typing import ArrayLike

from evsched_dist.compiled import Floats, Ints
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Placement

if TYPE_CHECKING:
    from evsched_dist.plugins.decoder import Decoder

__all__ = [
    "ChainMove",
    "ChainPlan",
    "Crossover",
    "DecodingRule",
    "Emigration",
    "Member",
    "Mutation",
    "Replacement",
    "Search",
    "SeedingRule",
]


class ChainPlan(NamedTuple):
    """Which vehicles follow one another on each subline, and until when each is held back.

    A vehicle is its index in `instance.vehicles`. Those that are already charging are in no chain.
    Times are expected values, in minutes.
    """

    chains: dict[tuple[int, int], list[int]]  # by line and subline, numbered as in a Placement
    holds: Floats  # no vehicle starts before its own; 0 holds nothing back
    starts: Floats  # as last decoded; changing them has no effect

    def copy(self) -> "ChainPlan":
        chains = {place: list(chain) for place, chain in self.chains.items()}
        return ChainPlan(chains, self.holds.copy(), self.starts.copy())


class Member(NamedTuple):
    """A plan of an island's population, or an immigrant."""

    objective: float
    order: Ints
    starts: Floats  # the expected start of each vehicle, in minutes


class Crossover(Protocol):
    """An island's `crossover_operator`: the order of one child, from those of two parents."""

    def __call__(self, first: Ints, second: Ints, rng: Generator, /) -> ArrayLike: ...


class Mutation(Protocol):
    """An island's `mutation_operator`: a changed order. It may change and return the one given."""

    def __call__(self, order: Ints, rng: Generator, /) -> ArrayLike: ...


class ChainMove(Protocol):
    """An island's `move_operator`: a changed plan, or None. It may change the one given."""

    def __call__(self, plan: ChainPlan, rng: Generator, /) -> ChainPlan | None: ...


class Emigration(Protocol):
    """A run's `send`: the indices of at most `count` members."""

    def __call__(self, members: Sequence[Member], count: int, rng: Generator, /) -> ArrayLike: ...


class Replacement(Protocol):
    """A run's `replace`: the index of the member whose place the immigrant takes, or None."""

    def __call__(
        self, members: Sequence[Member], immigrant: Member, rng: Generator, /
    ) -> int | None: ...


class SeedingRule(Protocol):
    """An island's `seeding_rule`: an order to begin from."""

    def __call__(self, instance: Instance, rng: Generator, /) -> ArrayLike: ...


class DecodingRule(Protocol):
    """An island's `decoder`: a feasible schedule, and always the same for the same order."""

    def __call__(self, instance: Instance, order: Ints, /) -> Sequence[Placement]: ...


class Search(Protocol):
    """An island's `algorithm`. Its attributes are stored in checkpoints, so keep to plain data.

    With `decoder = "chain"` it gets a ChainDecoder, and ChainPlans take the place of orders.
    """

    def __init__(self, decoder: "Decoder", rng: Generator, /, **options: Any) -> None: ...

    def step(self) -> ArrayLike:
        """Run one generation. Returns an order, or several, for the island's population."""

    def receive(self, order: Ints, /) -> None:
        """Take note of an immigrant."""
