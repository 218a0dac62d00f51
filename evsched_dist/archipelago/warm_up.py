"""Calls each group of kernels once on a toy day, so that none is compiled in search time."""

from typing import Any

from evsched_dist.archipelago.agents import new_agent
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.settings import Settings
from evsched_dist.bounds.branch_and_price.column_generation import ColumnGeneration
from evsched_dist.bounds.branch_and_price.node import Region, WarmStart
from evsched_dist.bounds.branch_and_price.windows import WindowRelaxation
from evsched_dist.bounds.dantzig_wolfe.ascent import DantzigWolfeAscent
from evsched_dist.bounds.lagrangian.ascent import LagrangianAscent, TimeSpan, time_span_of
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance, Vehicle
from evsched_dist.search.chains.tightening import new_events, tighten
from evsched_dist.search.core.problem import COST_PER_HOUR, NEVER, TICKS, to_genome, to_problem
from evsched_dist.search.messages import PARTS

TOY = Instance([Vehicle(name, 1, 0, 0, TFN(1, 2, 3)) for name in "ab"], 1, 1)
PROBLEM, SPAN = to_problem(TOY), TimeSpan(0, 7.0 * TICKS)
TINY = {"population": 2, "anneal_length": 2, "crossover": 1, "mutation": 0}


def _island(group: tuple[int, ...] = (), **settings: str) -> Any:
    island: Any = settings | TINY
    return new_agent(Job(TOY, Settings(islands=1, island=(island,)), 0), PROBLEM, 0, group)


def seeding() -> None:
    _island().run(0)
    DantzigWolfeAscent(PROBLEM, time_span_of(PROBLEM))  # the bound's solver builds one at once


def chain() -> None:
    _island().run(3)


def order() -> None:
    _island(decoder="hold").run(3)


def genetic() -> None:
    _island(algorithm="ga").run(3)


def decomposition() -> None:
    member = _island(group=(0,))
    member.run(0)
    member.read(PARTS, [member.write(PARTS)])


def lagrangian() -> None:
    LagrangianAscent(PROBLEM, SPAN).ascend()


def dantzig_wolfe() -> None:
    ascent = DantzigWolfeAscent(PROBLEM, SPAN)
    ascent.take_over(LagrangianAscent(PROBLEM, SPAN))
    ascent.ascend()


def column_generation() -> None:
    region, start = Region(PROBLEM, []), WarmStart.none(PROBLEM)
    next(ColumnGeneration(PROBLEM, region, start, 0, COST_PER_HOUR).ascend())
    tighten(PROBLEM, new_events(PROBLEM), to_genome(((0, 0, 0, 0),) * len(TOY.vehicles)))


def windows() -> None:
    list(WindowRelaxation(PROBLEM, SPAN, Region(PROBLEM, []), None, 0, NEVER).ascend())
