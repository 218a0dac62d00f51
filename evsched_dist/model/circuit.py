"""A fuse below the main one, such as a floor's or a twin charger's."""

from collections.abc import Sequence
from dataclasses import dataclass

from evsched_dist.errors import InputError, check_number
from evsched_dist.model.units import LEAST_A, MAX_KW, Loads, per_line

LONGEST_NAME = 80


def check_names(kind: str, name: str, *others: str | None) -> None:
    for one in (name, *(other for other in others if other is not None)):
        if not (isinstance(one, str) and 0 < len(one.strip()) <= LONGEST_NAME):
            raise InputError(f"a {kind}'s name is a short text in quotation marks, not {one!r}")


@dataclass(frozen=True)
class Circuit:
    name: str
    limit_a: Loads  # on each of the site's lines
    parent: str | None = None  # the main supply if it is None

    def __post_init__(self) -> None:
        check_names("circuit", self.name, self.parent)
        object.__setattr__(self, "limit_a", per_line(self.limit_a, "limit_a", float))
        if max(self.limit_a) < LEAST_A:
            raise InputError(f"no car can charge behind {self.name!r}, which has under {LEAST_A} A")


@dataclass(frozen=True)
class PowerCircuit:
    """As a plan sees it: a fuse, or the rectifier that the outlets of a cabinet share."""

    name: str
    limit_kw: float
    parent: str | None = None

    def __post_init__(self) -> None:
        check_names("circuit", self.name, self.parent)
        check_number("limit_kw", self.limit_kw, float, 0, MAX_KW)


def chains_of(circuits: Sequence[Circuit | PowerCircuit]) -> dict[str, tuple[int, ...]]:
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
