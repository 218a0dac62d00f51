"""The public ways to build a site's model from its limits alone. Replays store sites like this."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from evsched_dist.model.bay import Bay
from evsched_dist.model.circuit import Circuit
from evsched_dist.model.grid import Capacity, Grid, TimedLimit
from evsched_dist.model.periods import Hours
from evsched_dist.model.site import Control, SiteModel
from evsched_dist.model.units import VOLTS, Loads, per_line


@dataclass(frozen=True, init=False)
class Limit(Hours):
    """A lower limit at some hours. In a Supply, its `max_active` stands for amperes."""

    max_active: Loads

    def __init__(self, start: float, end: float, max_active: int | Sequence[int]) -> None:
        super().__init__(start, end)
        self.check_part_of_day()
        object.__setattr__(self, "max_active", per_line(max_active))


class SiteForm:
    model: SiteModel

    @property
    def usual(self) -> Loads:
        return self.model.grid.usual

    def limits_at(self, now: float) -> Loads:
        return self.model.grid.limits_at(now)

    def check_room(self, name: str, least: int) -> None:
        self.model.grid.check_room(name, least)

    def next_change(self, now: float) -> float:
        return self.model.grid.next_change(now)


@dataclass(frozen=True, init=False)
class Site(SiteForm):
    """How many may charge on each line, how far the lines may differ, and when to pause."""

    max_active: Loads
    max_difference: int
    pause: str
    limits: tuple[Limit, ...]

    def __init__(
        self,
        max_active: int | Sequence[int],
        max_difference: int,
        pause: str = "balance",
        limits: Sequence[Limit] = (),
    ) -> None:
        timed = [TimedLimit(one.start, one.end, Capacity(one.max_active)) for one in limits]
        grid = Grid(Capacity(per_line(max_active)), max_difference, tuple(timed))
        model = SiteModel(grid, control=Control(pause)).for_live_control()
        vars(self).update(model=model, max_active=model.grid.usual, max_difference=max_difference)
        vars(self).update(pause=pause, limits=tuple(limits))


@dataclass(frozen=True, init=False)
class Supply(SiteForm):
    """The amperes that may be offered on each line, and how far what is drawn may differ."""

    limit_a: Loads
    difference_a: int | None
    limits: tuple[Limit, ...]
    voltage: float

    def __init__(
        self,
        limit_a: float | Sequence[float],
        difference_a: float | None = None,
        limits: Sequence[Limit] = (),
        voltage: float = VOLTS,
    ) -> None:
        timed = [TimedLimit(one.start, one.end, Capacity(limit_a=one.max_active)) for one in limits]
        capacity = Capacity(limit_a=per_line(limit_a, "limit_a", float))
        grid = Grid(capacity, cast("int | None", difference_a), tuple(timed), voltage)
        model = SiteModel(grid).for_live_control()
        vars(self).update(
            model=model, limit_a=model.grid.usual, difference_a=model.grid.stated_difference
        )
        vars(self).update(limits=tuple(limits), voltage=voltage)


@dataclass(frozen=True, init=False)
class FusedSupply(Supply):
    """A Supply with circuits or a limit in kW, as `read_site` gives it."""

    limit_kw: float | None
    circuits: tuple[Circuit, ...]
    bays: tuple[Bay, ...]

    def __init__(
        self,
        *supply: Any,
        limit_kw: float | None,
        circuits: tuple[Circuit, ...],
        bays: tuple[Bay, ...],
        **more: Any,
    ) -> None:
        super().__init__(*supply, **more)
        model = replace(self.model.with_capacity(limit_kw=limit_kw), circuits=circuits, bays=bays)
        model.for_live_control()
        vars(self).update(model=model, limit_kw=limit_kw, circuits=circuits, bays=bays)


def model_of(site: SiteForm | SiteModel) -> SiteModel:
    return site.model if isinstance(site, SiteForm) else site


def form_of(site: SiteModel) -> Site | Supply:
    limits = [Limit(one.start, one.end, one.capacity.per_line) for one in site.grid.limits]
    supply = (site.grid.usual, site.grid.stated_difference, limits, site.grid.voltage)
    if site.grid.is_in_amperes and (site.circuits or site.grid.capacity.limit_kw is not None):
        bays = tuple(replace(bay, password=None) for bay in site.bays if site.circuits)
        return FusedSupply(
            *supply, limit_kw=site.grid.capacity.limit_kw, circuits=site.circuits, bays=bays
        )
    if site.grid.is_in_amperes:
        return Supply(*supply)
    return Site(site.grid.usual, site.grid.difference, site.control.pause, limits)
