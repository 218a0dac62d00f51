"""Carries a night with variable power on to `now`. A first plan is the case with no last plan.

It is assumed that the last plan was followed, in each corner, except where the user's facts rule
that out. The whole night stays one problem, in which what has been drawn is fixed.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from evsched_dist.errors import InputError, located
from evsched_dist.model.connection import Connection, PowerStep
from evsched_dist.model.fuzzy import TFN, crisp, total
from evsched_dist.model.instance import Instance
from evsched_dist.model.last_plan import LastPlan
from evsched_dist.model.night import ABSENT, CHARGING, DONE, FINISHED, REMOVED, WAITING, Night, Stay
from evsched_dist.model.plug_rules import moves_of
from evsched_dist.model.schedule import Placement
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import SLACK


class PowerSituation:
    def __init__(
        self,
        stays: Sequence[Stay],
        site: SiteModel,
        origin: datetime | None,
        now: float,
        last: LastPlan | None = None,
    ) -> None:
        assert site.variable is not None
        self.site, self.origin, self.last = site, origin, last
        self.now = max([now, *(stay.charging_since or 0 for stay in stays)])
        self.efficiency = site.variable.efficiency
        self.night = last.instance.night if last else Night()
        self.known = last.stays if last else {}
        plan: Any = last.schedule if last else ()
        self.planned: dict[str, Connection] = {one.id: one for one in plan}
        self.corrections, self.notes = dict(self.night.corrections), list[str]()
        self.left_out: dict[str, str] = {}
        self.past = defaultdict[str, list[Connection]](list)
        for one in self.night.connections:
            self.past[one.id].append(one)
        given = {stay.id for stay in stays}
        gone = [stay.without_facts() for stay in self.known.values() if stay.id not in given]
        self.stays = (*stays, *gone)
        for stay in self.stays:
            with located(repr(stay.id)):
                self._follow_plan(stay)
                self._take_facts(stay, stay.id in given)
        self._share_chargers()
        for stay in self.stays:
            self._settle(stay)

    def instance(self, move_minutes: float = 0.0) -> Instance:
        chargers, counted = self.site.chargers, self._counted()
        vehicles = []
        for stay in counted:
            with located(repr(stay.id)):
                vehicles.append(stay.planned(*stay.need_at(chargers)))
        waiting = {stay.id for stay in counted if not self.past[stay.id]} - self.left_out.keys()
        previous = [
            Placement(name, 1, subline, crisp(plug_in))
            for name, subline, plug_in, _, _ in self.planned.values()
            if name in waiting and subline and plug_in is not None
        ]
        night = Night(
            self.stays,
            left_out=self.left_out,
            replans=(*self.night.replans, self.now) if self.last else (),
            notes=tuple(self.notes),
            connections=tuple(one for stay in self.stays for one in self.past[stay.id]),
            corrections=self.corrections,
            past_moves=self.night.past_moves + self._moves_since_last_plan(),
        )
        return Instance(
            vehicles,
            origin=self.origin,
            now=self.now,
            site=self.site,
            previous=tuple(previous),
            move_minutes=move_minutes,
            night=night,
        )

    def _moves_since_last_plan(self) -> int:
        """One that has still to plug a vehicle in is left to the new plan."""
        moves = moves_of(self.last.instance, tuple(self.planned.values())) if self.last else []
        return sum(
            move.end + SLACK < self.now if move.plugs_in else move.start <= self.now + SLACK
            for move in moves
        )

    def _counted(self) -> list[Stay]:
        return [s for s in self.stays if self.left_out.get(s.id) not in (ABSENT, REMOVED)]

    def _plugged(self, name: str) -> Connection | None:
        past = self.past[name]
        return past[-1] if past and past[-1].plug_out is None else None

    def _follow_plan(self, stay: Stay) -> None:
        planned, under_way = self.planned.get(stay.id), self._plugged(stay.id)
        if planned and planned.plug_in is not None and planned.plug_out is not None:
            steps = _before(planned.steps, self.now)
            end = planned.plug_out if planned.plug_out <= self.now + SLACK else None
            if under_way:
                self.past[stay.id][-1] = under_way._replace(
                    plug_out=end, steps=under_way.steps + steps
                )
            elif planned.plug_in + SLACK < self.now:
                self.past[stay.id].append(planned._replace(plug_out=end, steps=steps))
        past = self.past[stay.id]
        if stay.status == ABSENT or (past and (past[0].plug_in or 0) < stay.arrival - SLACK):
            past.clear()  # it was not there then
            self.corrections.pop(stay.id, None)

    def _take_facts(self, stay: Stay, is_listed: bool) -> None:
        plugged, was = self._plugged(stay.id), self.night.left_out.get(stay.id)
        if stay.status == ABSENT or not is_listed:
            is_gone = stay.status == ABSENT or was == ABSENT
            has_left = stay.due <= self.now and not is_gone
            self.left_out[stay.id] = FINISHED if has_left else ABSENT if is_gone else REMOVED
        if stay.id in self.left_out or stay.status == WAITING or stay.due <= self.now:
            self._unplug(stay.id, min(self.now, stay.due))
            is_stated = stay.delivered_kwh is not None or stay.id in self.left_out
            if stay.status == WAITING and plugged and not is_stated:
                self._forget_since_last_plan(stay.id)
        elif _is_on_charger(stay):
            self._confirm(stay)
        elif plugged and (1, plugged.subline) in self.site.chargers.out_of_service:
            self._unplug(stay.id, self.now)
            self._note_assumed(stay, "was on a charger that is out of service")

    def _forget_since_last_plan(self, name: str) -> None:
        """The vehicle is said to wait, so it never got the turn that it was to have."""
        if not any(one.id == name for one in self.night.connections):
            self.past[name].clear()

    def _confirm(self, stay: Stay) -> None:
        past, planned = self.past[stay.id], self.planned.get(stay.id)
        subline = stay.charger[1] if stay.charger else past[-1].subline if past else None
        if (subline := subline or (planned and planned.subline)) is None:
            raise InputError("it is charging, so name its charger")
        if (1, subline) in self.site.chargers.out_of_service:
            raise InputError("it is said to be on a charger that is out of service")
        since, steps = stay.charging_since, tuple[PowerStep, ...]()
        if past and (past[-1].subline == subline or past[-1].plug_out is None):
            assumed = past.pop()
            since, steps = assumed.plug_in if since is None else since, assumed.steps
        since = max(stay.arrival, self.now if since is None else since)
        if since > self.now + SLACK:
            raise InputError("it is said to be charging, but has not yet arrived")
        steps = tuple(s._replace(start=max(s.start, since)) for s in steps if s.end > since)
        past.append(Connection(stay.id, subline, since, None, steps))
        if not steps and stay.delivered_kwh is None and stay.status != DONE and since < self.now:
            self.notes.append(
                f"{stay.id} is plugged in, and is taken to have had nothing yet. To correct that, "
                "give its delivered_kwh."
            )

    def _share_chargers(self) -> None:
        """A vehicle that is said to be on a charger displaces one that is assumed to be."""
        users: dict[int | None, Stay] = {}
        for stay in sorted(self.stays, key=_is_on_charger, reverse=True):
            if not (plugged := self._plugged(stay.id)):
                continue
            if (present := users.setdefault(plugged.subline, stay)) is stay:
                continue
            if _is_on_charger(stay):
                where = self.site.chargers.name(1, plugged.subline or 0)
                raise InputError(f"{stay.id!r} and {present.id!r} are both on charger {where}")
            taken = self.past[present.id][-1].plug_in or 0
            self._unplug(stay.id, taken - self.site.chargers.changeover_minutes)
            self._note_assumed(stay, f"has made way for {present.id}")

    def _unplug(self, name: str, at: float) -> None:
        if plugged := self._plugged(name):
            self.past[name].pop()
            if at > (plugged.plug_in or 0):
                ended = plugged._replace(plug_out=at, steps=_before(plugged.steps, at))
                self.past[name].append(ended)

    def _had(self, name: str) -> TFN:
        drawn = total(one.kwh for one in self.past[name])
        return TFN(*(kwh * self.efficiency for kwh in drawn))

    def _note_assumed(self, stay: Stay, why: str) -> None:
        if stay.delivered_kwh is None and stay.status != DONE:
            self.notes.append(
                f"{stay.id} {why}, and is assumed to have had {self._had(stay.id).likely:,.0f} "
                "kWh. The rest is planned."
            )

    def _settle(self, stay: Stay) -> None:
        """Take in what it is said to have had, and decide whether its turn is over."""
        name, had, past = stay.id, self._had(stay.id), self.past[stay.id]
        if name in self.left_out:
            return
        if stay.status == DONE:
            self.corrections[name] = crisp((stay.battery_kwh or 0) + self._most_kwh(stay))  # enough
        elif stay.delivered_kwh is not None:
            self.corrections[name] = TFN(*(stay.delivered_kwh - kwh for kwh in had))
            if abs(stay.delivered_kwh - had.likely) > 1:
                self.notes.append(
                    f"{name} has had {stay.delivered_kwh:,.0f} kWh, but the bill and the peak "
                    f"count the {had.likely:,.0f} kWh that were planned for it."
                )
        if self._plugged(name):
            return
        earlier, planned = self.known.get(name), self.planned.get(name)
        ended_as_planned = bool(planned and past and past[-1].plug_out == planned.plug_out)
        was_over = self.night.left_out.get(name) in (DONE, FINISHED)
        is_unchanged = earlier is not None and earlier.without_facts() == stay
        if stay.status == DONE:
            self.left_out[name] = DONE
        elif is_unchanged and (was_over or ended_as_planned):
            self.left_out[name] = self.night.left_out.get(name, FINISHED)

    def _most_kwh(self, stay: Stay) -> float:
        minutes, power_kw = stay.need_at(self.site.chargers)
        return minutes.high * (power_kw or 0) / 60


def _is_on_charger(stay: Stay) -> bool:
    return bool(stay.charger) or stay.status == CHARGING or stay.charging_since is not None


def _before(steps: Sequence[PowerStep], time: float) -> tuple[PowerStep, ...]:
    return tuple(s._replace(end=min(s.end, time)) for s in steps if s.start < time - SLACK)
