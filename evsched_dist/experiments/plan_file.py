"""Reads a batch plan as a user writes it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from evsched_dist.archipelago.settings import STOP_KEYS, Settings
from evsched_dist.archipelago.stored.config import (
    Written,
    find_toml,
    is_shipped,
    read_settings,
    written_in,
)
from evsched_dist.errors import InputError, built_in, check_keys, check_number, check_seed, located
from evsched_dist.experiments.generator import generate_day
from evsched_dist.experiments.plan import BatchPlan, case_of, checked_name, name_of
from evsched_dist.experiments.variants import labelled, variants
from evsched_dist.files.instances import PlanInput, instance_of, read_plan_input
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


class _Config(NamedTuple):
    settings: Settings
    seeds: list[int]
    written: Written


def read_plan(name: str) -> BatchPlan:
    """Read a shipped plan or a TOML file. Paths in it start from the plan's own folder."""
    path = find_toml(name, "plans")
    table = read_toml(path)
    with located(str(path)):
        plan = plan_of(table, path.parent)
    if is_shipped(path):
        return replace(plan, written={name: {"plan": path.stem} for name in plan.configs})
    return plan


def plan_of(given: Mapping[str, Any], folder: Path) -> BatchPlan:
    table = _as_in_toml(given)
    check_keys(table, (*_GRID, *_SITE_KEYS, "seeds", "run_timeout", "day", "config"))
    days = _each(table, "day", None, lambda day: _days(day, table, folder))
    standard = [{"name": "default"}]
    configs = _each(table, "config", standard, lambda config: _configs(config, table, folder))
    timeout = table.get("run_timeout", 3600)
    check_number("run_timeout", timeout, float, 1, 10**9)
    plan = BatchPlan(
        {case_of(day, found): found for day, instances in days.items() for found in instances},
        {name: config.settings for name, config in configs.items()},
        {name: config.seeds for name, config in configs.items()},
        timeout,
        {name: config.written for name, config in configs.items()},
    )
    if len(plan.instances) * sum(map(len, plan.seeds.values())) > MAX_RUNS:
        raise InputError(f"more than the limit of {MAX_RUNS:,} runs")
    return plan


def _as_in_toml(value: Any) -> Any:
    """A plan from Python may hold tuples, ranges, arrays and paths."""
    if isinstance(value, Mapping):
        return {key: _as_in_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_as_in_toml(item) for item in value]
    return str(value) if isinstance(value, PathLike) else built_in(value)


def _each(
    table: dict[str, Any],
    key: str,
    default: Any,
    read: Callable[[dict[str, Any]], Iterable[tuple[str, T]]],
) -> dict[str, T]:
    entries, found, taken = table.get(key, default), dict[str, T](), set[str]()
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        raise InputError(f"a plan needs one or more [[{key}]] tables")
    for number, entry in enumerate(entries, 1):
        with located(f"[[{key}]] {number}"):
            for name, value in read(entry):
                if checked_name(name).lower() in taken:
                    raise InputError(f"the name {name!r} is used twice; give each its own `name`")
                found[name] = value
                taken.add(name.lower())
    return found


def _days(
    day: dict[str, Any], plan: dict[str, Any], folder: Path
) -> Iterator[tuple[str, list[Instance]]]:
    if "instance" in day:
        check_keys(day, ("name", "instance"))
        if not isinstance(day["instance"], Instance) or "name" not in day:
            raise InputError("from Python, a day may be {'name': a name, 'instance': an Instance}")
        yield day["name"], [day["instance"]]
        return
    own_keys = _HINTS if "file" in day else _GENERATED
    check_keys(day, ("name", *_GRID, *_SITE_KEYS, "file", *own_keys))
    for labels, given in variants(plan | day, ("file", "site", *_GENERATED)):
        name, instances = _day(given, folder)
        if "name" not in day:  # the name that it gets tells all but the site
            labels = {key: label for key, label in labels.items() if key == "site"}
        yield labelled(checked_name(day.get("name", name)), labels), instances


def _day(given: dict[str, Any], folder: Path) -> tuple[str, list[Instance]]:
    if "chargers" in given:
        if "site" not in given or "max_active" in given:
            raise InputError("chargers needs a site, and stands in place of max_active")
        given["max_active"] = given["chargers"]
    if "file" in given:
        hints = Hints(**{key: given[key] for key in _HINTS if key in given})
        site = folder / str(given["site"]) if "site" in given else None
        found = read_plan_input(folder / str(given["file"]), site, hints)
        name = name_of(str(given["file"]))
    elif "site" in given:
        raise InputError("a site needs a file of vehicles; `generate` writes one")
    else:
        kind, count, seed = given.get("type", 1), given.get("vehicles", 180), given.get("seed", 1)
        for key, value in zip(_GENERATED, (kind, count, seed), strict=True):
            check_seed(value, key)
        found = PlanInput.of(generate_day(kind, count, seed))
        name = f"type{kind}-{count}-seed{seed}"
    axes = []
    for key in _GRID:
        values = given.get(key, [None] if found.site else [])
        if values == []:
            raise InputError(f"{key} is missing; give it here or at the top of the plan")
        axes.append(values if isinstance(values, list) else [values])
    return name, [instance_of(found, n, delta) for n, delta in product(*axes)]


def _configs(
    config: dict[str, Any], plan: dict[str, Any], folder: Path
) -> Iterator[tuple[str, _Config]]:
    for labels, given in variants(config, [key for key in config if key not in ("name", "seeds")]):
        name, found = _config(given, plan, folder)
        if "name" not in config:  # it is named after what it uses
            labels.pop("use", None)
        yield labelled(name, labels), found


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
    return checked_name(config.get("name", name_of(source))), _Config(
        inline, list(dict.fromkeys(seeds)), written
    )
