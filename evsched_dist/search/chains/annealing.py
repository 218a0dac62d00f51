"""Annealing on the schedule itself, with imbalance allowed at a price.

The price differs over the day. It rises where the walk is out of balance and falls elsewhere, so
it settles just above what breaking the rule there is worth. Only balanced schedules are kept.

A price alone makes no difference between a limit that is met and one with room to spare, so a move
that frees room where it is scarce would look like a loss. The bound's balance prices reward it.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, inline, kernel
from evsched_dist.compiled.prices import paid_by
from evsched_dist.compiled.rng import exponential, pick
from evsched_dist.search.chains.moves import Draft, commit, new_draft, propose
from evsched_dist.search.chains.nodes import (
    BEGIN,
    VEHICLE,
    Chains,
    load_chains,
    new_chains,
    save_chains,
)
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.profile import LoadProfile, add_load, excess, one_vehicle, step_at
from evsched_dist.search.messages import BalancePrices

ZONES = 128  # stretches of the day that have a price of their own
MOVES = 10_000  # in a generation
REPRICE_EVERY = 512  # moves
CHEAPEST, FIRST_PRICE, DEAREST = 0.5, 8.0, 1e5  # a price of 4 is a minute of E[T] for a minute


class Penalties(NamedTuple):
    """What a walk pays, besides tardiness."""

    temperature: float
    prices: Floats  # of imbalance in each zone, which the walk updates
    factors: tuple[float, float]  # on the price of a zone that is out of balance, and of one in it
    balance_prices: BalancePrices


class ChainSpace(NamedTuple):
    chains: Chains
    draft: Draft
    events: Ints  # twice the time, plus one if the load rises
    paid: Floats  # the running integral of the prices, at each zone's beginning
    broken: Ints  # for each zone, whether it is out of balance
    zone_bits: int


def new_chain_space(problem: Problem, background: LoadProfile | None = None) -> ChainSpace:
    events = np.zeros(4 * len(problem.line) + 4, np.int64)
    zones = np.zeros(ZONES, np.int64)
    return ChainSpace(
        new_chains(problem, background), new_draft(problem), events, np.zeros(ZONES), zones, 0
    )


@inline
def _add_event(events: Ints, count: int, event: int) -> int:
    """Keep `events` sorted. A rise and a fall at one time cancel."""
    place = count
    while place > 0 and events[place - 1] > event | 1:
        place -= 1
    if place > 0 and events[place - 1] == event ^ 1:
        for i in range(place, count):
            events[i - 1] = events[i]
        return count - 1
    for i in range(count, place, -1):
        events[i] = events[i - 1]
    events[place] = event
    return count + 1


@helper
def _collect_events(problem: Problem, space: ChainSpace) -> int:
    """List the times at which the drafted move changes its line's load."""
    rows, nodes, count = space.draft.rows, space.chains.nodes, 0
    for row in range(space.draft.size[0]):
        vehicle = rows[row, VEHICLE]
        old, new, length = nodes[vehicle, BEGIN], rows[row, BEGIN], problem.length[vehicle]
        if old != new:
            for event in (2 * old, 2 * new + 1, 2 * (old + length) + 1, 2 * (new + length)):
                count = _add_event(space.events, count, event)
    return count


@inline
def _paid_by(space: ChainSpace, prices: Floats, time: int) -> float:
    zone = min(time >> space.zone_bits, ZONES - 1)
    return space.paid[zone] + prices[zone] * (time - (zone << space.zone_bits))


@helper
def _price_move(
    space: ChainSpace, prices: Floats, count: int, unit: int, limit: int
) -> tuple[int, float]:
    """The change in imbalance that the events cause, and in the price paid for it."""
    profile, events = space.chains.profile, space.events
    level, imbalance, paid = 0, 0, 0.0
    for i in range(count - 1):
        level += 2 * (events[i] & 1) - 1
        time, until = events[i] >> 1, events[i + 1] >> 1
        if level == 0:
            continue
        step = step_at(profile, time)
        while time < until:
            stop, load = min(until, profile.times[step + 1]), profile.loads[step]
            change = excess(load + level * unit, limit) - excess(load, limit)
            if change:
                imbalance += change * (stop - time)
                paid += change * (_paid_by(space, prices, stop) - _paid_by(space, prices, time))
            time, step = stop, step + 1
    return imbalance, paid


