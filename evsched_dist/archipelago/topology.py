"""Who writes to whom, and when. All of it is in generations, and follows from the job alone.

A message is read a fixed number of generations after it was written. So what an agent reads
never depends on speed, and it waits only if the writer has fallen that far behind.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from evsched_dist.archipelago.graphs import edges_of
from evsched_dist.archipelago.job import Job
from evsched_dist.bounds.branch_and_price.tasks import MOST_SOLVERS, MOST_VEHICLES
from evsched_dist.bounds.effort import AVERAGING_INTERVAL, DANTZIG_WOLFE_VEHICLES
from evsched_dist.search.decomposition import groups_of, round_length
from evsched_dist.search.messages import GUIDES, MIGRANTS, PARTS, RESULTS, SHARES, TASKS

# Parts whose kernels are the same with and without a site.
ALIKE = ("lagrangian", "dantzig_wolfe", "gapless", "time_indexed")
FIRST_GUIDE = 16
FIRST_RESULTS = 16  # the tree begins from a plan, which is a fair one by then
# Generations between the trees' messages. The scheduler could not answer many node solvers so
# often, and any longer would leave them without a node.
SHORT_ROUND, LONG_ROUND, MANY_SOLVERS = 2, 4, 16


class Channel(NamedTuple):
    name: str
    spacing: Callable[[int], int]  # messages go at its multiples; it only ever doubles
    lag: Callable[[int], int]  # of a message written then; at most the spacing
    writers: Callable[[int], Sequence[int]]  # of a reader
    readers: Callable[[int], Sequence[int]]  # of a writer
    first: int  # no message is written before this generation

    def last_by(self, generation: int) -> int | None:
        """The latest generation, up to this one, at which messages are written."""
        written = generation - generation % self.spacing(max(generation, 0))
        return written if written >= self.first else None

    def due_at(self, generation: int) -> int | None:
        """When the messages were written that are read at this generation."""
        for written in (self.last_by(generation), self.last_by(generation - 1)):
            if written is not None and written + self.lag(written) == generation:
                return written
        return None

    def in_flight(self, generation: int) -> int | None:
        """When the messages were written that are still unread after this generation."""
        written = self.last_by(generation)
        return written if written is not None and written + self.lag(written) > generation else None

    def next_after(self, generation: int) -> int:
        """The next generation at which messages are written or read."""
        if (written := self.in_flight(generation)) is not None:
            return written + self.lag(written)
        spacing = self.spacing(max(generation, 0))
        return max(self.first, generation - generation % spacing + spacing)


def channels(job: Job) -> list[Channel]:
    """In the order in which an agent reads them."""
    settings, found = job.settings, []
    count = settings.islands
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
        found.append(_migrants_channel(job))
    if working := solvers(job):
        found += _proof_channels(working, count)
    if job.ascents:
        found.append(_ascents_channel(job.ascents, count))
    if group_of := groups(job):

        def mates(index: int) -> Sequence[int]:
            return group_of.get(index, ())

        found.append(Channel(PARTS, round_length, lambda _: 0, mates, mates, first=0))
    return found


def _migrants_channel(job: Job) -> Channel:
    every, sources, targets = job.settings.migrate_every, defaultdict(list), defaultdict(list)
    for source, target in edges_of(job.settings.topology, job.settings.islands):
        sources[target].append(source)
        targets[source].append(target)
    return Channel(
        MIGRANTS,
        spacing=lambda _: every,
        lag=lambda _: every,
        writers=sources.__getitem__,
        readers=targets.__getitem__,
        first=every,
    )


def _ascents_channel(ascents: range, solver: int) -> Channel:
    readers = [solver, *ascents]
    return Channel(
        SHARES,
        spacing=lambda _: AVERAGING_INTERVAL,
        lag=lambda _: 0,
        writers=lambda reader: ascents if reader in readers else [],
        readers=lambda writer: readers if writer in ascents else [],
        first=AVERAGING_INTERVAL,
    )


def _proof_channels(working: list[int], tree: int) -> list[Channel]:
    every = LONG_ROUND if len(working) > MANY_SOLVERS else SHORT_ROUND

    def solvers_of(agent: int) -> list[int]:
        return working if agent == tree else []

    def tree_of(agent: int) -> list[int]:
        return [tree] if agent in working else []

    return [
        Channel(RESULTS, lambda _: every, lambda _: every, solvers_of, tree_of, FIRST_RESULTS),
        Channel(TASKS, lambda _: every, lambda _: every, tree_of, solvers_of, FIRST_RESULTS),
    ]


def solvers(job: Job) -> list[int]:
    """The islands that also work on the tree.

    It needs the paper's problem, on sublines that are alike.
    """
    instance, settings = job.instance, job.settings
    if not settings.bound or instance.under_way or len(instance.vehicles) > MOST_VEHICLES:
        return []
    if not instance.is_plain or job.has_margin:
        return []
    able = [index for index in range(settings.islands) if job.kind(index) != "genetic"]
    count = min(len(able), MOST_SOLVERS)
    return [able[place * len(able) // count] for place in range(count)]


def groups(job: Job) -> dict[int, tuple[int, ...]]:
    """The group of each island that has one. A member breeds nothing, so it has no plug-in."""
    settings = job.settings
    is_wanted = settings.has_ring if settings.decompose is None else settings.decompose
    if not is_wanted or job.anneals_whole_plans or job.has_margin:
        return {}
    if job.machines:  # the gapless annealer does better on whole plans
        return {}
    chains = [
        index
        for index in range(settings.islands)
        if job.kind(index) == "chain" and not settings.of_island(index).plugins
    ]
    return {index: group for group in groups_of(job.instance, chains) for index in group}


def kernel_parts(job: Job, only_first: bool = False) -> list[str]:
    """What this job needs compiled, as `precompile` takes it.

    Those of generation 0 come first, so that a plan can be shown early, and then the slowest.
    """
    if job.anneals_whole_plans:
        package = "power" if job.instance.is_variable else "yard"
        names = ("island", "bound") if job.settings.bound else ("island",)
        return [f"evsched_dist.{package}.warm_up.{name}" for name in names]
    kinds, has_trees = {job.kind(index) for index in range(job.agents)}, bool(solvers(job))
    has_buckets = "bound" in kinds and not job.is_time_indexed
    first = {
        "seeding": kinds != {"genetic"},
        "genetic": "genetic" in kinds,
        "plugins": bool(job.settings.plugins),
        "plugin_chains": any(one.plugins and one.decoder == "chain" for one in job.settings.island),
        "lanes": bool(job.lane_islands),
        "flow": bool(job.flow_islands),
        "decomposition": bool(groups(job)),
    }
    later = {
        "chain": "chain" in kinds and not job.machines,
        "gapless": "chain" in kinds and bool(job.machines),
        "column_generation": has_trees,
        "time_indexed": "bound" in kinds and job.is_time_indexed,
        "dantzig_wolfe": has_buckets and len(job.instance.waiting) <= DANTZIG_WOLFE_VEHICLES,
        "lagrangian": has_buckets,
        "order": "order" in kinds,
        "windows": has_trees,
        "finishing": job.instance.site is not None,
    }
    needs = first if only_first else first | later
    module = "evsched_dist.archipelago.warm_up"
    toy = "PLAIN" if job.instance.is_plain else "AT_SITE"
    return [f"{module}.{'PLAIN' if name in ALIKE else toy}.{name}" for name in needs if needs[name]]
