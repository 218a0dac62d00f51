"""The agents of one process. The inline backend has one worker; each Ray actor has its own."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from evsched_dist.archipelago import topology
from evsched_dist.archipelago.agents import new_agent, new_annealing_agents
from evsched_dist.archipelago.epochs import (
    REPORT_EVERY,
    Arrival,
    Epoch,
    EpochLog,
    Incumbent,
    Report,
    next_report,
)
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.mailbox import Abandoned, Mailbox, MessageKey
from evsched_dist.bounds.branch_and_price.node_solver import NodeSolver
from evsched_dist.bounds.solver import BoundSolver
from evsched_dist.compiled.precompile import load
from evsched_dist.packing import pack, unpack
from evsched_dist.search.core.problem import to_genome
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.messages import MIGRANTS, Message

Send = Callable[[dict[MessageKey, Message]], None]


class Worker:
    """`senders` reaches the worker of each agent elsewhere that reads the messages of one here."""

    def __init__(
        self,
        job: Job,
        indices: Sequence[int],
        snapshots: list[bytes] | None,
        senders: dict[int, Send] | None = None,
    ) -> None:
        self.job, self.mailbox, self.channels = job, Mailbox(), topology.channels(job)
        self.agents = self.populate(indices)
        self.islands = {
            index: agent.island if isinstance(agent, NodeSolver) else agent
            for index, agent in self.agents.items()
            if index < job.settings.islands
        }
        send_of = (senders or {}) | dict.fromkeys(indices, self.mailbox.put)
        self.routes = {
            (channel.name, index): list(dict.fromkeys(send_of[r] for r in channel.readers(index)))
            for channel in self.channels
            for index in indices
        }
        # The last message of each agent on each channel, which a snapshot may need.
        self.written: dict[int, dict[str, Message]] = {index: {} for index in indices}
        self.arrivals: list[Arrival] = []  # since the last report
        # A stop after so many evaluations is checked in every generation.
        self.report_every = 1 if job.settings.evaluations else REPORT_EVERY
        self.generation, self.best_cost, self.has_begun = -1, NEVER, False
        for index, snapshot in zip(indices, snapshots or (), strict=False):
            self.generation, state, self.written[index] = unpack(snapshot)
            self.agents[index].restore(state)

    def populate(self, indices: Sequence[int]) -> dict[int, Any]:
        job, groups, solvers = self.job, topology.groups(self.job), topology.solvers(self.job)
        for part in topology.kernel_parts(job, only_first=True):
            load(part)
        if job.anneals_whole_plans:
            return new_annealing_agents(job, indices)
        problem = job.problem()
        return {i: new_agent(job, problem, i, groups.get(i, ()), solvers) for i in indices}

    def run_epoch(self, epoch: Epoch) -> EpochLog:
        """Run to the epoch's end, with regular reports and one at that end."""
        if not self.has_begun:  # the messages that were on their way when the snapshot was taken
            self.has_begun = True
            for channel in self.channels:
                if (written := channel.in_flight(self.generation)) is not None:
                    self._send(channel, written)
        reports = []
        while self.generation < epoch.until:
            stop = min(epoch.until, next_report(self.generation, self.report_every))
            cpu_before = time.process_time()
            while self.generation < stop:
                self._step(min([stop, *(c.next_after(self.generation) for c in self.channels)]))
            reports.append(self._report(epoch.to_beat, time.process_time() - cpu_before))
        return EpochLog(reports, self.snapshot() if epoch.snapshot else [])

    def _step(self, generation: int) -> None:
        if self.mailbox.is_closed:
            raise Abandoned
        for agent in self.agents.values():
            agent.run(generation)
        if generation == 0 and self.job.start is not None:
            as_array = np.array if self.job.anneals_whole_plans else to_genome
            for island in self.islands.values():
                island.start_from(as_array(self.job.start))
        self.generation = generation
        writing = [
            channel for channel in self.channels if channel.last_by(generation) == generation
        ]
        for channel in writing:
            if not channel.lag(generation):
                self._write(channel)
        for channel in self.channels:
            if (written := channel.due_at(generation)) is not None:
                self._read(channel, written)
        for channel in writing:  # after reading, so that an elite moves on at once
            if channel.lag(generation):
                self._write(channel)

    def _write(self, channel: topology.Channel) -> None:
        for index, agent in self.agents.items():
            if self.routes[channel.name, index]:
                self.written[index][channel.name] = agent.write(channel.name)
        self._send(channel, self.generation)

    def _send(self, channel: topology.Channel, written: int) -> None:
        bundles: dict[Send, dict[MessageKey, Message]] = {}
        for index, messages in self.written.items():
            for send in self.routes[channel.name, index]:
                key = MessageKey(channel.name, index, written)
                bundles.setdefault(send, {})[key] = messages.get(channel.name)
        for send, bundle in bundles.items():
            send(bundle)

    def _read(self, channel: topology.Channel, written: int) -> None:
        wanted = {
            index: [MessageKey(channel.name, writer, written) for writer in channel.writers(index)]
            for index in self.agents
        }
        messages = self.mailbox.take(key for some in wanted.values() for key in some)
        for index, keys in wanted.items():
            if keys:
                self.agents[index].read(channel.name, [messages[a] for a in keys])
            if keys and channel.name == MIGRANTS:
                self._collect_arrivals(index, [key.writer for key in keys])

    def _collect_arrivals(self, target: int, sources: list[int]) -> None:
        island = self.islands[target]
        for place, (number, cost, fate) in enumerate(island.arrivals):
            self.arrivals.append((self.generation, target, place, sources[number], cost, fate))
        island.arrivals = []

    def _report(self, to_beat: int, cpu_seconds: float) -> Report:
        records, incumbent = [], None
        for index, island in self.islands.items():
            records += [(index, at, cost) for at, cost in island.records]
            island.records = []
        if records:
            cost, at, index = min(record[::-1] for record in records)
            if cost < min(to_beat, self.best_cost):
                incumbent = Incumbent(cost, at, index, self.islands[index].timetable())
                self.best_cost = cost
        bound: Any = self.agents.get(self.job.settings.islands)
        has_tree = isinstance(bound, BoundSolver) and bound.scheduler.solvers
        arrivals, self.arrivals = self.arrivals, []
        is_extra = self.report_every == 1 and self.generation % REPORT_EVERY
        sampled = () if is_extra else self.islands.values()  # each time would slow a GA down
        return Report(
            self.generation,
            sum(island.all_evaluations() for island in self.islands.values()),
            sum(island.admitted for island in self.islands.values()),
            bound.cost if bound else 0.0,
            records,
            incumbent,
            bound.scheduler.status() if has_tree else None,
            np.array([island.sample() for island in sampled], float).reshape(-1, 3),
            arrivals,
            cpu_seconds,
        )

    def snapshot(self) -> list[bytes]:
        unread = {c.name for c in self.channels if c.in_flight(self.generation) is not None}
        return [
            pack(
                (self.generation, agent.state(), {n: messages[n] for n in messages if n in unread})
            )
            for agent, messages in zip(self.agents.values(), self.written.values(), strict=True)
        ]
