"""Annealing on the schedule itself, with imbalance and overload allowed at a price.

The price differs over the day. It rises where the walk breaks a limit and falls elsewhere, so
it settles just above what breaking the rule there is worth. Only feasible schedules are kept.

A price alone makes no difference between a limit that is met and one with room to spare, so a move
that frees room where it is scarce would look like a loss. The bound's dual prices reward it.
"""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import as_int64, inline, kernel
from evsched_dist.compiled.prices import paid_by
from evsched_dist.compiled.rng import exponential, pick
from evsched_dist.search.chains.loads import (
    ZONES,
    Gauge,
    ZonePrices,
    apply_changes,
    collect_changes,
    collect_reserves,
    excess_of,
    mark_broken,
    new_changes,
    penalty_of,
    price_changes,
)
from evsched_dist.search.chains.moves import Draft, commit, new_draft, propose
from evsched_dist.search.chains.nodes import (
    BEGIN,
    LINE,
    VEHICLE,
    Chains,
    load_chains,
    new_chains,
    save_chains,
)
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.profile import LoadProfile
from evsched_dist.search.core.site_rules import POWER
from evsched_dist.search.messages import BalancePrices

MOVES = 10_000  # in a generation
REPRICE_EVERY = 512  # moves
MARGIN_SAVING = 0.5  # mean charges of time at the limit; few moves save more
CHEAPEST, FIRST_PRICE, DEAREST = 0.5, 8.0, 1e5  # a price of 4 is a minute of E[T] for a minute


class Penalties(NamedTuple):
    """What a walk pays, besides tardiness."""

    temperature: float
    prices: Floats  # of imbalance in each zone, which the walk updates
    factors: tuple[float, float]  # on the price of a zone that is out of balance, and of one in it
    balance_prices: BalancePrices
    weight: float  # the problem's usual weight, which scales the prices


class ChainSpace(NamedTuple):
    chains: Chains
    draft: Draft
    changes: Ints
    paid: Floats  # the running integral of the prices, at each zone's beginning
    broken: Ints  # for each zone, whether it is out of balance
    zone_bits: int
    moves: int  # in one call


def new_chain_space(problem: Problem, background: LoadProfile | None = None) -> ChainSpace:
    changes, zones = new_changes(problem), np.zeros(ZONES, np.int64)
    chains, draft = new_chains(problem, background), new_draft(problem)
    return ChainSpace(chains, draft, changes, np.zeros(ZONES), zones, 0, MOVES)


@inline
def _balance(problem: Problem, space: ChainSpace) -> Gauge:
    return Gauge(
        space.chains.profile, None, problem.max_difference, space.changes[0], space.changes[1]
    )


@inline
def _margin(problem: Problem, space: ChainSpace) -> Gauge:
    """Its excess is the time that lines spend at their limit."""
    limit = problem.max_difference - 1
    return Gauge(space.chains.profile, None, limit, space.changes[0], space.changes[1])


@inline
def _supply(site: Any, space: Any) -> Gauge:
    return Gauge(space.chains.supply, site, as_int64(0), space.changes[2], space.changes[3])


@inline
def _reprice(problem: Problem, site: Any, space: ChainSpace, penalties: Penalties) -> float:
    """Update the zones' prices. Returns the penalty that the walk then pays."""
    zones, paid = ZonePrices(penalties.prices, space.paid, space.zone_bits), 0.0
    mark_broken(_balance(problem, space), zones.bits, space.broken)
    if site is not None:
        mark_broken(_supply(site, space), zones.bits, space.broken)
    rise, fall = penalties.factors
    for zone in range(ZONES):
        price = zones.prices[zone] * (rise if space.broken[zone] else fall)
        zones.prices[zone] = min(
            max(price, CHEAPEST * penalties.weight), DEAREST * penalties.weight
        )
        space.broken[zone], space.paid[zone] = 0, paid
        paid += zones.prices[zone] * (1 << zones.bits)
    penalty = penalty_of(_balance(problem, space), zones)
    if site is not None:
        penalty += penalty_of(_supply(site, space), zones)
    return penalty


@inline
def price_move(
    problem: Problem, site: Any, space: ChainSpace, prices: Floats
) -> tuple[int, float, tuple[int, int]]:
    """What the drafted move adds to the excess and to its price, and each gauge's changes."""
    nodes, zones = space.chains.nodes, ZonePrices(prices, space.paid, space.zone_bits)
    extra, paid, in_balance, in_supply = 0, 0.0, 0, 0
    if problem.has_balance:
        in_balance = collect_changes(_balance(problem, space), problem.length, nodes, space.draft)
        extra, paid = price_changes(_balance(problem, space), zones, in_balance)
    if site is None:
        return extra, paid, (in_balance, in_supply)
    if site.has_reserves:
        in_supply = collect_reserves(_supply(site, space), problem, nodes, space.draft)
    elif site.has_supply:
        in_supply = collect_changes(_supply(site, space), problem.length, nodes, space.draft)
    if site.has_supply:
        more, dearer = price_changes(_supply(site, space), zones, in_supply)
        extra, paid = extra + more, paid + dearer
    return extra, paid, (in_balance, in_supply)


