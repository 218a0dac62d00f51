"""From chains and holds to a schedule and its cost, for the user's own code."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.errors import InputError
from evsched_dist.model.instance import MAX_TOTAL_CHARGE, Instance
from evsched_dist.model.schedule import Placement, Schedule
from evsched_dist.model.units import LINES, MAX_MINUTES
from evsched_dist.plugins import ChainPlan
from evsched_dist.plugins.decoder import OrderCoding, as_schedule
from evsched_dist.search.annealers.chain import ChainAnnealer
from evsched_dist.search.chains.nodes import WAIT, load_chains
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE, to_genome
from evsched_dist.search.core.ticks import TICKS
from evsched_dist.search.settings import IslandSettings

LATEST_HOLD = MAX_MINUTES + MAX_TOTAL_CHARGE


class ChainDecoder:
    """Turns a ChainPlan into a schedule, as our own `chain` islands do.

    Each vehicle starts once it has arrived, its subline is free and its hold has passed. If the
    whole plan then breaks a limit, it is repaired by delaying vehicles. `evaluations` counts the
    plans decoded. Use a ChainDecoder in one thread only.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.evaluations, self._coding = instance, 0, ChainCoding(instance)

    def plan(self, given: Any) -> ChainPlan:
        """The plan of a schedule or an order. A ChainPlan comes back repaired, with its starts."""
        coding = self._coding
        if isinstance(given, ChainPlan):
            genome = coding.genome_of(given)
        elif isinstance(given, list | tuple) and given and isinstance(given[0], Placement):
            genome = to_genome(coding.orders.sublines.start_rows(as_schedule(given)))
        else:
            coding.orders.decode(genome := coding.orders.genome_of(given))
        self._decode(genome)
        return coding.plan_of(genome)

    def cost(self, plan: ChainPlan) -> float:
        """The plan's E[T] in hours. At a site it is the objective, which with prices is money."""
        return float(self._coding.orders.objective(self._decode(self._coding.genome_of(plan))))

    def costs(self, plans: Iterable[ChainPlan]) -> Floats:
        """The cost of each."""
        return np.array([self.cost(plan) for plan in plans])

    def schedule(self, plan: ChainPlan) -> Schedule:
        """A Placement for each vehicle. It has passed the verifier."""
        self._decode(genome := self._coding.genome_of(plan))
        return self._coding.orders.verified(self._coding.annealer.timetable(genome))

    def _decode(self, genome: Ints) -> int:
        self.evaluations += 1
        return self._coding.annealer.evaluate(genome)


class ChainCoding:
    """Between the user's ChainPlans and the search's genomes."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.orders = instance, OrderCoding(instance, "idle")
        self.problem, numbers = self.orders.problem, self.orders.sublines.numbers
        self.annealer = ChainAnnealer(self.problem, IslandSettings())
        self.places = {
            (line, number): (line - 1) * self.problem.sublines + subline
            for line in LINES
            for subline, number in enumerate(numbers[line - 1])
        }
        self.may_use = np.array([[line in v.lines for line in LINES] for v in instance.waiting])

    def plan_of(self, genome: Ints) -> ChainPlan:
        """Only the holds that delay a vehicle are kept, so that a move can pull others forward."""
        genome, waiting, chains = genome.copy(), self.orders.waiting, self.annealer.space.chains
        genome[ORDER], genome[HOLD] = np.argsort(genome[START], kind="stable"), genome[START]
        load_chains(self.problem, chains, genome)
        holds = np.zeros(len(self.instance.vehicles))
        holds[waiting] = chains.nodes[: len(waiting), WAIT] / TICKS
        sublines, order = self.problem.sublines, genome[ORDER]
        places = (self.problem.line * sublines + genome[SUBLINE]) % (len(LINES) * sublines)
        by_place: dict[int, list[int]] = {place: [] for place in self.places.values()}
        for vehicle, place in zip(waiting[order].tolist(), places[order].tolist(), strict=True):
            by_place[place].append(vehicle)
        found = dict(zip(self.places, by_place.values(), strict=True))
        return ChainPlan(found, holds, self.orders.starts_of(genome))

    def genome_of(self, plan: Any) -> Ints:
        """With its starts filled in. It may break limits."""
        if not isinstance(plan, ChainPlan) or not isinstance(plan.chains, Mapping):
            raise InputError(f"expected a ChainPlan, whose chains are a dict, not {plan!r:.60}")
        if unknown := [place for place in plan.chains if place not in self.places]:
            raise InputError(f"{unknown[0]!r} is no line and subline that a plan may use")
        vehicles = [vehicle for chain in plan.chains.values() for vehicle in chain]
        if len(vehicles) != len(self.orders.waiting):
            raise InputError(
                f"the chains hold {len(vehicles)} vehicles, but {len(self.orders.waiting)} wait"
            )
        genome = self.orders.genome_of([*self.orders.under_way, *vehicles])
        sizes = [len(chain) for chain in plan.chains.values()]
        places = np.repeat([self.places[place] for place in plan.chains], sizes).astype(np.int64)
        order, sublines = genome[ORDER], self.problem.sublines
        if len(order) and not (is_allowed := self.may_use[order, places // sublines]).all():
            wrong = int(is_allowed.argmin())
            line = places[wrong] // sublines + 1
            raise InputError(f"vehicle {vehicles[wrong]} may not use line {line}")
        homes = self.problem.line[order] * sublines
        genome[SUBLINE, order] = (places - homes) % (len(LINES) * sublines)
        genome[HOLD] = np.rint(self._holds(plan)[self.orders.waiting] * TICKS)
        load_chains(self.problem, self.annealer.space.chains, genome)
        return genome

    def _holds(self, plan: ChainPlan) -> Floats:
        holds, count = np.asarray(plan.holds), len(self.instance.vehicles)
        is_numeric = holds.shape == (count,) and holds.dtype.kind in "iuf"
        if not (is_numeric and (abs(holds) <= LATEST_HOLD).all()):
            raise InputError(f"holds must be {count} times in minutes, up to {LATEST_HOLD:,}")
        return holds.astype(float).clip(0)
