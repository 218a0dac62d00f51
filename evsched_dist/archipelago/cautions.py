"""Warns of what a plan has had to assume, and of settings that do not do what they seem to.

Those are not refused, as stored configs of earlier releases may have them.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.settings import DEFAULT_MIX, MIGRATION_KEYS, PAPER_ISLAND, Settings
from evsched_dist.archipelago.topology import groups
from evsched_dist.plugins.loading import NO_PLUGINS, Plugins
from evsched_dist.search.settings import IslandSettings

log = logging.getLogger(__name__)
NEARLY = 0.021  # of a vehicle; 0.66 for two thirds of 3 falls short by 0.02
CHAIN_KEYS = ("short_anneals", "bound_prices", "lanes", "flow")
IDLE_KEYS = {
    "memetic": (),
    "ga": ("heat", "anneal_length", *CHAIN_KEYS),
    "sample": ("heat", "anneal_length", *CHAIN_KEYS, "crossover", "mutation"),
}
IDLE_IN_PLUGIN = (*IDLE_KEYS["sample"], "seeds", "tournament")


def warn_of(jobs: list[Job], plugins: Plugins) -> None:
    if plugins != NO_PLUGINS and not any(job.settings.plugins for job in jobs):
        log.warning("The plug-in does nothing, as no island names it as plugin:NAME.")
    for caution in dict.fromkeys(caution for job in jobs for caution in _cautions(job)):
        log.warning("%s.", caution)


def _cautions(job: Job) -> Iterator[str]:
    settings, instance = job.settings, job.instance
    yield from (note.removesuffix(".") for note in instance.night.notes)
    for need in instance.needs if instance.is_variable else ():
        if not (need.sublines or need.is_over):
            yield f"{need.id} may use no charger that is in service, so it gets nothing"
    if instance.passed_limit:
        yield f"{instance.passed_limit}. No other charge starts until they are within it"
    exact = instance.imbalance * instance.max_active
    if 0 < math.ceil(exact) - exact <= NEARLY and not instance.site:
        more = f"{math.ceil(exact)}/{instance.max_active}"
        yield (
            f"imbalance * max_active is {float(exact):g}, so lines may differ by "
            f"{instance.max_difference}. For one more, write {more}"
        )
    for key in MIGRATION_KEYS if not settings.has_ring else ():
        if getattr(settings, key) != getattr(Settings, key):
            yield f"{key} does nothing, as no island migrates"
    if settings.margin_price and instance.waiting and not job.has_margin:
        yield "margin_price does nothing, as the lines cannot differ by too much"
    is_implied = not settings.migrants and settings.decompose is None
    if is_implied and groups(replace(job, settings=replace(settings, decompose=True))):
        yield (
            "with no migrants, islands also stop decomposing this large day. To test "
            "migration alone, give decompose the same value in both runs"
        )
    if settings.island != DEFAULT_MIX:
        if len(settings.island) > settings.islands:
            yield f"[[island]] {settings.islands + 1} and later get no island"
        for number, island in enumerate(settings.island[: settings.islands], 1):
            for caution in _of_island(island, settings.bound):
                yield f"[[island]] {number}: {caution}"


def _of_island(island: IslandSettings, has_bound: bool) -> Iterator[str]:
    is_memetic = island.algorithm == "memetic"
    usual = IslandSettings() if is_memetic else PAPER_ISLAND

    def is_set(key: str) -> bool:
        return bool(getattr(island, key) != getattr(usual, key))

    for key in filter(is_set, IDLE_KEYS.get(island.algorithm, IDLE_IN_PLUGIN)):
        yield f"{key} does nothing under {island.algorithm}"
    for key in filter(is_set, CHAIN_KEYS if island.kind == "order" else ()):
        yield f"{key} does nothing without decoder chain"
    if is_set("move_tries") and not island.move_operator:
        yield "move_tries does nothing without a move_operator"
    if is_set("seeds") and island.seeds.relaxed and not (is_memetic and has_bound):
        yield "seeds.relaxed does nothing without the memetic algorithm and the bound"
    if island.decoder == "hold" and not is_memetic:
        yield f"{island.algorithm} makes no holds, so on its own plans decoder hold acts as idle"
    if is_set("tournament") and (island.seeding_rule or not island.seeds.ddr + island.seeds.est):
        yield "tournament does nothing without the seeding rules ddr and est"
    if island.seeding_rule and is_set("seeds") and not is_memetic:
        yield "seeds does nothing beside a seeding_rule"
    for rate in ("crossover", "mutation"):
        if getattr(island, f"{rate}_operator") and not getattr(island, rate):
            yield f"{rate}_operator does nothing, as {rate} is 0"
