"""Who writes to whom, and when. All of it is in generations, and follows from the job alone.

A letter is read a fixed number of generations after it was written. So what a resident reads
never depends on speed, and it waits only if the writer has fallen that far behind.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from evsched_dist.archipelago.job import Job
from evsched_dist.bounds.branch_and_price.tasks import MOST_PROVERS, MOST_VEHICLES
from evsched_dist.bounds.effort import CREW_ROUND
from evsched_dist.search.decomposition import round_length, teams_of
from evsched_dist.search.messages import GUIDES, MIGRANTS, PARTS, RESULTS, SHARES, TASKS

FIRST_GUIDE = 16
FIRST_NEWS = 16  # the tree begins from a plan, which is a fair one by then
# Generations between the trees' letters. With many provers the foreman could not answer so often,
# and any longer would leave them without a node.
SHORT_ROUND, LONG_ROUND, MANY_PROVERS = 2, 4, 16


class Channel(NamedTuple):
    name: str
    spacing: Callable[[int], int]  # letters go at its multiples; it only ever doubles
    lag: Callable[[int], int]  # of a letter written then; at most the spacing
    writers: Callable[[int], Sequence[int]]  # of a reader
    readers: Callable[[int], Sequence[int]]  # of a writer
    first: int  # no letter is written before this generation

    def last_by(self, generation: int) -> int | None:
        """The latest generation, up to this one, at which letters are written."""
        written = generation - generation % self.spacing(max(generation, 0))
        return written if written >= self.first else None

    def due_at(self, generation: int) -> int | None:
        """When the letters were written that are read at this generation."""
        for written in (self.last_by(generation), self.last_by(generation - 1)):
            if written is not None and written + self.lag(written) == generation:
                return written
        return None

    def in_flight(self, generation: int) -> int | None:
        """When the letters were written that are still unread after this generation."""
        written = self.last_by(generation)
        return written if written is not None and written + self.lag(written) > generation else None

    def next_after(self, generation: int) -> int:
        """The next generation at which letters are written or read."""
        if (written := self.in_flight(generation)) is not None:
            return written + self.lag(written)
        spacing = self.spacing(max(generation, 0))
        return max(self.first, generation - generation % spacing + spacing)


def channels(job: Job) -> list[Channel]:
    """In the order in which a resident reads them."""
    settings, found = job.settings, []
    count, every = settings.islands, settings.migrate_every
    if settings.bound:
        led = [index for index in range(count) if job.kind(index) != "genetic"]
        found.append(
            Channel(
                GUIDES,
                spacing=lambda g: 1 << max(2, g.bit_length() - 2),  # 16, 24, 32, 48, 64...
                lag=lambda g: g // 4,
                writers=lambda reader: [] if job.kind(reader) in ("genetic", "bound") else [count],
                readers=lambda writer: led if writer == count else [],
                first=FIRST_GUIDE,
            )
        )
    if settings.has_ring:
        found.append(
            Channel(
                MIGRANTS,
                spacing=lambda _: every,
                lag=lambda _: every,
                writers=lambda reader: [(reader - 1) % count] * (reader < count),
                readers=lambda writer: [(writer + 1) % count] * (writer < count),
                first=every,
            )
        )
    if working := provers(job):
        found += _proof_channels(working, count)
    if job.crew:
        found.append(_crew_channel(job.crew, count))
    if team_of := teams(job):

        def mates(index: int) -> Sequence[int]:
            return team_of.get(index, ())

        found.append(Channel(PARTS, round_length, lambda _: 0, mates, mates, first=0))
    return found


def _crew_channel(crew: range, solver: int) -> Channel:
    readers = [solver, *crew]
    return Channel(
        SHARES,
        spacing=lambda _: CREW_ROUND,
        lag=lambda _: 0,
        writers=lambda reader: crew if reader in readers else [],
        readers=lambda writer: readers if writer in crew else [],
        first=CREW_ROUND,
    )


def _proof_channels(working: list[int], tree: int) -> list[Channel]:
    every = LONG_ROUND if len(working) > MANY_PROVERS else SHORT_ROUND

    def provers_of(resident: int) -> list[int]:
        return working if resident == tree else []

    def tree_of(resident: int) -> list[int]:
        return [tree] if resident in working else []

    return [
        Channel(RESULTS, lambda _: every, lambda _: every, provers_of, tree_of, FIRST_NEWS),
        Channel(TASKS, lambda _: every, lambda _: every, tree_of, provers_of, FIRST_NEWS),
    ]


def provers(job: Job) -> list[int]:
    """The islands that also work on the tree. It needs sublines that are alike."""
    instance, settings = job.instance, job.settings
    if not settings.bound or instance.under_way or len(instance.vehicles) > MOST_VEHICLES:
        return []
    able = [index for index in range(settings.islands) if job.kind(index) != "genetic"]
    count = min(len(able), MOST_PROVERS)
    return [able[place * len(able) // count] for place in range(count)]


def teams(job: Job) -> dict[int, tuple[int, ...]]:
    """The team of each island that has one. Islands that are kept apart have none."""
    if not job.settings.has_ring:
        return {}
    chains = [index for index in range(job.settings.islands) if job.kind(index) == "chain"]
    return {index: team for team in teams_of(job.instance, chains) for index in team}
