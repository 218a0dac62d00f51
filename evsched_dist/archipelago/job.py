"""One search to carry out, and how two of them differ."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from evsched_dist.archipelago.settings import MIGRATION_KEYS, SEARCH_KEYS, Settings, all_values
from evsched_dist.bounds.effort import parallel_ascents, suits_time_index
from evsched_dist.compiled import Ints
from evsched_dist.errors import InputError, check_seed, use_built_ins
from evsched_dist.model.instance import Instance
from evsched_dist.plugins.loading import NO_PLUGINS, Plugins
from evsched_dist.search.core.margin import margin_cost
from evsched_dist.search.core.problem import Problem, to_problem
from evsched_dist.search.core.site_rules import suits_lanes
from evsched_dist.search.core.sublines import Start
from evsched_dist.search.flow.releases import OpeningSupply, opening_of
from evsched_dist.search.gapless.machines import Machines, machines_of

A_YARD = "a site with unlike chargers or a crew"
DIGEST = "the digest of the plug-in"


@dataclass(frozen=True)
class Job:
    instance: Instance
    settings: Settings
    seed: int
    start: Start | None = None  # a plan to begin from
    # No stored file holds code to run. Its digests are kept, so that work never goes on with other.
    digests: dict[str, str] = field(default_factory=dict, hash=False)
    plugins: Plugins = field(default=NO_PLUGINS, compare=False, repr=False)

    def __post_init__(self) -> None:
        use_built_ins(self)
        check_seed(self.seed)
        islands = self.settings.island[: self.settings.islands]
        if self.settings.margin_price and any(one.algorithm != "memetic" for one in islands):
            raise InputError("margin_price needs memetic islands")
        if self.anneals_whole_plans:
            site = "variable power" if self.instance.is_variable else A_YARD
            if self.settings.plugins or any(one.algorithm != "memetic" for one in islands):
                raise InputError(f"{site} needs memetic islands, with no plug-ins")
            if self.settings.equal_effort:
                raise InputError(
                    f"the paper's GA cannot plan {site}, so equal_effort has no meaning"
                )

    @property
    def anneals_whole_plans(self) -> bool:
        """Whether its islands and bound are those of `power` or `yard`, and not of `search`."""
        return self.instance.is_variable or self.instance.rules.is_yard

    def using(self, plugins: Plugins) -> "Job":
        """With the code that its settings name. Raises InputError if that lacks a name."""
        digests = {name: plugins.digest(name) for name in self.settings.plugins}
        return replace(self, plugins=plugins, digests=digests)

    @cached_property
    def has_margin(self) -> bool:
        """Whether the search pays for the time that lines spend at their limit."""
        is_wanted = self.settings.margin_price and not self.anneals_whole_plans
        return bool(is_wanted and self.instance.waiting and self.problem().margin_rate)

    def problem(self) -> Problem:
        return to_problem(self.instance, margin_price=self.settings.margin_price)

    def margin_cost(self, timetable: Ints) -> int:
        return margin_cost(self.problem(), timetable) if self.has_margin else 0

    @cached_property
    def machines(self) -> Machines | None:
        """The problem as parallel machines, if it is of that kind."""
        is_crisp = all(v.charge.low == v.charge.high for v in self.instance.vehicles)
        is_possible = is_crisp and not self.anneals_whole_plans
        return machines_of(to_problem(self.instance)) if is_possible else None

    @cached_property
    def is_time_indexed(self) -> bool:
        """Whether that is its bound."""
        return bool(self.machines and suits_time_index(self.machines))

    @cached_property
    def opening(self) -> OpeningSupply | None:
        """What a resource flow begins from, if the site suits one."""
        is_possible = self.instance.rules.grid.has_limit_kw and not self.anneals_whole_plans
        return opening_of(self.instance, to_problem(self.instance)) if is_possible else None

    @cached_property
    def flow_islands(self) -> set[int]:
        """The chain islands that anneal a resource flow instead."""
        return {i for i in self._chain_islands if self.settings.of_island(i).flow and self.opening}

    @cached_property
    def lane_islands(self) -> set[int]:
        """The chain islands that hand power from charger to charger."""
        islands = self._chain_islands - self.flow_islands if suits_lanes(self.instance) else ()
        return {i for i in islands if self.settings.of_island(i).lanes}

    @property
    def _chain_islands(self) -> set[int]:
        return {i for i in range(self.settings.islands) if self.kind(i) == "chain"}

    @property
    def agents(self) -> int:
        """How many there are: the islands, the bound's solver, and its parallel ascents."""
        return self.settings.islands + self.settings.bound + len(self.ascents)

    @property
    def ascents(self) -> range:
        first = self.settings.islands + 1
        has_some = self.settings.bound and not (self.anneals_whole_plans or self.is_time_indexed)
        size = parallel_ascents(self.instance, self.settings.islands) if has_some else 0
        return range(first, first + size)

    def kind(self, agent: int) -> str:
        is_bound = agent >= self.settings.islands
        return "bound" if is_bound else self.settings.of_island(agent).kind

    def to_data(self) -> dict[str, Any]:
        parts = {"instance": self.instance.to_data(), "settings": self.settings.to_data()}
        return parts | {"seed": self.seed, "start": self.start, "plugins": self.digests}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Job":
        start = data.get("start") and tuple(map(tuple, data["start"]))
        instance, settings = Instance.from_data(data["instance"]), Settings(**data["settings"])
        return cls(instance, settings, data["seed"], start, data.get("plugins", {}))

    def difference(self, stored: "Job", keys: tuple[str, ...] = SEARCH_KEYS) -> str | None:
        """The first difference in instance, seed or these settings, in words."""
        if self.start != stored.start:
            return "the starting schedule is another"
        now, was = self._facts(keys), stored._facts(keys)
        for name in (name for name in now if name.startswith(DIGEST)):
            if was.get(name) == now[name].partition("-")[0]:  # as an earlier release stored it
                was[name] = now[name]
        for name in (*now, *was):
            if now.get(name) != was.get(name):
                before, after = (str(one.get(name, "absent"))[:200] for one in (was, now))
                return f"{name} was {before}, and is now {after}"
        return None

    def _facts(self, keys: tuple[str, ...]) -> dict[str, Any]:
        settings, limits = all_values(self.settings), self.instance.limits()
        facts = {"seed": self.seed} | {key: limits[key] for key in ("max_active", "imbalance")}
        facts["now"] = self.instance.now
        # Of a table only the values count, and not the words for how it was read.
        site = limits.get("site", {}) | dict.fromkeys(("price_source", "load_source"))
        facts |= {f"the site's {key}": value for key, value in site.items()}
        if self.instance.site:  # its rules go by the clock
            facts["the clock at minute 0"] = self.instance.clock(0)
        if self.instance.move_minutes:
            facts["move_minutes"] = self.instance.move_minutes
        facts |= {key: settings[key] for key in keys if key != "island"}
        if not self.settings.has_ring:
            facts = {key: value for key, value in facts.items() if key not in MIGRATION_KEYS}
        for number, island in enumerate(settings["island"], 1):
            facts |= {f"[[island]] {number} {key}": value for key, value in island.items()}
        facts |= {f"{DIGEST} {name}": one for name, one in self.digests.items()}
        facts["the number of vehicles"] = len(self.instance.vehicles)
        for number, row in enumerate(self.instance.to_data()["vehicles"], 1):
            facts[f"vehicle {number}"] = row
        for need in self.instance.needs if self.instance.is_variable else ():
            facts[f"the need of {need.id}"] = need
        facts |= {f"the chargers of {name}": [*one] for name, one in self.instance.usable.items()}
        return facts
