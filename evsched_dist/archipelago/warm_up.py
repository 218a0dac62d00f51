"""Calls each group of kernels once on a toy day, so that none is compiled in search time."""

from typing import Any

import numpy as np

from evsched_dist.archipelago.agents import new_agent
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.settings import Settings
from evsched_dist.bounds.branch_and_price.column_generation import ColumnGeneration
from evsched_dist.bounds.branch_and_price.node import Region, WarmStart
from evsched_dist.bounds.branch_and_price.windows import WindowRelaxation
from evsched_dist.bounds.buckets import TimeSpan, time_span_of
from evsched_dist.bounds.dantzig_wolfe.ascent import DantzigWolfeAscent
from evsched_dist.bounds.dantzig_wolfe.masters import SublineMaster
from evsched_dist.bounds.lagrangian.ascent import LagrangianAscent
from evsched_dist.bounds.time_indexed.ascent import TimeIndexedAscent
from evsched_dist.compiled.rng import new_stream
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.plugins.decoder import Decoder
from evsched_dist.plugins.loading import Plugins
from evsched_dist.search.annealers.flow import FlowAnnealer
from evsched_dist.search.chains.finishing import finished_early
from evsched_dist.search.chains.lanes import on_chargers
from evsched_dist.search.chains.tightening import new_events, tighten
from evsched_dist.search.core.problem import GENOME_ROWS, to_genome, to_problem
from evsched_dist.search.core.ticks import COST_PER_HOUR, NEVER, TICKS
from evsched_dist.search.flow.releases import OpeningSupply
from evsched_dist.search.gapless.annealing import Walk, anneal_gapless, new_sequences
from evsched_dist.search.gapless.machines import Machines
from evsched_dist.search.islands.memetic import MemeticIsland
from evsched_dist.search.messages import PARTS
from evsched_dist.search.serial.operators import mutate
from evsched_dist.search.settings import IslandSettings

TINY = {"population": 2, "anneal_length": 2, "crossover": 1, "mutation": 0}
USUAL = IslandSettings()
_ONE = np.ones(1, np.int64)
ONE_MACHINE = Machines(_ONE, _ONE, _ONE, 0 * _ONE, _ONE, 1)
SPAN = TimeSpan(0, 7.0 * TICKS)


class Toy:
    """Each method is a part. Most kernels are compiled apart for a problem with a site's rules."""

    def __init__(self, weight: float) -> None:
        vehicles = [Vehicle(name, 1, 0, 0, TFN(1, 2, 3), weight=weight) for name in "ab"]
        self.instance = Instance(vehicles, 1, 1)
        self.problem = to_problem(self.instance)

    def _island(self, group: tuple[int, ...] = (), **settings: str) -> Any:
        island: Any = settings | TINY
        job = Job(self.instance, Settings(islands=1, island=(island,)), 0)
        island = new_agent(job, self.problem, 0, group)
        island.sample()
        return island

    def seeding(self) -> None:
        self._island().run(0)
        # The bound's solver builds one at once.
        DantzigWolfeAscent(SublineMaster(self.problem, time_span_of(self.problem)))

    def chain(self) -> None:
        self._island().run(3)

    def order(self) -> None:
        self._island(decoder="hold").run(3)

    def genetic(self) -> None:
        self._island(algorithm="ga").run(3)

    def plugins(self) -> None:
        def reverse(order: Any, _: Any) -> Any:
            return order[::-1]

        Decoder(self.instance).cost([0, 1])
        island: Any = {"algorithm": "ga", "mutation_operator": "plugin:reverse", **TINY}
        job = Job(self.instance, Settings(islands=1, island=(island,)), 0)
        new_agent(job.using(Plugins.named([reverse])), self.problem, 0).run(1)
        mutate(new_stream(0), np.zeros((GENOME_ROWS, 2), np.int64))

    def plugin_chains(self) -> None:
        island = self._island()
        island.annealer.energy(island.best, island.conditions(0.0, 1, (0.0, 0.0)))

    def decomposition(self) -> None:
        member = self._island(group=(0,))
        member.run(0)
        member.read(PARTS, [member.write(PARTS)])

    def gapless(self) -> None:
        machines, genome = ONE_MACHINE, np.zeros((GENOME_ROWS, 1), np.int64)
        walk = Walk(1.0, np.ones((2, 1)), (1.0, 1.0), 1)
        anneal_gapless(
            machines, new_sequences(machines), new_stream(0), genome, genome.copy(), 0, walk
        )

    def finishing(self) -> None:
        finished_early(self.problem, np.zeros((2, 4), np.int64))

    def lanes(self) -> None:
        on_chargers(self.problem, np.zeros((2, 4), np.int64))

    def flow(self) -> None:
        always = np.array([[0, 0, 0, 0, 0, NEVER]])
        opening = OpeningSupply(always, always, np.zeros(len(self.problem.line), np.int64))
        island = MemeticIsland(FlowAnnealer(self.problem, USUAL, opening), USUAL, 0, 0)
        island.run(1)

    def lagrangian(self) -> None:
        LagrangianAscent(self.problem, SPAN).ascend()

    def time_indexed(self) -> None:
        ascent = TimeIndexedAscent(ONE_MACHINE)
        ascent.ascend()
        ascent.guide()

    def dantzig_wolfe(self) -> None:
        ascent = DantzigWolfeAscent(SublineMaster(self.problem, SPAN))
        ascent.take_over(LagrangianAscent(self.problem, SPAN))
        ascent.ascend()

    def column_generation(self) -> None:
        problem = self.problem
        region, start = Region(problem, []), WarmStart.none(problem)
        next(ColumnGeneration(problem, region, start, 0, COST_PER_HOUR).ascend())
        tighten(problem, new_events(problem), to_genome(((0, 0, 0, 0),) * len(problem.line)))

    def windows(self) -> None:
        region = Region(self.problem, [])
        list(WindowRelaxation(self.problem, SPAN, region, None, 0, NEVER).ascend())


PLAIN, AT_SITE = Toy(weight=1), Toy(weight=2)
