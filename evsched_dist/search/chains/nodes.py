"""A schedule held as chains, one for each subline, with the balance judged on the whole of it.

A serial decoder keeps every partial schedule balanced, so it misses schedules in which the lines
support one another. Here each vehicle starts when its chain and its hold allow, and imbalance is
measured afterwards. Nodes are the vehicles, then one head for each subline of each line.
"""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import helper, inline, kernel
from evsched_dist.search.core.cost import Place, placed_cost
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE, Corners, Problem
from evsched_dist.search.core.profile import (
    LoadProfile,
    add_load,
    copy_profile,
    excess,
    new_profile,
    one_vehicle,
    opening_profile,
)
from evsched_dist.search.core.starts import (
    at_least,
    corners_of,
    end_of,
    expected,
    from_home,
    levelled,
    store,
    to_place,
)
from evsched_dist.search.core.supply import (
    Reserve,
    add_reserve,
    new_supply,
    open_supply,
    overload,
    reserve_of,
    use_of,
)

NONE = -1
# The columns of a node. The first three are the corners of its end.
BEGIN, WAIT, LATE, BEFORE, AFTER, HEAD, LINE = range(3, 10)  # LATE is all that its start costs
VEHICLE = AFTER  # a draft row has no successor yet, and names its vehicle there
COLUMNS = 10


class Chains(NamedTuple):
    nodes: Ints
    profile: LoadProfile
    starts: Ints  # the corners of each start, as of `load_chains`
    background: LoadProfile  # the load that is there without these vehicles
    supply: LoadProfile | None


def new_chains(problem: Problem, background: LoadProfile | None = None) -> Chains:
    count = len(problem.line)
    if background is None:
        background = opening_profile(problem)
    nodes = np.zeros((count + 3 * problem.sublines, COLUMNS), np.int64)
    nodes[count:, :3] = problem.busy[:, : problem.sublines].reshape(-1, 3)
    profile = new_profile(count + background.size[0] // 4 + 1)
    nodes[count:, LINE] = np.arange(3).repeat(problem.sublines)
    return Chains(nodes, profile, np.zeros((count, 3), np.int64), background, new_supply(problem))


@inline
def head_of(problem: Problem, line: int, subline: int) -> int:
    return len(problem.line) + line * problem.sublines + subline


@inline
def place_of(problem: Problem, nodes: Ints, head: int) -> Place:
    return nodes[head, LINE], head - head_of(problem, nodes[head, LINE], 0)


@inline
def time_vehicle(
    problem: Problem, table: Ints, row: int, vehicle: int, free: Corners, hold: int, where: Place
) -> Corners:
    """Fill in the times of `vehicle` on a subline that is `free` by then. Returns its start."""
    ready = at_least(free, problem.arrival[vehicle])
    begin = max(expected(ready), hold)
    start = levelled(ready, begin)
    store(table, row, end_of(problem, vehicle, start))
    table[row, BEGIN], table[row, LINE] = begin, where[0]
    table[row, LATE] = placed_cost(problem, vehicle, start, begin, where)
    table[row, WAIT] = hold if hold > expected(ready) else 0
    return start


@inline
def reserve_of_node(problem: Any, nodes: Ints, vehicle: int) -> Reserve:
    node = nodes[vehicle, BEFORE]
    before = (nodes[node, 2], problem.site.handover[node])
    return reserve_of(problem, vehicle, nodes[vehicle, LINE], corners_of(nodes, vehicle), before)


@inline
def _load_supply(problem: Problem, site: Any, chains: Any, order: Ints) -> int:
    """Take the vehicles from the headroom. Returns the overload."""
    if site is None:
        return 0
    supply, nodes, total = chains.supply, chains.nodes, 0
    open_supply(supply, site)
    for vehicle in order[: len(order) * site.has_supply]:
        if site.has_reserves:
            add_reserve(supply, reserve_of_node(problem, nodes, vehicle))
        else:
            begin, use = nodes[vehicle, BEGIN], use_of(site, vehicle, nodes[vehicle, LINE])
            add_load(supply, begin, begin + problem.length[vehicle], -use)
    for step in range(supply.size[0] - 1):
        span = supply.times[step + 1] - supply.times[step]
        total += span * overload(supply.loads[step], site.mean_units)
    return total


@kernel
def load_chains(problem: Problem, chains: Chains, genome: Ints) -> tuple[int, int]:
    """Decode `genome` by its sublines and holds. Returns its cost, and how far it breaks limits."""
    nodes, profile, cost = chains.nodes, chains.profile, 0
    copy_profile(profile, chains.background)
    for head in range(len(problem.line), len(nodes)):
        nodes[head, AFTER], nodes[head, BEFORE], nodes[head, HEAD] = NONE, head, head
    for vehicle in genome[ORDER]:
        line, subline = to_place(problem, problem.site, vehicle, genome[SUBLINE, vehicle])
        head = head_of(problem, line, subline)
        last = nodes[head, BEFORE]  # while loading, a head remembers its chain's last node here
        free, hold = corners_of(nodes, last), genome[HOLD, vehicle]
        start = time_vehicle(problem, nodes, vehicle, vehicle, free, hold, (line, subline))
        store(chains.starts, vehicle, start)
        nodes[last, AFTER] = nodes[head, BEFORE] = vehicle
        nodes[vehicle, BEFORE], nodes[vehicle, AFTER], nodes[vehicle, HEAD] = last, NONE, head
        begin = genome[START, vehicle] = nodes[vehicle, BEGIN]
        if problem.has_balance:
            add_load(profile, begin, begin + problem.length[vehicle], one_vehicle(line))
        cost += nodes[vehicle, LATE]
    imbalance = _load_supply(problem, problem.site, chains, genome[ORDER])
    for step in range(profile.size[0] - 1):
        span = profile.times[step + 1] - profile.times[step]
        imbalance += span * excess(profile.loads[step], problem.max_difference)
    return cost, imbalance


@helper
def save_chains(problem: Problem, nodes: Ints, genome: Ints) -> None:
    """Write the chains into `genome`, one after another."""
    count, position = len(problem.line), 0
    for head in range(count, len(nodes)):
        vehicle, where = nodes[head, AFTER], place_of(problem, nodes, head)
        while vehicle != NONE:
            genome[ORDER, position] = vehicle
            genome[HOLD, vehicle], genome[START, vehicle] = (
                nodes[vehicle, WAIT],
                nodes[vehicle, BEGIN],
            )
            genome[SUBLINE, vehicle] = from_home(problem, problem.site, vehicle, where)
            position, vehicle = position + 1, nodes[vehicle, AFTER]
