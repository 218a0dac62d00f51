"""The graphs along which islands migrate. Islands are numbered from 0."""

import math
from collections.abc import Iterable
from typing import Any

from evsched_dist.errors import InputError, check_choice, check_number

TOPOLOGIES = ("ring", "torus", "complete")
MOST_COMPLETE = 256  # islands; each reads the messages of all the others
Edges = tuple[tuple[int, int], ...]  # source and target


def checked_topology(topology: Any, islands: int) -> str | Edges:
    """One of our names, or the user's edges in order and without repeats."""
    if isinstance(topology, str) or not isinstance(topology, Iterable):
        check_choice("topology", topology, (*TOPOLOGIES, "a list of [source, target]"))
        if topology == "complete" and islands > MOST_COMPLETE:
            raise InputError(f"the complete topology takes at most {MOST_COMPLETE} islands")
        return topology
    edges = set()
    for edge in topology:
        ends = list(edge) if isinstance(edge, Iterable) else []
        if len(ends) != 2:
            raise InputError(f"each edge of a topology is [source, target], not {edge!r}")
        for end in ends:
            check_number("an island of the topology", end, int, 0, islands - 1)
        if ends[0] == ends[1]:
            raise InputError(f"the topology has an edge from island {ends[0]} to itself")
        edges.add((int(ends[0]), int(ends[1])))
    if not edges:
        raise InputError("the topology has no edge; to keep islands apart, set migrants to 0")
    return tuple(sorted(edges))


def edges_of(topology: str | Edges, islands: int) -> Edges:
    if not isinstance(topology, str):
        return topology
    everyone = range(islands)
    if topology == "ring":
        edges = {(island, (island + 1) % islands) for island in everyone}
    elif topology == "torus":
        edges = {(island, other) for island in everyone for other in _around(island, islands)}
    else:
        edges = {(island, other) for island in everyone for other in everyone}
    return tuple(sorted((source, target) for source, target in edges if source != target))


def _around(island: int, islands: int) -> list[int]:
    """Its four neighbours on the squarest grid that the islands fill, whose sides wrap round."""
    rows = max(count for count in range(1, math.isqrt(islands) + 1) if islands % count == 0)
    columns = islands // rows
    row, column = divmod(island, columns)
    places = ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1))
    return [down % rows * columns + across % columns for down, across in places]