@helper
def _apply_events(profile: LoadProfile, events: Ints, count: int, unit: int) -> None:
    level = 0
    for i in range(count - 1):
        level += 2 * (events[i] & 1) - 1
        if level and events[i] >> 1 < events[i + 1] >> 1:
            add_load(profile, events[i] >> 1, events[i + 1] >> 1, level * unit)


@helper
def _reprice(space: ChainSpace, prices: Floats, limit: int, factors: tuple[float, float]) -> None:
    profile = space.chains.profile
    rise, fall = factors
    for step in range(profile.size[0] - 1):
        if excess(profile.loads[step], limit):
            last = min(profile.times[step + 1] - 1 >> space.zone_bits, ZONES - 1)
            for zone in range(min(profile.times[step] >> space.zone_bits, last), last + 1):
                space.broken[zone] = 1
    paid = 0.0
    for zone in range(ZONES):
        price = prices[zone] * (rise if space.broken[zone] else fall)
        prices[zone] = min(max(price, CHEAPEST), DEAREST)
        space.broken[zone], space.paid[zone] = 0, paid
        paid += prices[zone] * (1 << space.zone_bits)


@helper
def _penalty(space: ChainSpace, prices: Floats, limit: int) -> float:
    """The price of all the imbalance there is."""
    profile, paid = space.chains.profile, 0.0
    for step in range(profile.size[0] - 1):
        over = excess(profile.loads[step], limit)
        if over:
            begin, end = profile.times[step], profile.times[step + 1]
            paid += over * (_paid_by(space, prices, end) - _paid_by(space, prices, begin))
    return paid


@inline
def _price_share(
    problem: Problem, space: ChainSpace, balance_prices: BalancePrices, line: int
) -> float:
    """What the drafted move adds to the balance prices."""
    rows, nodes, paid, change = space.draft.rows, space.chains.nodes, balance_prices.paid[line], 0.0
    for row in range(space.draft.size[0]):
        vehicle = rows[row, VEHICLE]
        if nodes[vehicle, BEGIN] != rows[row, BEGIN]:
            old = max(0, nodes[vehicle, BEGIN] - balance_prices.origin) * balance_prices.scale
            new = max(0, rows[row, BEGIN] - balance_prices.origin) * balance_prices.scale
            length = problem.length[vehicle] * balance_prices.scale
            change += paid_by(paid, new + length) - paid_by(paid, new)
            change -= paid_by(paid, old + length) - paid_by(paid, old)
    return change


@kernel
def anneal_chains(
    problem: Problem,
    space: ChainSpace,
    rng: Ints,
    genome: Ints,
    best: Ints,
    best_cost: int,
    penalties: Penalties,
) -> int:
    """Walk `genome` for one generation, copying any balanced record to `best`. Returns its cost."""
    chains, limit, prices = space.chains, problem.max_difference, penalties.prices
    cost, imbalance = load_chains(problem, chains, genome)
    penalty = 0.0
    for step in range(MOVES):
        if step % REPRICE_EVERY == 0:
            _reprice(space, prices, limit, penalties.factors)
            penalty = _penalty(space, prices, limit)
        vehicle = pick(rng, len(problem.line))
        change = propose(problem, chains, space.draft, rng, vehicle)
        allowed = penalties.temperature * exponential(rng)
        allowed -= _price_share(problem, space, penalties.balance_prices, problem.line[vehicle])
        # No move saves more than the whole penalty, and few save more than a little of it.
        hope = penalty if step % 16 == 0 else min(penalty, 0.8 * problem.mean_length)
        if change > allowed + hope:
            continue
        unit = one_vehicle(problem.line[vehicle])
        count = _collect_events(problem, space)
        extra, paid = _price_move(space, prices, count, unit, limit)
        if change + paid > allowed:
            continue
        _apply_events(chains.profile, space.events, count, unit)
        commit(chains.nodes, space.draft)
        cost, imbalance, penalty = cost + change, imbalance + extra, max(0.0, penalty + paid)
        if imbalance == 0 and cost < best_cost:
            best_cost = cost
            save_chains(problem, chains.nodes, best)
    save_chains(problem, chains.nodes, genome)
    return best_cost
