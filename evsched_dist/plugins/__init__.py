"""What a user's own code must look like to run beside ours. docs/plugins.md has examples.

An order is a NumPy array that holds each index of `instance.vehicles` once. Draw all random numbers
from `rng`, or a seed will not repeat. Where a function is asked for, a class may stand. It is built
once for each island, as `Class(decoder, rng, **options)`, and its instance is then called.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

from numpy.random import Generator
from numpy.typing import ArrayLike

from evsched_dist.compiled import Ints
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Placement

if TYPE_CHECKING:
    from evsched_dist.plugins.decoder import Decoder

__all__ = ["Crossover", "DecodingRule", "Mutation", "Search", "SeedingRule"]


class Crossover(Protocol):
    """An island's `crossover_operator`: the order of one child, from those of two parents."""

    def __call__(self, first: Ints, second: Ints, rng: Generator, /) -> ArrayLike: ...


class Mutation(Protocol):
    """An island's `mutation_operator`: a changed order. It may change and return the one given."""

    def __call__(self, order: Ints, rng: Generator, /) -> ArrayLike: ...


class SeedingRule(Protocol):
    """An island's `seeding_rule`: an order to begin from."""

    def __call__(self, instance: Instance, rng: Generator, /) -> ArrayLike: ...


class DecodingRule(Protocol):
    """An island's `decoder`: a feasible schedule, and always the same for the same order."""

    def __call__(self, instance: Instance, order: Ints, /) -> Sequence[Placement]: ...


class Search(Protocol):
    """An island's `algorithm`. Its attributes are stored in checkpoints, so keep to plain data."""

    def __init__(self, decoder: "Decoder", rng: Generator, /, **options: Any) -> None: ...

    def step(self) -> ArrayLike:
        """Run one generation. Returns an order, or several, for the island's population."""

    def receive(self, order: Ints, /) -> None:
        """Take note of an immigrant."""
