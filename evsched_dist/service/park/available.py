"""What the lines have room for: now, and at the times that a profile must foresee."""

from bisect import bisect_right

from evsched_dist.model.fuses import Fuses
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import Loads
from evsched_dist.model.wall_clock import local
from evsched_dist.service.park.building import Building
from evsched_dist.service.park.offer import NEVER, SETTLE, ChargingProfile
from evsched_dist.service.park.store import Store

AHEAD = 90  # seconds by which a timed limit is met early, as chargers are slow
DAY = 86400
FORESEEN_DAYS = 4  # so that a profile on the first still sees two limits begin


class AvailableCurrent:
    def __init__(
        self, site: SiteModel, store: Store, before: "AvailableCurrent | None" = None
    ) -> None:
        self.site, self.store, self.lowest = site, store, site.lowest
        self.fuses = Fuses(site)
        self.building = Building(site.meter) if site.meter else None
        if before and before.site.meter == site.meter:
            self.building = before.building
        self._times: list[float] = []  # from which each of the limits holds
        self._limits: list[Loads] = []

    def cap(self, now: float) -> tuple[float, Loads] | None:
        """Until when the operator has lowered the limits, and to what."""
        until, limits, *unit = self.store.facts.get("cap", (0, ()))
        is_ours = bool(unit and unit[0] == "A") == self.site.grid.is_in_amperes
        return (until, tuple(limits)) if until > now and is_ours else None

    def set_cap(self, until: float, limits: Loads) -> None:
        unit = "A" if self.site.grid.is_in_amperes else "places"
        self.store.note("cap", [until, list(limits), unit])

    def timed(self, now: float, ahead: float = AHEAD) -> Loads:
        """The least that the site file allows in the next seconds."""
        first = self._place_of(now)
        return _least(self._limits[first : bisect_right(self._times, now + ahead)])

    def at(self, now: float, ahead: float = AHEAD) -> Loads:
        limits = [self.timed(now, ahead)]
        if cap := self.cap(now):
            limits.append(cap[1])
        if self.building:
            limits.append(self.building.available(now))
        return _least(limits)

    def total_a(self, now: float) -> int | None:
        """What the building leaves of its meter's limit in kW."""
        building = self.building
        if not building or building.meter.limit_kw is None or building.trouble(now):
            return self.site.total_a
        own = sum(building.meter.margin_a + peaks[0][1] for peaks in building.peaks)
        left = int(self.site.grid.amperes_in(building.meter.limit_kw) - own)
        return max(0, min(self.site.total_a or 0, left))

    def rows(self, now: float, ahead: float = AHEAD) -> list[int]:
        """The limit of each row of the site's fuses."""
        return self.fuses.limits(self.at(now, ahead), self.total_a(now))

    def horizon(self, now: float) -> float:
        """Until when a profile that fits now may hold without the service."""
        self._place_of(now)
        horizon = self._next_drop(now + AHEAD)
        return min(horizon, now + 60 * self.site.meter.hold_minutes) if self.site.meter else horizon

    def periods(self, profile: ChargingProfile, now: float) -> list[tuple[float, int]]:
        """From when each offer holds. The last is safe for ever."""
        if profile.units == profile.lasting:
            return [(now, profile.units)]
        periods = [(now, profile.units), (profile.until, profile.lasting)]
        self._place_of(now)
        if not self.site.meter:
            changes = zip(self._times, self._limits, strict=True)
            usual = (time for time, limits in changes if limits == self.site.grid.usual)
            back = next((time for time in usual if time > max(now, profile.until)), NEVER)
            if back < (drop := self._next_drop(back)) < NEVER:
                periods += [(back, profile.units), (drop, profile.lasting)]
        return periods if profile.until > now else [(now, profile.lasting), *periods[2:]]

    def _next_drop(self, after: float) -> float:
        for place in range(max(1, bisect_right(self._times, after)), len(self._times)):
            if _least(self._limits[place - 1 : place + 1]) != self._limits[place - 1]:
                return self._times[place] - SETTLE
        return NEVER

    def _place_of(self, now: float) -> int:
        """The limits are read off the site's clocks minute by minute, which follows summer time."""
        if not (self._times and self._times[0] <= now < self._times[0] + DAY):
            self._times, self._limits, first = [], [], int(now // 60 * 60)
            span = FORESEEN_DAYS * DAY if self.site.grid.limits else 1
            for moment in range(first, first + span, 60):
                limits = self.site.grid.limits_at(local(self.site, moment)[1])
                if self._limits[-1:] != [limits]:
                    self._times.append(moment)
                    self._limits.append(limits)
        return bisect_right(self._times, now) - 1


def _least(limits: list[Loads]) -> Loads:
    return tuple(map(min, zip(*limits, strict=True)))
