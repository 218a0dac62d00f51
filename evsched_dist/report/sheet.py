"""The crew's sheet: which vehicle goes on which charger, and when."""

from datetime import datetime
from functools import partial

from evsched_dist.files.tables.table import Rows
from evsched_dist.model.instance import SLACK, Instance, Vehicle
from evsched_dist.model.replanning import changes_of
from evsched_dist.model.schedule import Placement, Schedule
from evsched_dist.model.units import WEEK
from evsched_dist.report.html import Section, render


def short_time(instance: Instance, minutes: float) -> str:
    """With dates, a weekday stands for the date as long as that is clear.

    In the hour that comes twice, the zone's name tells the two apart.
    """
    if instance.origin is None or minutes >= WEEK:
        return instance.time_in_words(minutes)
    moment = datetime.fromisoformat(instance.clock(round(minutes)))
    if instance.origin.tzinfo:
        moment = moment.astimezone(instance.origin.tzinfo)
    is_repeated = moment.utcoffset() != moment.replace(fold=1 - moment.fold).utcoffset()
    return f"{moment:%a %H:%M %Z}" if is_repeated else f"{moment:%a %H:%M}"


def lateness_in_words(vehicle: Vehicle, placement: Placement) -> str:
    late = vehicle.tardiness(placement.start)
    if late.likely:
        return f"likely {max(1, round(late.likely))} min late"
    return f"up to {max(1, round(late.high))} min late if slow" if late.high else ""


def sheet_rows(instance: Instance, schedule: Schedule) -> Rows:
    """In the order of the starts."""
    pairs = zip(instance.vehicles, schedule, strict=True)
    moved = {change.after.id for change in changes_of(instance, schedule)}
    rows, last, time = [], dict[str, str](), partial(short_time, instance)
    for vehicle, placement in sorted(
        pairs, key=lambda pair: (pair[1].start.expected, *pair[1][1:3])
    ):
        charger, start = instance.rules.charger_name(*placement[1:3]), placement.start
        notes = ["charging now"] * (vehicle.charging_since is not None)
        notes += ["changed"] * (vehicle.id in moved)
        if start.expected - start.low > 1 + SLACK:
            notes.append(f"from {time(start.low)} if free")
        notes += filter(None, [lateness_in_words(vehicle, placement)])
        times = (time(start.plus(vehicle.charge).expected), time(vehicle.due))
        rows.append(
            [
                time(start.expected),
                vehicle.id,
                charger,
                last.get(charger, ""),
                *times,
                "; ".join(notes),
            ]
        )
        last[charger] = vehicle.id
    return ["Start", "Vehicle", "Charger", "After", "Expected end", "Due", "Note"], rows


def change_rows(instance: Instance, schedule: Schedule) -> Rows:
    def place(placement: Placement) -> str:
        charger = instance.rules.charger_name(placement.line, placement.subline)
        return f"charger {charger} at {short_time(instance, placement.start.expected)}"

    rows = [[new.id, place(old), place(new)] for old, new in changes_of(instance, schedule)]
    waiting = {vehicle.id for vehicle in instance.waiting} - instance.previous_places.keys()
    rows += [[new.id, "not planned", place(new)] for new in schedule if new.id in waiting]
    return ["Vehicle", "Was", "Is now"], rows


def sheet_sections(instance: Instance, schedule: Schedule) -> list[Section]:
    note = (
        "Start each vehicle at its time, or as soon after as the one before it has finished. "
        'A note "from ... if free" lets it start sooner.'
    )
    sections = [Section("Who goes where", note, table=sheet_rows(instance, schedule))]
    if instance.previous and (changes := change_rows(instance, schedule))[1]:
        sections.insert(0, Section("Changes", "Against the plan before this one.", table=changes))
    return sections


def sheet_page(instance: Instance, schedule: Schedule) -> str:
    site = instance.rules
    lead = [f"{len(schedule):,} vehicles."]
    if instance.now:
        lead.append(f"Planned from {instance.time_in_words(instance.now)}.")
    if site.changeover_minutes:
        lead.append(f"A changeover takes {site.changeover_minutes:g} min.")
    if site.out_of_service:
        names = ", ".join(site.charger_name(*place) for place in site.out_of_service)
        lead.append(f"Out of service: charger {names}.")
    lead.append(
        f"The plan begins on {instance.origin:%A %Y-%m-%d}."
        if instance.origin
        else "+1 marks the next day."
    )
    return render("Charging sheet", " ".join(lead), {}, sheet_sections(instance, schedule))
