"""The residents of one process. The inline backend has one host; each Ray actor has its own."""

from collections.abc import Callable, Sequence
from typing import Any

from evsched_dist.archipelago import topology
from evsched_dist.archipelago.agents import new_resident, warm_up
from evsched_dist.archipelago.epochs import Find, Leg, Log, Report, next_milestone
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.mailbox import Abandoned, Address, Mailbox
from evsched_dist.bounds.branch_and_price.node_solver import Prover
from evsched_dist.packing import pack, unpack
from evsched_dist.search.core.problem import NEVER, to_plan, to_problem
from evsched_dist.search.messages import Letter

Post = Callable[[dict[Address, Letter]], None]


class Host:
    """`posts` reaches the host of each resident elsewhere that reads the letters of one here."""

    def __init__(
        self,
        job: Job,
        indices: Sequence[int],
        snapshots: list[bytes] | None,
        posts: dict[int, Post] | None = None,
    ) -> None:
        self.job, self.mailbox, self.channels = job, Mailbox(), topology.channels(job)
        self.residents = self.populate(indices)
        self.islands = {
            index: resident.island if isinstance(resident, Prover) else resident
            for index, resident in self.residents.items()
            if index < job.settings.islands
        }
        post_of = (posts or {}) | dict.fromkeys(indices, self.mailbox.put)
        self.routes = {
            (channel.name, index): list(dict.fromkeys(post_of[r] for r in channel.readers(index)))
            for channel in self.channels
            for index in indices
        }
        # The last letter of each resident on each channel, which a snapshot may need.
        self.written: dict[int, dict[str, Letter]] = {index: {} for index in indices}
        self.generation, self.best_cost, self.has_begun = -1, NEVER, False
        for index, snapshot in zip(indices, snapshots or (), strict=False):
            self.generation, state, self.written[index] = unpack(snapshot)
            self.residents[index].restore(state)

    def populate(self, indices: Sequence[int]) -> dict[int, Any]:
        job, teams, provers = self.job, topology.teams(self.job), topology.provers(self.job)
        for index in indices:
            warm_up(job.kind(index))
            if index in provers:
                warm_up("bound")
        problem = to_problem(job.instance)
        return {i: new_resident(job, problem, i, teams.get(i, ()), provers) for i in indices}

    def travel(self, leg: Leg) -> Log:
        """Run to the leg's end, with a report at each milestone and at that end."""
        if not self.has_begun:  # the letters that were on their way when the snapshot was taken
            self.has_begun = True
            for channel in self.channels:
                if (written := channel.in_flight(self.generation)) is not None:
                    self._post(channel, written)
        reports = []
        while self.generation < leg.until:
            stop = min(leg.until, next_milestone(self.generation))
            while self.generation < stop:
                self._step(min([stop, *(c.next_after(self.generation) for c in self.channels)]))
            reports.append(self._report(leg.to_beat))
        diversity = [island.diversity() for island in self.islands.values()]
        return Log(reports, diversity, self.snapshot() if leg.snapshot else [])

    def _step(self, generation: int) -> None:
        if self.mailbox.is_closed:
            raise Abandoned
        for resident in self.residents.values():
            resident.run(generation)
        if generation == 0 and self.job.start is not None:
            for island in self.islands.values():
                island.start_from(to_plan(self.job.start))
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
        for index, resident in self.residents.items():
            if self.routes[channel.name, index]:
                self.written[index][channel.name] = resident.write(channel.name)
        self._post(channel, self.generation)

    def _post(self, channel: topology.Channel, written: int) -> None:
        bundles: dict[Post, dict[Address, Letter]] = {}
        for index, letters in self.written.items():
            for post in self.routes[channel.name, index]:
                address = Address(channel.name, index, written)
                bundles.setdefault(post, {})[address] = letters.get(channel.name)
        for post, bundle in bundles.items():
            post(bundle)

    def _read(self, channel: topology.Channel, written: int) -> None:
        wanted = {
            index: [Address(channel.name, writer, written) for writer in channel.writers(index)]
            for index in self.residents
        }
        letters = self.mailbox.take(address for some in wanted.values() for address in some)
        for index, addresses in wanted.items():
            if addresses:
                self.residents[index].read(channel.name, [letters[a] for a in addresses])

    def _report(self, to_beat: int) -> Report:
        records, find = [], None
        for index, island in self.islands.items():
            records += [(index, at, cost) for at, cost in island.records]
            island.records = []
        if records:
            cost, at, index = min(record[::-1] for record in records)
            if cost < min(to_beat, self.best_cost):
                find = Find(cost, at, index, self.islands[index].timetable())
                self.best_cost = cost
        bound = self.residents.get(self.job.settings.islands)
        return Report(
            self.generation,
            sum(island.evaluations for island in self.islands.values()),
            sum(island.admitted for island in self.islands.values()),
            bound.cost if bound else 0.0,
            records,
            find,
            bound.foreman.standing() if bound and bound.foreman.provers else None,
        )

    def snapshot(self) -> list[bytes]:
        unread = {c.name for c in self.channels if c.in_flight(self.generation) is not None}
        return [
            pack(
                (self.generation, resident.state(), {n: letters[n] for n in letters if n in unread})
            )
            for resident, letters in zip(
                self.residents.values(), self.written.values(), strict=True
            )
        ]
