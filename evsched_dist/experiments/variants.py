"""Where a plan gives a list in place of one value, it means each value in turn."""

import copy
import math
import re
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from evsched_dist.errors import InputError
from evsched_dist.search.settings import PLUGIN

MOST_VARIANTS = 10_000
Place = tuple[Any, ...]  # keys and positions that lead into a table


def variants(
    table: dict[str, Any], keys: Sequence[str]
) -> Iterator[tuple[dict[str, str], dict[str, Any]]]:
    """Each combination of the lists under `keys`: a label for each choice, and the table."""
    axes = dict(axis for key in keys if key in table for axis in _axes((key,), table[key]))
    if math.prod(map(len, axes.values())) > MOST_VARIANTS:
        raise InputError(f"its lists make more than {MOST_VARIANTS:,} combinations")
    has_one_island = isinstance(table.get("island"), list) and len(table["island"]) == 1
    for choices in product(*(enumerate(values, 1) for values in axes.values())):
        variant = {key: copy.deepcopy(v) if key in keys else v for key, v in table.items()}
        labels = {}
        for place, (number, value) in zip(axes, choices, strict=True):
            inner: Any = variant
            for step in place[:-1]:
                inner = inner[step]
            inner[place[-1]] = value
            labels[_key_of(place, has_one_island)] = _label(place, number, value)
        yield labels, variant


def labelled(name: str, labels: dict[str, str]) -> str:
    return ".".join([name, *(f"{key}-{label}" for key, label in labels.items())])


def _axes(place: Place, value: Any) -> Iterator[tuple[Place, list[Any]]]:
    """A list of edges is one topology, and a list of tables is one mix of islands."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _axes((*place, key), item)
    elif value == []:
        raise InputError(f"{place[-1]} is an empty list")
    elif not isinstance(value, list) or (place == ("topology",) and all(map(_is_edge, value))):
        return
    elif place == ("island",) and all(isinstance(island, dict) for island in value):
        for position, island in enumerate(value):
            yield from _axes((*place, position), island)
    else:
        yield place, value


def _is_edge(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(end, list) for end in value)


def _key_of(place: Place, has_one_island: bool) -> str:
    is_in_island = len(place) > 2 and isinstance(place[1], int)
    return f"{place[-1]}{place[1] + 1}" if is_in_island and not has_one_island else str(place[-1])


def _label(place: Place, number: int, value: Any) -> str:
    if isinstance(value, list | dict):
        return str(number)
    text = Path(str(value)).stem if place in (("file",), ("site",), ("use",)) else str(value)
    text = text.lower() if isinstance(value, bool) else text.removeprefix(PLUGIN)
    return re.sub(r"[^\w.-]+", "-", text)
