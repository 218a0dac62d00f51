"""A batch plan: days, a grid of limits, configs and seeds."""

import re
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.settings import Settings
from evsched_dist.archipelago.stored.config import (
    Written,
    could_have_meant,
)
from evsched_dist.archipelago.stored.runs import format_for
from evsched_dist.errors import InputError
from evsched_dist.model.instance import Instance, as_begun
from evsched_dist.plugins.loading import NO_PLUGINS, Plugins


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


@dataclass(frozen=True)
class BatchPlan:
    instances: dict[Case, Instance]
    configs: dict[str, Settings]
    seeds: dict[str, list[int]]  # for each config
    run_timeout: float
    written: dict[str, Written]  # for each config; the first release did not store it
    digests: dict[str, str] = field(default_factory=dict)  # as in a job, for all configs
    plugins: Plugins = NO_PLUGINS

    @property
    def runs(self) -> list[Run]:
        return [
            Run(case, config, seed)
            for config, case in product(self.configs, self.instances)
            for seed in self.seeds[config]
        ]

    @property
    def has_sites(self) -> bool:
        return not all(instance.fits_first_format for instance in self.instances.values())

    def job(self, run: Run) -> Job:
        settings = self.configs[run.config]
        digests = {name: self.digests[name] for name in settings.plugins if name in self.digests}
        return Job(self.instances[run.case], settings, run.seed, None, digests, self.plugins)

    def using(self, plugins: Plugins) -> "BatchPlan":
        names = sorted({name for settings in self.configs.values() for name in settings.plugins})
        return replace(
            self, plugins=plugins, digests={name: plugins.digest(name) for name in names}
        )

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
        instances = {
            case: as_begun(instance, stored.instances.get(case, instance))
            for case, instance in self.instances.items()
        }
        return replace(self, instances=instances, configs=configs, seeds=seeds)

    def to_data(self) -> dict[str, Any]:
        return {
            "format_version": format_for(self.instances.values(), self.configs.values()),
            "instances": [[case.day, found.to_data()] for case, found in self.instances.items()],
            "configs": {name: settings.to_data() for name, settings in self.configs.items()},
            "seeds": self.seeds,
            "run_timeout": self.run_timeout,
            "written": self.written,
            "plugins": self.digests,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "BatchPlan":
        days = [(checked_name(day), Instance.from_data(found)) for day, found in data["instances"]]
        configs = {
            checked_name(name): Settings(**values) for name, values in data["configs"].items()
        }
        instances = {case_of(day, instance): instance for day, instance in days}
        written, digests = data.get("written", {}), data.get("plugins", {})
        return cls(instances, configs, data["seeds"], data["run_timeout"], written, digests)


def checked_name(name: Any) -> str:
    if not (isinstance(name, str) and re.fullmatch(r"[^\W_][\w.-]{0,159}", name)):
        raise InputError(f"the name {name!r} is used for a folder: keep to letters, digits and ._-")
    return name


def name_of(path: str) -> str:
    return re.sub(r"[^\w.-]+", "-", Path(path).stem).strip("._-")[:80]


def case_of(day: str, instance: Instance) -> Case:
    return Case(day, instance.max_active, instance.limits()["imbalance"])
