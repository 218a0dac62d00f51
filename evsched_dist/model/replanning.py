"""Carries the record of a night on to `now`, and derives what is left to plan.

It is assumed that the last plan was followed, with expected charging times, except where the
user's facts rule that out. A night's first plan is the case with no last plan.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from evsched_dist.errors import InputError, located
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.course import Course
from evsched_dist.model.fuzzy import TFN, crisp
from evsched_dist.model.instance import Instance
from evsched_dist.model.last_plan import LastPlan
from evsched_dist.model.night import (
    ABSENT,
    DONE,
    FINISHED,
    FULL,
    REMOVED,
    WAITING,
    Night,
    PastCharge,
    Stay,
)
from evsched_dist.model.plug_rules import moves_of_sheet
from evsched_dist.model.schedule import Placement
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import SLACK
from evsched_dist.model.vehicle import MIN_CHARGE, Vehicle
from evsched_dist.model.waits import waits_of


class Situation:
    """The night at `now`, from the last plan and from the stays as they are now."""

    def __init__(
        self,
        stays: Sequence[Stay],
        site: SiteModel,
        origin: datetime | None,
        now: float,
        last: LastPlan | None = None,
    ) -> None:
        self.site, self.origin, self.last, self.notes = site, origin, last, list[str]()
        self.now = max([now, *(stay.charging_since or 0 for stay in stays)])
        self.night = last.instance.night if last else Night()
        self.known = last.stays if last else {}
        self.planned = {p.id: p for p in last.schedule} if last else {}
        if last and not self.night.replans:  # release 0.4.0 kept only the places of finished ones
            self.planned = {p.id: p for p in last.instance.previous} | self.planned
        self.was_under_way = {v.id for v in last.instance.under_way} if last else set()
        self.past = defaultdict[str, list[PastCharge]](list)
        for one in self.night.past:
            self.past[one.id].append(one)
        given = {stay.id for stay in stays}
        missing = [stay.without_facts() for stay in self.known.values() if stay.id not in given]
        self.courses = [self._course(stay) for stay in (*stays, *missing)]
        self._follow_handovers()
        self._share_chargers()
        for course in self.courses:
            with located(repr(course.stay.id)):
                self._bring_up_to_now(course, course.stay.id in given)

    def instance(self, move_minutes: float = 0.0) -> Instance:
        vehicles, previous = [], []
        for course in self.courses:
            name = course.stay.id
            is_past = name in self.night.left_out or course.left_out == FINISHED
            if course.since is not None and course.charger:
                previous.append(Placement(name, *course.charger, crisp(course.since)))
            elif course.since is None and name in self.planned and not is_past:
                previous.append(self.planned[name])
            if not course.left_out:
                rest = course.need
                if course.past:
                    rest = TFN(
                        *(max(minutes, MIN_CHARGE) for minutes in course.rest(course.power_kw))
                    )
                vehicle = course.stay.planned(rest, course.power_kw, course.since)
                is_charging = course.since is not None
                vehicles.append(vehicle.drawing(self._kw_now(course)) if is_charging else vehicle)
        return Instance(
            vehicles,
            origin=self.origin,
            now=self.now,
            site=self.site,
            previous=tuple(previous),
            move_minutes=move_minutes,
            night=self._record(vehicles),
        )

    def _kw_now(self, course: Course) -> float | None:
        return self.site.chargers.drawn_at(course.subline, course.power_kw)

    def _plugged_in(self) -> tuple[str, ...]:
        """Those whose drivers have come and plugged in, by the last plan, and that still wait."""
        if not (self.last and self.last.instance.rules.staffing.counts):
            return ()
        moved = {move.plugs_in for move in moves_of_sheet(*self.last)}
        taken = {course.charger for course in self.courses if course.since is not None}
        return tuple(
            course.stay.id
            for course in self.courses
            if course.since is None and not (course.left_out or course.past)
            if (place := self.planned.get(course.stay.id)) and place[1:3] not in taken
            if course.stay.id not in moved and course.stay.arrival < self.now
            if course.stay.id not in self.night.left_out
        )

    def _record(self, vehicles: list[Vehicle]) -> Night:
        stays, last = tuple(course.stay for course in self.courses), self.last
        if not (last or self.notes) and stays == tuple(map(Stay.of, vehicles)):
            return Night()
        was_replanned = bool(last and last.instance.move_minutes and not self.night.replans)
        return Night(
            stays,
            tuple(one for course in self.courses for one in course.past),
            {course.stay.id: course.left_out for course in self.courses if course.left_out},
            (*self.night.replans, self.now) if last else (),
            tuple(self.notes),
            self.night.is_whole and not was_replanned,
            plugged_in=self._plugged_in(),
        )

    def _course(self, stay: Stay) -> Course:
        """Its past, and the charge that it has begun since the last plan."""
        name, earlier = stay.id, self.known.get(stay.id)
        with located(repr(name)):
            need, power = (
                (crisp(0), None) if stay.needs_nothing else stay.need_at(self.site.chargers)
            )
        past = self.past[name]
        chargers = (self.last.instance.rules if self.last else self.site).chargers
        course = Course(stay, need, power, past, chargers, self._power_so_far(stay, power))
        if self.night.left_out.get(name) in (DONE, FINISHED):
            course.left_out = self.night.left_out[name]
            if earlier and _asks_for_more(stay, earlier) and course.rest(power).likely > 0:
                course.left_out = None
        is_back_later = earlier and stay.arrival > earlier.arrival + SLACK
        if is_back_later and any((one.start or 0) < stay.arrival - SLACK for one in past):
            course.forget_assumed(after=-1)
        if place := self.planned.get(name):
            start = place.start.expected
            has_begun = start + SLACK < self.now or name in self.was_under_way
            was_there = stay.arrival <= start + SLACK or (
                earlier and not is_back_later and name in self.was_under_way
            )
            if has_begun and (was_there or course.is_confirmed):
                course.since, course.charger = start, (place.line, place.subline)
        self._take_facts(course)
        return course

    def _power_so_far(self, stay: Stay, power: float | None) -> float | None:
        """Another site file holds from now on. A corrected row has held all along."""
        if self.last and self.last.instance.rules.chargers.fastest_kw and not stay.needs_nothing:
            with suppress(InputError):
                return stay.need_at(self.last.instance.rules.chargers)[1]
        return power

    def _take_facts(self, course: Course) -> None:
        stay, place = course.stay, self.planned.get(course.stay.id)
        since = stay.charging_since
        if any(
            one.start is not None and since is not None and abs(one.start - since) <= SLACK
            for one in course.past
        ):
            since = None  # the record has it already
        if stay.status == ABSENT:
            course.forget_assumed(after=-1)
            course.since, course.left_out = None, ABSENT
            return
        if course.left_out and (stay.status == WAITING or course.is_confirmed):
            last = course.past[-1] if course.past else None
            if last and course.left_out == FINISHED and stay.delivered_kwh is None:
                course.past.pop()
                course.since, course.charger = last.start, last.charger
            course.left_out = None
        if since is not None:
            course.forget_assumed(after=since)
            course.since = None if course.left_out else since
            course.charger = course.charger or (place and (place.line, place.subline))
        if stay.status == WAITING and stay.delivered_kwh is None:
            course.since = None
        if course.is_confirmed:
            course.charger = (
                stay.charger or course.charger or (place and (place.line, place.subline))
            )
            if course.since is None:
                course.since = self._unstated_start(course)

    def _unstated_start(self, course: Course) -> float:
        stay = course.stay
        if stay.delivered_kwh is None:
            self.notes.append(
                f"{stay.id} is charging, and is taken to have begun just now. To correct that, "
                "give its charging_since or delivered_kwh."
            )
            return self.now
        had = sum(one.kwh or 0 for one in course.past)
        drawn = stay.delivered_kwh / self.site.chargers.efficiency
        minutes = 60 * max(0.0, drawn - had) / (course.drawn_kw or 1)
        return max(min(stay.arrival, self.now), self.now - minutes)

    def _follow_handovers(self) -> None:
        """By the last sheet, a vehicle began only once those that it waited for had finished."""
        if not (self.last and self.last.instance.site):
            return
        courses = {course.stay.id: course for course in self.courses}
        for name, wait in waits_of(*self.last).items():  # in the order of the starts
            for giver in (courses[other] for other in wait.after):
                since = courses[name].since
                if since is None or giver.since is None or giver.charger == courses[name].charger:
                    continue
                is_over = giver.since + giver.rest(giver.drawn_kw).low <= since + SLACK
                if is_over and not giver.has_facts:
                    self._finish(giver, since)
                elif giver.is_confirmed and not courses[name].has_facts:
                    courses[name].since = None

    def _share_chargers(self) -> None:
        """A charger has one vehicle: the last that is said, or else assumed, to have begun."""
        users = defaultdict(list)
        for course in self.courses:
            if course.since is not None and course.charger:
                users[course.charger].append(course)
        for charger, courses in users.items():
            *others, present = sorted(
                courses, key=lambda c: (c.is_confirmed, c.stay.charging_since is not None, c.since)
            )
            for course in others:
                assert course.since is not None and present.since is not None
                if course.is_confirmed:
                    where = self.site.chargers.name(*charger)
                    raise InputError(
                        f"{course.stay.id!r} and {present.stay.id!r} are both on charger {where}"
                    )
                if course.since + SLACK >= present.since:
                    course.since = None  # its charger has been taken all the while
                elif present.since - course.since + SLACK >= course.rest(course.drawn_kw).low:
                    self._finish(course, present.since)
                else:
                    self._interrupt(course, present.since, f"has made way for {present.stay.id}")

    def _bring_up_to_now(self, course: Course, is_listed: bool) -> None:
        stay = course.stay
        if stay.needs_nothing and course.left_out != ABSENT:
            self._close(course, self.now)
            course.left_out = FULL
        elif stay.status == DONE:
            self._finish(course, self.now)
            if not course.past:
                course.past.append(PastCharge(stay.id, course.need.likely, course.power_kw))
            course.past = [one._replace(is_stated=True) for one in course.past]
            course.left_out = DONE
        elif course.since is not None:
            self._go_on(course, course.since)
        if stay.delivered_kwh is not None and course.left_out not in (ABSENT, FULL):
            self._take_delivered(course, stay.delivered_kwh)
        if not is_listed and not course.left_out:
            self._close(course, self.now)
            course.left_out = ABSENT if self.night.left_out.get(stay.id) == ABSENT else REMOVED
        if course.left_out == FINISHED and stay.id not in self.night.left_out:
            self._note_finish(course)

    def _go_on(self, course: Course, since: float) -> None:
        """The vehicle has had its charger since then."""
        elapsed, longest = self.now - since, course.rest(course.drawn_kw).high
        is_dead = course.charger in self.site.chargers.out_of_service
        pause = 0 if is_dead else self.site.chargers.changeover_minutes
        if self.last and course.charger and not course.has_facts and elapsed >= longest + pause:
            self._finish(course, self.now)
        elif is_dead:
            self._interrupt(course, self.now, "was charging at a charger that is out of service")
        elif course.stay.status == WAITING:
            self._close(course, self.now)
        elif course.stay.delivered_kwh is not None or course.drawn_kw != self._kw_now(course):
            self._close(course, self.now)
            course.since = self.now
        elif course.is_confirmed and elapsed > longest:
            self.notes.append(
                f"{course.stay.id} is still charging, after its longest time. It is taken to end "
                "at any moment. If it needs more, give its delivered_kwh."
            )
            self._close(course, self.now)
            course.since = self.now

    def _take_delivered(self, course: Course, kwh: float) -> None:
        stay, had = course.stay, sum(one.kwh or 0 for one in course.past)
        if not course.power_kw:
            raise InputError("delivered_kwh needs power_kw, or charger_kw in the site file")
        earlier, drawn = self.known.get(stay.id), kwh / self.site.chargers.efficiency
        if earlier and earlier.delivered_kwh == kwh and had > drawn + SLACK and not course.left_out:
            self.notes.append(
                f"{stay.id} still has delivered_kwh {kwh:g}, although by the last plan it has "
                "charged since. If it has, correct that."
            )
        course.correct_to(drawn, course.power_kw)
        if course.rest(course.power_kw).likely <= SLACK and not course.is_confirmed:
            course.since, course.left_out = None, DONE
        elif course.left_out == FINISHED:
            course.left_out = None

    def _finish(self, course: Course, by: float) -> None:
        if course.since is not None:
            minutes = max(0.0, course.rest(course.drawn_kw).expected)
            self._close(course, min(by, course.since + minutes), minutes)
        course.left_out = FINISHED

    def _interrupt(self, course: Course, at: float, why: str) -> None:
        self._close(course, at)
        if course.stay.status != DONE and course.stay.delivered_kwh is None:
            kwh = course.past[-1].kwh if course.past else 0
            had = "" if kwh is None else f", and is assumed to have had {kwh:,.0f} kWh there"
            self.notes.append(f"{course.stay.id} {why}{had}. The rest is planned.")

    def _close(self, course: Course, end: float, minutes: float | None = None) -> None:
        """Move the charge under way to the past. It has had these `minutes`, or else all."""
        start, course.since = course.since, None
        if start is None or end <= start:
            return
        if minutes is None:
            minutes = max(0.0, min(end - start, course.rest(course.drawn_kw).high))
        cost = None
        if self.last and self.last.instance.rules.tariff.has_prices and course.drawn_kw:
            paid = self.last.instance.horizon.timeline.price_hours(np.array([start, end]))
            cost = float(paid[1] - paid[0]) * course.drawn_kw * minutes / (end - start)
        course.past.append(
            PastCharge(course.stay.id, minutes, course.drawn_kw, start, end, course.charger, cost)
        )

    def _note_finish(self, course: Course) -> None:
        last = course.past[-1] if course.past else None
        if last and last.charger and last.end is not None and self.last:
            was_dead = last.charger in self.last.instance.rules.chargers.out_of_service
            if last.charger in self.site.chargers.out_of_service and not was_dead:
                self.notes.append(
                    f"Check {course.stay.id}. It is assumed to have finished at "
                    f"{PlanClock(self.origin).in_short(last.end)} on charger "
                    f"{self.site.chargers.name(*last.charger)}, which is now out of service. If "
                    "that failed sooner, give its delivered_kwh."
                )


def _asks_for_more(stay: Stay, earlier: Stay) -> bool:
    if stay.charge and earlier.charge:
        return stay.charge.likely > earlier.charge.likely + SLACK
    return bool(earlier.energy_kwh and (stay.energy_kwh or 0) > earlier.energy_kwh)
