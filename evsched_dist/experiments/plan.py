"""A batch plan: days, a grid of limits, configs and seeds."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.settings import STOP_KEYS, Settings
from evsched_dist.archipelago.stored.config import (
    Written,
    could_have_meant,
    find_toml,
    is_shipped,
    read_settings,
    written_in,
)
from evsched_dist.errors import InputError, check_keys, check_number, check_seed, located
from evsched_dist.experiments.generator import generate_day
from evsched_dist.files.instances import PlanInput, instance_of, read_plan_input
from evsched_dist.files.stored.records import FORMAT_VERSION, WITH_SITES
from evsched_dist.files.stored.toml import read_toml
from evsched_dist.files.tables.text import Hints
from evsched_dist.model.instance import Instance

T = TypeVar("T")
MAX_RUNS = 1_000_000
_GRID = ("max_active", "imbalance")
_SITE_KEYS = ("site", "chargers")
_GENERATED = ("type", "vehicles", "seed")
_PLACE_KEYS = ("backend", "address", "workers", "wait")
_HINTS = tuple(Hints.__dataclass_fields__)


class Case(NamedTuple):
    """A day under one pair of limits."""

    day: str
    max_active: int
    imbalance: str

    @property
    def label(self) -> str:
        return f"{self.day}-N{self.max_active}-d{self.imbalance.replace('/', 'over')}"


class Run(NamedTuple):
    case: Case
    config: str
    seed: int

    @property
    def path(self) -> Path:
        """Below the batch's folder."""
        return Path("runs", self.case.label, self.config, f"seed-{self.seed}")


class _Config(NamedTuple):
    settings: Settings
    seeds: list[int]
    written: Written


