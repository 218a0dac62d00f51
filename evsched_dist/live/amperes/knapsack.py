"""The offers that are worth most together, given what each offer is worth to each car."""

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import kernel
from evsched_dist.live.amperes.rollout import THREE_PHASE


@kernel
def fill_groups(gains: Floats, groups: Ints, best: Floats, picks: Ints, reach: Ints) -> None:
    """`gains[car, amperes]` is -inf for a ruled-out offer. Fills `best[group, load]` with the
    most that the group can gain at exactly that load, and `picks[car, load]` with the way there."""
    for group in range(4):
        reach[group] = 0
        for load in range(best.shape[1]):
            best[group, load] = -np.inf if load else 0.0
    for car in range(len(groups)):
        row, before = best[groups[car]], reach[groups[car]]
        most = gains.shape[1] - 1
        while most and gains[car, most] == -np.inf:
            most -= 1
        reach[groups[car]] = min(before + most, best.shape[1] - 1)
        for load in range(reach[groups[car]], -1, -1):
            top, pick = -np.inf, 0
            for amperes in range(max(0, load - before), min(most, load) + 1):
                if row[load - amperes] + gains[car, amperes] > top:
                    top, pick = row[load - amperes] + gains[car, amperes], amperes
            row[load], picks[car, load] = top, pick


@kernel
def choose_loads(
    best: Floats,
    available: Ints,
    tops: Ints,
    others: Ints,
    difference: int,
    tops_at: Ints,
    loads: Ints,
) -> None:
    """Fill `loads` with each group's. Each line's one-phase cars get at most `tops`, and with the
    `others` on it lie between a floor and `difference` above that. All are 0 if that cannot be."""
    size, found = best.shape[1], -np.inf
    for group in range(4):
        loads[group] = 0
    for floor in range(min(others[0], others[1], others[2]), size + others[0]):
        for line in range(3):  # the best load from the floor up to each load
            leader = -1
            for load in range(
                max(0, floor - others[line]), min(size, floor + difference - others[line] + 1)
            ):
                if best[line, load] > (best[line, leader] if leader >= 0 else -np.inf):
                    leader = load
                tops_at[line, load] = leader
        for wide in range(min(size, min(available[0], available[1], available[2]) + 1)):
            total = best[THREE_PHASE, wide]
            if total == -np.inf:
                continue
            for line in range(3):
                top = min(
                    size - 1, available[line] - wide, tops[line], floor + difference - others[line]
                )
                load = tops_at[line, top] if top >= max(0, floor - others[line]) else -1
                if others[line] > floor + difference:  # it leads whatever we do, so it gets nothing
                    load = 0
                tops_at[THREE_PHASE, line] = load
                total += best[line, load] if load >= 0 else -np.inf
            if total > found:
                found, loads[THREE_PHASE] = total, wide
                for line in range(3):
                    loads[line] = tops_at[THREE_PHASE, line]


@kernel
def read_offers(groups: Ints, picks: Ints, loads: Ints, offers: Ints) -> None:
    """Uses `loads` up."""
    for car in range(len(groups) - 1, -1, -1):
        offers[car] = picks[car, loads[groups[car]]]
        loads[groups[car]] -= offers[car]