@inline
def make_move(problem: Problem, site: Any, space: ChainSpace, counts: tuple[int, int]) -> None:
    apply_changes(_balance(problem, space), counts[0])
    if site is not None:
        apply_changes(_supply(site, space), counts[1])
    commit(space.chains.nodes, space.draft)


@inline
def _room_price(
    site: Any, paid: Floats, vehicle: int, line: int, begin: float, end: float
) -> float:
    price = paid_by(paid[line], end) - paid_by(paid[line], begin)
    if site is not None:
        price += site.factors[vehicle, POWER] * (paid_by(paid[3], end) - paid_by(paid[3], begin))
    return price


@inline
def _price_share(problem: Problem, space: ChainSpace, balance_prices: BalancePrices) -> float:
    """What the drafted move adds to the dual prices."""
    rows, nodes, change = space.draft.rows, space.chains.nodes, 0.0
    paid, origin, scale = balance_prices
    for row in range(space.draft.size[0] if paid.shape[1] > 2 else 0):
        vehicle = rows[row, VEHICLE]
        was_on, line = nodes[vehicle, LINE], rows[row, LINE]
        if nodes[vehicle, BEGIN] != rows[row, BEGIN] or was_on != line:
            old = max(0, nodes[vehicle, BEGIN] - origin) * scale
            new = max(0, rows[row, BEGIN] - origin) * scale
            length = problem.length[vehicle] * scale
            change += _room_price(problem.site, paid, vehicle, line, new, new + length)
            change -= _room_price(problem.site, paid, vehicle, was_on, old, old + length)
    return change


@kernel
def penalised_cost(
    problem: Problem, space: ChainSpace, genome: Ints, penalties: Penalties
) -> float:
    """All that the walk pays at `genome`."""
    nodes, (paid, origin, scale) = space.chains.nodes, penalties.balance_prices
    cost = float(load_chains(problem, space.chains, genome)[0])
    for vehicle in range(len(problem.line) if paid.shape[1] > 2 else 0):
        begin = max(0, nodes[vehicle, BEGIN] - origin) * scale
        end = begin + problem.length[vehicle] * scale
        cost += _room_price(problem.site, paid, vehicle, nodes[vehicle, LINE], begin, end)
    cost += problem.margin_rate * excess_of(_margin(problem, space))
    return cost + _reprice(problem, problem.site, space, penalties)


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
    """Walk `genome` for one generation, copying any feasible record to `best`. Returns its cost."""
    chains = space.chains
    cost, imbalance = load_chains(problem, chains, genome)
    penalty, usual_saving = 0.0, 0.8 * problem.mean_length * penalties.weight
    rate, zones = problem.margin_rate, ZonePrices(penalties.prices, space.paid, space.zone_bits)
    at_limit, longer = excess_of(_margin(problem, space)), 0
    margin_saving = MARGIN_SAVING * problem.mean_length * rate
    for step in range(space.moves):
        if step % REPRICE_EVERY == 0:
            penalty = _reprice(problem, problem.site, space, penalties)
        vehicle = pick(rng, len(problem.line))
        change = propose(problem, chains, space.draft, rng, vehicle)
        allowed = penalties.temperature * exponential(rng)
        allowed -= _price_share(problem, space, penalties.balance_prices)
        # No move saves more than the whole penalty, and few save more than a little of it.
        hope = penalty if step % 16 == 0 else min(penalty, usual_saving)
        if change > allowed + hope + margin_saving:
            continue
        extra, paid, counts = price_move(problem, problem.site, space, penalties.prices)
        if rate:
            longer = price_changes(_margin(problem, space), zones, counts[0])[0]
        if change + paid + rate * longer > allowed:
            continue
        make_move(problem, problem.site, space, counts)
        cost, imbalance, penalty = cost + change, imbalance + extra, max(0.0, penalty + paid)
        at_limit += longer
        if imbalance == 0 and cost + int(rate * at_limit) < best_cost:
            best_cost = cost + int(rate * at_limit)
            save_chains(problem, chains.nodes, best)
    save_chains(problem, chains.nodes, genome)
    return best_cost