@dataclass(frozen=True)
class BatchPlan:
    instances: dict[Case, Instance]
    configs: dict[str, Settings]
    seeds: dict[str, list[int]]  # for each config
    run_timeout: float
    written: dict[str, Written]  # for each config; the first release did not store it

    @property
    def runs(self) -> list[Run]:
        return [
            Run(case, config, seed)
            for config, case in product(self.configs, self.instances)
            for seed in self.seeds[config]
        ]

    @property
    def has_sites(self) -> bool:
        return not all(instance.is_plain for instance in self.instances.values())

    def job(self, run: Run) -> Job:
        return Job(self.instances[run.case], self.configs[run.config], run.seed)

    def as_begun(self, stored: "BatchPlan") -> "BatchPlan":
        """This plan, but with the stored meaning of each config that its user has not changed."""
        configs, seeds = dict(self.configs), dict(self.seeds)
        for name in configs.keys() & stored.configs.keys():
            written, was = self.written[name], stored.configs[name]
            if name in stored.written:
                is_unchanged = written == stored.written[name]
            else:
                is_unchanged = could_have_meant(written, configs[name], was)
            if is_unchanged:
                configs[name] = was
                seeds[name] = stored.seeds[name] if "plan" in written else seeds[name]
        return replace(self, configs=configs, seeds=seeds)

    def to_data(self) -> dict[str, Any]:
        return {
            "format_version": WITH_SITES if self.has_sites else FORMAT_VERSION,
            "instances": [[case.day, found.to_data()] for case, found in self.instances.items()],
            "configs": {name: settings.to_data() for name, settings in self.configs.items()},
            "seeds": self.seeds,
            "run_timeout": self.run_timeout,
            "written": self.written,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "BatchPlan":
        days = [(_name(day), Instance.from_data(found)) for day, found in data["instances"]]
        configs = {_name(name): Settings(**values) for name, values in data["configs"].items()}
        instances = {case_of(day, instance): instance for day, instance in days}
        return cls(instances, configs, data["seeds"], data["run_timeout"], data.get("written", {}))


def read_plan(name: str) -> BatchPlan:
    """Read a shipped plan or a TOML file. Paths in it start from the plan's own folder."""
    path = find_toml(name, "plans")
    table = read_toml(path)
    with located(str(path)):
        check_keys(table, (*_GRID, *_SITE_KEYS, "seeds", "run_timeout", "day", "config"))
        days = _each(table, "day", None, lambda day: _day(day, table, path.parent))
        standard = [{"name": "default"}]
        configs = _each(table, "config", standard, lambda c: _config(c, table, path.parent))
        timeout = table.get("run_timeout", 3600)
        check_number("run_timeout", timeout, float, 1, 10**9)
        plan = BatchPlan(
            {case_of(day, found): found for day, instances in days.items() for found in instances},
            {name: config.settings for name, config in configs.items()},
            {name: config.seeds for name, config in configs.items()},
            timeout,
            {
                name: {"plan": path.stem} if is_shipped(path) else c.written
                for name, c in configs.items()
            },
        )
        if len(plan.instances) * sum(map(len, plan.seeds.values())) > MAX_RUNS:
            raise InputError(f"more than the limit of {MAX_RUNS:,} runs")
        return plan


def _each(
    table: dict[str, Any], key: str, default: Any, read: Callable[[dict[str, Any]], tuple[str, T]]
) -> dict[str, T]:
    entries, found = table.get(key, default), dict[str, T]()
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        raise InputError(f"a plan needs one or more [[{key}]] tables")
    for number, entry in enumerate(entries, 1):
        with located(f"[[{key}]] {number}"):
            name, value = read(entry)
            if name.lower() in map(str.lower, found):
                raise InputError(f"the name {name!r} is used twice; give each its own `name`")
            found[name] = value
    return found


def _name(name: Any) -> str:
    if not (isinstance(name, str) and re.fullmatch(r"[^\W_][\w.-]{0,79}", name)):
        raise InputError(f"the name {name!r} is used for a folder: keep to letters, digits and ._-")
    return name


def name_of(path: str) -> str:
    return re.sub(r"[^\w.-]+", "-", Path(path).stem).strip("._-")[:80]


def case_of(day: str, instance: Instance) -> Case:
    return Case(day, instance.max_active, instance.limits()["imbalance"])


def _day(day: dict[str, Any], plan: dict[str, Any], folder: Path) -> tuple[str, list[Instance]]:
    check_keys(
        day, ("name", *_GRID, *_SITE_KEYS, "file", *(_HINTS if "file" in day else _GENERATED))
    )
    given = plan | day
    if "chargers" in given:
        if "site" not in given or "max_active" in given:
            raise InputError("chargers needs a site, and stands in place of max_active")
        given["max_active"] = given["chargers"]
    if "file" in day:
        hints = Hints(**{key: day[key] for key in _HINTS if key in day})
        site = folder / str(given["site"]) if "site" in given else None
        found = read_plan_input(folder / str(day["file"]), site, hints)
        name = name_of(str(day["file"]))
    elif "site" in given:
        raise InputError("a site needs a file of vehicles; `generate` writes one")
    else:
        kind, count, seed = day.get("type", 1), day.get("vehicles", 180), day.get("seed", 1)
        for key, value in zip(_GENERATED, (kind, count, seed), strict=True):
            check_seed(value, key)
        found = PlanInput(list(generate_day(kind, count, seed)), None, None)
        name = f"type{kind}-{count}-seed{seed}"
    axes = []
    for key in _GRID:
        values = given.get(key, [None] if found.site else [])
        if values == []:
            raise InputError(f"{key} is missing; give it here or at the top of the plan")
        axes.append(values if isinstance(values, list) else [values])
    instances = [instance_of(found, n, delta) for n, delta in product(*axes)]
    return _name(day.get("name", name)), instances


def _config(config: dict[str, Any], plan: dict[str, Any], folder: Path) -> tuple[str, _Config]:
    changes = {key: value for key, value in config.items() if key not in ("name", "use", "seeds")}
    source = str(config.get("use", config.get("name", "default")))
    path = find_toml(source, beside=folder)
    settings, written = read_settings(path).overridden(changes), written_in(path)
    replaced = (*_PLACE_KEYS, *(STOP_KEYS if changes.keys() & STOP_KEYS else ()))
    written = {key: value for key, value in written.items() if key not in replaced}
    written |= {key: value for key, value in changes.items() if key not in _PLACE_KEYS}
    seeds: Any = config.get("seeds", plan.get("seeds", 1))
    if not isinstance(seeds, list) or not seeds:
        count: Any = seeds
        check_number("seeds", count, int, 1, 100_000)
        seeds = range(1, count + 1)
    for seed in seeds:
        check_seed(seed, "a seed")
    # A run keeps to one CPU; the batch is parallel across runs.
    inline = settings.overridden({"backend": "inline", "address": None, "workers": None})
    return _name(config.get("name", name_of(source))), _Config(
        inline, list(dict.fromkeys(seeds)), written
    )
