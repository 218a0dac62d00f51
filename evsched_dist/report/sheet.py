"""The crew's sheet: which vehicle goes on which charger, when, and after whom."""

from datetime import datetime

from evsched_dist.files.tables.table import Rows
from evsched_dist.model.changes import changes_of
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.instance import Instance
from evsched_dist.model.plug_rules import moves_of_sheet
from evsched_dist.model.schedule import Placement, Schedule, latest_minute
from evsched_dist.model.totals import late_vehicles
from evsched_dist.model.waits import waits_of
from evsched_dist.report import wording
from evsched_dist.report.html import Section, render

PLUGGED_IN_BY = "Plugged in by"


class _Sheet:
    def __init__(self, instance: Instance, schedule: Schedule) -> None:
        self.instance, self.time = instance, PlanClock(instance.origin).in_short
        self.vehicles = {vehicle.id: vehicle for vehicle in instance.as_placed(schedule)}
        self.places = {placement.id: placement for placement in schedule}
        self.in_order = sorted(schedule, key=lambda one: (one.start.expected, *one[1:3]))
        self.waits = waits_of(instance, schedule)
        self.late = {one.id: one for one in late_vehicles(instance, schedule)}
        self.moved = {change.after.id for change in changes_of(instance, schedule)}
        self.by_crew = {move.plugs_in for move in moves_of_sheet(instance, schedule)}
        self.more = [PLUGGED_IN_BY] * instance.rules.staffing.counts  # columns
        self.end_title = "Full about" if self.more else "Unplug about"

    def _charger(self, placement: Placement) -> str:
        return self.instance.rules.chargers.name(placement.line, placement.subline)

    def _cells(self, placement: Placement) -> dict[str, str]:
        name, vehicle, wait = placement.id, self.vehicles[placement.id], self.waits[placement.id]
        end, awaited = placement.start.plus(vehicle.charge), []
        for other in map(self.places.__getitem__, wait.after):
            where = "" if other[1:3] == placement[1:3] else f" (charger {self._charger(other)})"
            awaited.append(f"{other.id}{where}")
        notes = [] if vehicle.charging_since is None else ["charging now"]
        by_driver = "" if notes else "driver"
        if name in self.moved:
            notes.append("changed")
        if name in self.late:
            notes.append(wording.lateness_in_words(self.late[name]))
        return {
            "Vehicle": str(name),
            "Charger": self._charger(placement),
            PLUGGED_IN_BY: "crew" if name in self.by_crew else by_driver,
            "Not before": self.time(wait.whole_minute),
            "Wait for": ", ".join(awaited),
            "Expected start": self.time(placement.start.expected),
            self.end_title: self.time(end.expected),
            "At the latest": self.time(latest_minute(end)),
            "Due": self.time(vehicle.due),
            "Note": "; ".join(notes),
        }

    def by_start(self) -> Rows:
        times = ["Not before", "Wait for", "Expected start", "Due"]
        header = ["Vehicle", "Charger", *self.more, *times, "Note"]
        return header, [
            [cells[name] for name in header] for cells in map(self._cells, self.in_order)
        ]

    def by_charger(self) -> Rows:
        header = [
            "Charger",
            "Vehicle",
            *self.more,
            "Not before",
            "Wait for",
            self.end_title,
            "At the latest",
            "Due",
        ]
        rows = map(self._cells, sorted(self.in_order, key=lambda placement: placement[1:3]))
        return header, [[cells[name] for name in header] for cells in rows]


def _rule(instance: Instance) -> str:
    site = instance.rules
    rule = (
        'Start a vehicle once it is here, its "not before" time has come, '
        "and all that it waits for have finished."
    )
    if minutes := site.chargers.changeover_minutes:
        rule += f" At one charger, allow {minutes:g} min between two vehicles."
    if site.staffing.counts:
        rule += (
            " The crew changes a plug just before the start. Where the driver plugs in on arrival, "
            'set the charger to start at the "not before" time.'
        )
    if site.has_limits and site.grid.is_kept_always and not instance.passed_limit:
        rule += " That keeps every limit, as long as no charge runs past its latest time."
    return rule


def _night(instance: Instance) -> str:
    clock, vehicles = PlanClock(instance.origin), instance.vehicles
    if not vehicles:
        return "No vehicle is left to charge."
    first, last = min(v.arrival for v in vehicles), max(v.due for v in vehicles)
    count = f"{len(vehicles):,} charge{'s' * (len(vehicles) != 1)}"
    if instance.origin is None:
        return (
            f"{count} between {clock.in_words(first)} and {clock.in_words(last)}. "
            "The times have no dates, and +1 marks the next day."
        )
    days = dict.fromkeys(f"{clock.moment(minute):%A %Y-%m-%d}" for minute in (first, last))
    return f"{count}, {' to '.join(days)}."


def sheet_lead(instance: Instance, limits: str) -> str:
    chargers = instance.rules.chargers
    made = datetime.now().astimezone(instance.origin.tzinfo if instance.origin else None)
    lead = [_night(instance), f"Made on {made:%Y-%m-%d at %H:%M %Z}."]
    if instance.now:
        replaces = "It replaces the earlier sheet" if wording.is_replan(instance) else "It holds"
        lead.append(f"{replaces} from {instance.time_in_words(instance.now)}.")
    lead.append(limits)
    if closed := [chargers.name(*place) for place in chargers.out_of_service]:
        lead.append(f"Out of service: charger {', '.join(closed)}.")
    return " ".join(lead)


def sheet_page(instance: Instance, schedule: Schedule) -> str:
    sheet = _Sheet(instance, schedule)
    sections = []
    if warnings := wording.warnings_of(instance, schedule):
        sections.append(Section("Warning", "", points=warnings))
    if wording.is_replan(instance) and (changes := wording.change_rows(instance, schedule))[1]:
        sections.append(Section("Changes", "Against the plan before this one.", table=changes))
    if points := wording.assumptions_of(instance):
        sections.append(Section("Check in the yard", "", points=points))
    unplug = "Unplug a vehicle when it has finished."
    if instance.rules.staffing.counts:
        unplug = "A vehicle stays plugged in until it leaves, or until the next needs its charger."
    unplug += " The latest time is for slow charging all night."
    sections += [
        Section("Who goes where", _rule(instance), table=sheet.by_start()),
        Section(
            "By charger", f"{unplug} {_rule(instance)}", table=sheet.by_charger(), is_grouped=True
        ),
    ]
    return render(
        "Charging sheet", sheet_lead(instance, wording.limits_in_words(instance)), {}, sections
    )
