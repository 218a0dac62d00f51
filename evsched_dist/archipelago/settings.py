"""The settings of a run. docs/configuration.md explains each."""

import itertools
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from evsched_dist.archipelago.graphs import checked_topology
from evsched_dist.errors import (
    InputError,
    check_choice,
    check_keys,
    check_number,
    located,
    use_built_ins,
)
from evsched_dist.search.settings import (
    OPERATORS,
    PLUGIN,
    REPLACING,
    SENDING,
    IslandSettings,
    SeedMix,
    plugins_in,
)

MIGRATION_KEYS = ("migrate_every", "topology", "send", "replace")  # idle without migrants
SEARCH_KEYS = (
    "islands",
    "migrants",
    *MIGRATION_KEYS,
    "decompose",
    "bound",
    "island",
    "margin_price",
)
STOP_KEYS = ("time_limit", "generations", "evaluations", "stall", "target", "gap", "equal_effort")
LATER_KEYS = {"topology", "send", "replace", "decompose", "evaluations", "options", *OPERATORS}
FIFTH_FORMAT_KEYS = {
    "short_anneals",
    "bound_prices",
    "lanes",
    "flow",
    "move_operator",
    "move_tries",
    "margin_price",
}
DEFAULT_TIME_LIMIT = 30.0

# Half the islands keep to long anneals, which win on some days. One in four pays less of the
# bound's prices, which mislead where it is loose. One keeps to chargers, in case those are scarce.
# Flows win by far on some nights with a limit in kW and lose on others, so half plan those.
_CHAINS = (
    IslandSettings(short_anneals=0),
    IslandSettings(heat=0.012, seeds=SeedMix(ddr=1, relaxed=8), short_anneals=8, flow=True),
    IslandSettings(short_anneals=0, bound_prices=(0.6, 0.4), flow=True),
    IslandSettings(
        heat=0.06, seeds=SeedMix(random=1, ddr=1, est=1, relaxed=3), short_anneals=8, lanes=False
    ),
)
DEFAULT_MIX = (*(_CHAINS * 4)[:15], IslandSettings(decoder="hold"))
PAPER_ISLAND = IslandSettings(
    algorithm="ga",
    decoder="paper",
    population=200,
    seeds=SeedMix(random=1, ddr=1, est=1),
    tournament=8,
    crossover=0.8,
    mutation=0.1,
)

