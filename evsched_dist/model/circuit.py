"""A fuse below the main one, such as a floor's or a twin charger's."""

from collections.abc import Sequence
from dataclasses import dataclass

from evsched_dist.errors import InputError
from evsched_dist.model.units import LEAST_A, Loads, per_line

LONGEST_NAME = 80


@dataclass(frozen=True)
class Circuit:
    name: str
    limit_a: Loads  # on each of the site's lines
    parent: str | None = None  # the main supply if it is None

    def __post_init__(self) -> None:
        for name in (self.name, *([] if self.parent is None else [self.parent])):
            if not (isinstance(name, str) and 0 < len(name.strip()) <= LONGEST_NAME):
                raise InputError(
                    f"a circuit's name is a short text in quotation marks, not {name!r}"
                )
        object.__setattr__(self, "limit_a", per_line(self.limit_a, "limit_a", float))
        if max(self.limit_a) < LEAST_A:
            raise InputError(f"no car can charge behind {self.name!r}, which has under {LEAST_A} A")


def chains_of(circuits: Sequence[Circuit]) -> dict[str, tuple[int, ...]]:
    """For each circuit, its own number and those above it. Raises InputError unless they nest."""
    numbers: dict[str, int] = {}
    for number, circuit in enumerate(circuits):
        if numbers.setdefault(circuit.name, number) != number:
            raise InputError(f"two circuits are named {circuit.name!r}")
    chains = {}
    for name, number in numbers.items():
        chain = [number]
        while (parent := circuits[chain[-1]].parent) is not None:
            if parent not in numbers:
                raise InputError(f"the parent of a circuit, {parent!r}, is no [[circuit]]")
            if numbers[parent] in chain:
                raise InputError(f"the circuit {parent!r} is behind itself")
            chain.append(numbers[parent])
        chains[name] = tuple(chain)
    return chains
