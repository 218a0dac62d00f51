"""From an order of the vehicles to a schedule and its cost, for the user's own code."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evsched_dist.compiled import Floats, Ints
from evsched_dist.errors import InputError, RunError, check_choice
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Placement, Schedule
from evsched_dist.model.verifier import verify
from evsched_dist.search.core.problem import (
    GENOME_ROWS,
    HOLD,
    ORDER,
    START,
    SUBLINE,
    to_genome,
    to_problem,
)
from evsched_dist.search.core.site_rules import search_cost, settled_cost
from evsched_dist.search.core.sublines import Sublines
from evsched_dist.search.core.ticks import COST_PER_HOUR, TICKS
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.serial.orders import decode_orders, first_invalid
from evsched_dist.search.settings import DECODERS


class Decoder:
    """Turns orders into schedules. An order holds each index of `instance.vehicles` once.

    `rule` is "paper", or "idle", which prefers a subline that is surely free. Both give each
    vehicle in turn its first start. It may also be a function of the instance and an order that
    returns a schedule. `evaluations` counts the orders decoded. Use a Decoder in one thread only.
    """

    def __init__(self, instance: Instance, rule: str | Callable[..., Any] = "paper") -> None:
        if not callable(rule):
            check_choice("the decoder of an order", rule, ("paper", "idle"))
        self.instance, self.evaluations = instance, 0
        self._coding = OrderCoding(instance, rule)

    def cost(self, order: ArrayLike) -> float:
        """The order's E[T] in hours. At a site it is the objective, which with prices is money."""
        return float(self._objectives(self._coding.checked(order, dimensions=1)[None])[0])

    def costs(self, orders: ArrayLike) -> Floats:
        """The cost of each row. This is quicker than `cost` in a loop."""
        return self._objectives(self._coding.checked(orders, dimensions=2))

    def schedule(self, order: ArrayLike) -> Schedule:
        """A Placement for each vehicle. It has passed the verifier."""
        coding = self._coding
        schedule = coding.verified(coding.decode(coding.genome_of(order))[1])
        self.evaluations += 1
        return schedule

    def _objectives(self, orders: Ints) -> Floats:
        self.evaluations += len(orders)
        return self._coding.objective(self._coding.costs(orders))


class OrderCoding:
    """Between the user's orders and the search's genomes, which leave out charges under way."""

    def __init__(self, instance: Instance, rule: str | Callable[..., Any]) -> None:
        if instance.is_variable:
            raise InputError("a decoder gives no plan with variable power; use `solve`")
        if instance.rules.is_yard:
            raise InputError("a decoder gives no plan for unlike chargers or a crew; use `solve`")
        self.instance, self.rule = instance, rule
        self.problem, self.sublines = to_problem(instance), Sublines(instance)
        self.occupancy, self.settled = new_occupancy(self.problem), settled_cost(instance)
        is_waiting = np.array([v.charging_since is None for v in instance.vehicles], bool)
        self.waiting, self.under_way = np.flatnonzero(is_waiting), np.flatnonzero(~is_waiting)
        self.places = np.where(is_waiting, is_waiting.cumsum() - 1, -1)  # in a genome

    def objective(self, cost: Any) -> Any:
        return (cost + float(self.settled)) / COST_PER_HOUR * self.instance.hour_price

    def verified(self, timetable: Ints) -> Schedule:
        schedule = self.sublines.schedule(timetable)
        if violations := verify(self.instance, schedule).violations:
            raise RunError(f"a bug: the decoder's plan breaks a rule: {violations[0]}")
        return schedule

    def starts_of(self, genome: Ints) -> Floats:
        """In minutes, for all of the instance's vehicles."""
        starts = np.zeros(len(self.places))
        starts[self.under_way] = [self.instance.vehicles[i].charging_since for i in self.under_way]
        starts[self.waiting] = genome[START] / TICKS
        return starts

    def checked(self, orders: Any, dimensions: int) -> Ints:
        count = len(self.places)
        try:
            array = np.asarray(orders)
        except ValueError:  # rows of different lengths
            array = np.zeros(())
        if array.shape == (0,) and dimensions == 2:
            array = array.reshape(0, count)
        is_whole = array.dtype.kind in "iu" or not array.size
        if array.ndim != dimensions or array.shape[-1] != count or not is_whole:
            wanted = "an order is" if dimensions == 1 else "orders are rows of"
            found = f"{array.dtype} of shape {array.shape}" if array.ndim else repr(orders)[:60]
            raise InputError(f"{wanted} {count} whole numbers, not {found}")
        array = np.require(array, np.int64, ["C", "W"])
        rows = array if dimensions == 2 else array[None]
        if (row := first_invalid(rows, np.zeros(count, np.int64))) >= 0:
            lacking = np.setdiff1d(np.arange(count), rows[row])[0]
            which = "the order" if dimensions == 1 else f"order {row}"
            raise InputError(f"{which} lacks vehicle {lacking}; it must hold 0 to {count - 1} once")
        return array

    def _without_under_way(self, orders: Ints) -> Ints:
        if not len(self.under_way):
            return orders
        places = self.places[orders]
        return places[places >= 0].reshape(*orders.shape[:-1], len(self.waiting))

    def genome_of(self, order: Any) -> Ints:
        genome = np.zeros((GENOME_ROWS, len(self.waiting)), np.int64)
        genome[ORDER] = self._without_under_way(self.checked(order, dimensions=1))
        return genome

    def order_of(self, genome: Ints) -> Ints:
        return np.concatenate([self.under_way, self.waiting[genome[ORDER]]])

    def costs(self, orders: Ints) -> Ints:
        if callable(self.rule):
            return np.array([self.decode(self.genome_of(order))[0] for order in orders], np.int64)
        costs = np.zeros(len(orders), np.int64)
        genome = np.zeros((GENOME_ROWS, len(self.waiting)), np.int64)
        traits, orders = DECODERS[self.rule], self._without_under_way(orders)
        decode_orders(self.problem, self.occupancy, genome, traits, orders, costs)
        return costs

    def decode(self, genome: Ints) -> tuple[int, Ints]:
        """The cost and the timetable. It fills in the genome's starts and sublines."""
        if not callable(self.rule):
            cost = decode(self.problem, self.occupancy, genome, DECODERS[self.rule])
            return cost, np.column_stack([genome[SUBLINE], self.occupancy.starts])
        schedule = as_schedule(self.rule(self.instance, self.order_of(genome)))
        if not (verdict := verify(self.instance, schedule)).feasible:
            raise InputError(f"the decoder's schedule fails the verifier: {verdict.violations[0]}")
        rows = self.sublines.start_rows(schedule)
        if rows:
            genome[HOLD:] = to_genome(rows)[HOLD:]
        cost = search_cost(self.instance, schedule, verdict.objective, self.settled)
        return cost, np.array(rows, np.int64).reshape(-1, 4)


def as_schedule(found: Any) -> Schedule:
    try:
        schedule = tuple(
            Placement(name, operator.index(line), operator.index(subline), TFN(*map(float, start)))
            for name, line, subline, start in found
        )
    except (TypeError, ValueError):
        raise InputError(
            f"a decoder returns a list of Placement(id, line, subline, TFN), not {found!r:.80}"
        ) from None
    if not all(math.isfinite(corner) for placement in schedule for corner in placement.start):
        raise InputError("the decoder's schedule has a start that is no number")
    return schedule