_RANGES: dict[str, tuple[type, float, float]] = {
    "islands": (int, 1, 10_000),
    "migrate_every": (int, 1, 10**9),
    "migrants": (int, 0, 2000),
    "checkpoint_every": (float, 0, 86_400),
    "worker_timeout": (float, 1, 86_400),
    "margin_price": (float, 0, 1000),
    "wait": (float, 0, 10**9),
}
_OPTIONAL_RANGES: dict[str, tuple[type, float, float]] = {
    "time_limit": (float, 0, 10**9),
    "generations": (int, 0, 10**12),
    "evaluations": (int, 1, 10**18),
    "stall": (int, 1, 10**12),
    "target": (float, 0, 10**12),
    "gap": (float, 0, 1),
    "workers": (int, 1, 10_000),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What to search, when to stop and where to run. docs/configuration.md explains each field.

    The search: `islands` pass `migrants` along a `topology` once in `migrate_every` generations.
    `island` is a list of dicts, such as {"algorithm": "ga"}, which are dealt to them in turn.

    The stop: `time_limit` in seconds, `generations`, `evaluations`, `stall`, `target` or `gap`,
    whichever comes first. With none, 30 s of search.

    The place: a private Ray by default, a cluster at `address`, or `backend="inline"`.
    """

    islands: int = 16
    migrate_every: int = 10
    migrants: int = 2
    bound: bool = True
    island: tuple[IslandSettings, ...] = DEFAULT_MIX  # dealt to the islands in turn

    time_limit: float | None = None
    generations: int | None = None
    stall: int | None = None
    target: float | None = None
    gap: float | None = None
    equal_effort: bool = False

    backend: str = "ray"
    workers: int | None = None
    address: str | None = None
    checkpoint_every: float = 5.0
    worker_timeout: float = 60.0
    wait: float = 600.0

    topology: str | tuple[tuple[int, int], ...] = "ring"
    send: str = "best"
    replace: str = "auto"
    decompose: bool | None = None  # None: only if islands migrate
    evaluations: int | None = None
    margin_price: float = 0.0

    def __post_init__(self) -> None:
        use_built_ins(self)
        for name, limits in (_RANGES | _OPTIONAL_RANGES).items():
            if name in _RANGES or getattr(self, name) is not None:
                check_number(name, getattr(self, name), *limits)
        for name in ("bound", "equal_effort"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        if not isinstance(self.decompose, bool | None):
            raise InputError(f"decompose must be true or false, not {self.decompose!r}")
        object.__setattr__(self, "topology", checked_topology(self.topology, self.islands))
        for key, ours in (("send", SENDING), ("replace", REPLACING)):
            if key not in self.migration_plugins:
                check_choice(key, getattr(self, key), (*ours, f"{PLUGIN}NAME"))
        check_choice("backend", self.backend, ("ray", "inline"))
        if not isinstance(self.address, str | None):
            raise InputError(f"address must be text such as 'head:6379', not {self.address!r}")
        if self.address and self.backend == "inline":
            raise InputError("an address needs the ray backend, not inline")
        if self.gap is not None and not self.bound:
            raise InputError("a gap can only be reached with the bound on; add --bound")
        if not isinstance(self.island, list | tuple) or not self.island:
            raise InputError("island must be one or more [[island]] tables")
        object.__setattr__(self, "island", tuple(map(_island, self.island, itertools.count(1))))

    def of_island(self, index: int) -> IslandSettings:
        return self.island[index % len(self.island)]

    @property
    def plugins(self) -> list[str]:
        """The names that the user's own code must define."""
        dealt = self.island[: self.islands]
        names = {name for island in dealt for name in island.plugins.values()}
        return sorted(names.union(self.migration_plugins.values()))

    @property
    def migration_plugins(self) -> dict[str, str]:
        return plugins_in(self, ("send", "replace"))

    @property
    def has_ring(self) -> bool:
        """Whether islands migrate, on whatever topology."""
        return self.islands > 1 and self.migrants > 0

    @property
    def seconds(self) -> float | None:
        """The time limit in force."""
        unset = all(getattr(self, key) is None for key in STOP_KEYS if key != "equal_effort")
        return DEFAULT_TIME_LIMIT if unset and not self.equal_effort else self.time_limit

    def overridden(self, changes: Mapping[str, Any]) -> "Settings":
        """Apply `changes`. A stop criterion among them replaces all the earlier ones."""
        check_keys(changes, (field.name for field in fields(self)))
        cleared: dict[str, Any] = {}
        if changes.keys() & STOP_KEYS:
            cleared = dict.fromkeys(STOP_KEYS) | {"equal_effort": False}
        return replace(self, **(cleared | dict(changes)))

    def to_data(self) -> dict[str, Any]:
        """What is stored. It fits format 1 unless a later key is in use."""
        values = all_values(self)
        islands = [_without_unused(island, PAPER_ISLAND) for island in values["island"]]
        return _without_unused(values, Settings) | {"island": islands}


def all_values(settings: Settings) -> dict[str, Any]:
    return asdict(settings) | {"island": [asdict(island) for island in settings.island]}


def _without_unused(values: dict[str, Any], usual: Any) -> dict[str, Any]:
    return {
        key: value
        for key, value in values.items()
        if key not in LATER_KEYS | FIFTH_FORMAT_KEYS or value != getattr(usual, key)
    }


def _stored_keys(settings: Settings) -> set[str]:
    data = settings.to_data()
    return {key for table in (data, *data["island"]) for key in table}


def fits_first_format(settings: Settings) -> bool:
    has_plugins = any(island.plugins for island in settings.island)
    return not _stored_keys(settings) & LATER_KEYS and not has_plugins


def fits_fourth_format(settings: Settings) -> bool:
    on_chains = any(
        one.decoder == "chain" and "algorithm" in one.plugins for one in settings.island
    )
    return not (
        _stored_keys(settings) & FIFTH_FORMAT_KEYS or settings.migration_plugins or on_chains
    )


def _island(table: Any, number: int) -> IslandSettings:
    if isinstance(table, IslandSettings):
        return table
    with located(f"[[island]] {number}"):
        check_keys(table, (field.name for field in fields(IslandSettings)))
        values = dict(table)
        if "seeds" in values:
            check_keys(values["seeds"], (field.name for field in fields(SeedMix)))
            values["seeds"] = SeedMix(**values["seeds"])
        is_memetic = values.get("algorithm", "memetic") == "memetic"
        return replace(IslandSettings() if is_memetic else PAPER_ISLAND, **values)


PAPER = Settings(islands=1, migrants=0, bound=False, island=(PAPER_ISLAND,), stall=25)
