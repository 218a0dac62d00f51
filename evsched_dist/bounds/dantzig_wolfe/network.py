"""The nearly cheapest sublines of a line as a network, and the flow that tells prices where to go.

Nothing here has to be exact: it only steers. The bound itself comes from `labelling`.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.bounds.dantzig_wolfe.labelling import (
    ARCS,
    BEGIN,
    NONE,
    SLOPE,
    SOURCE,
    TARGET,
    VEHICLE,
    BucketLabels,
    BucketLine,
    best_begin,
)
from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import kernel
from evsched_dist.compiled.prices import REACH, deposit, soft_weight

LEAST, PATHS, FLOW = range(3)  # the columns of a node


class Network(NamedTuple):
    links: Ints  # for each arc, in the order of their targets: source, target and vehicle
    terms: Floats  # its first start, its tardiness then, and the rate at which that grows
    choices: Floats  # its weight, and its cheapest start
    nodes: Floats  # the first is the day's beginning, and the last its end


class Use(NamedTuple):
    load: Floats  # as differences between buckets
    power: Floats  # the same, in mean powers
    cover: Floats  # for each vehicle, how often it is charged
    begins: Floats  # and the sum of those starts


def network_of(space: BucketLabels) -> Network:
    rows = space.arcs[: space.counts[ARCS]]
    links = space.links[rows, : VEHICLE + 1]
    present = np.zeros(links[-1, TARGET] + 1, bool)
    present[links[:, :VEHICLE]] = True
    links[:, :VEHICLE] = (present.cumsum() - 1)[links[:, :VEHICLE]]
    nodes = np.empty((links[-1, TARGET] + 1, 3))
    return Network(links, space.offers[rows, BEGIN : SLOPE + 1], np.empty((len(rows), 2)), nodes)


@kernel
def flow(
    network: Network, line: BucketLine, duals: Floats, paid: Floats, use: Use, softness: float
) -> float:
    """Spread one subline over the nearly cheapest paths, into `use`. Returns the least cost."""
    links, terms, choices, nodes = network
    for node in range(len(nodes)):
        nodes[node, LEAST], nodes[node, PATHS], nodes[node, FLOW] = np.inf, 0.0, 0.0
    nodes[0, LEAST], nodes[0, PATHS], nodes[-1, FLOW] = 0.0, 1.0, 1.0
    for arc in range(len(links)):
        cost, vehicle = nodes[links[arc, SOURCE], LEAST], links[arc, VEHICLE]
        if vehicle != NONE:
            price, choices[arc, 1] = best_begin(paid, line, vehicle, terms[arc, 0], terms[arc, 2])
            cost += price + terms[arc, 1] - duals[vehicle]
        choices[arc, 0] = cost
        nodes[links[arc, TARGET], LEAST] = min(nodes[links[arc, TARGET], LEAST], cost)
    for arc in range(len(links)):
        target = links[arc, TARGET]
        weight = soft_weight(choices[arc, 0] - nodes[target, LEAST], 1 / (REACH * softness))
        choices[arc, 0] = weight * nodes[links[arc, SOURCE], PATHS]
        nodes[target, PATHS] = min(nodes[target, PATHS] + choices[arc, 0], 1e300)
    for arc in range(len(links) - 1, -1, -1):
        target, vehicle = links[arc, TARGET], links[arc, VEHICLE]
        if choices[arc, 0] > 0 and nodes[target, FLOW] > 0:
            share = nodes[target, FLOW] * (choices[arc, 0] / nodes[target, PATHS])
            nodes[links[arc, SOURCE], FLOW] += share
            if vehicle != NONE:
                use.cover[vehicle] += share
                use.begins[vehicle] += share * choices[arc, 1]
                begin, end = choices[arc, 1], choices[arc, 1] + line.length[vehicle]
                deposit(use.load, begin, share)
                deposit(use.load, end, -share)
                if line.power[vehicle]:
                    power = share * line.power[vehicle]
                    deposit(use.power, begin, power)
                    deposit(use.power, end, -power)
    return nodes[-1, LEAST]
