"""The crew's sheet for chargers that vary their power: which plug to move, and when."""

from evsched_dist.files.tables.table import Rows
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.connection import PowerPlan
from evsched_dist.model.instance import Instance
from evsched_dist.model.plug_rules import moves_of
from evsched_dist.model.power_verifier import verify_power
from evsched_dist.model.shortfalls import short_stays
from evsched_dist.model.units import SLACK
from evsched_dist.report import power_wording, wording
from evsched_dist.report.html import Section, render
from evsched_dist.report.sheet import sheet_lead


def _moves(instance: Instance, plan: PowerPlan) -> Rows:
    time, name = PlanClock(instance.origin).in_short, instance.rules.chargers.name
    rows = [
        [time(max(move.start, instance.now)), time(move.end), name(1, move.subline)]
        + [str(move.unplugs or ""), str(move.plugs_in or "")]
        for move in moves_of(instance, plan)
    ]
    return ["From", "Done by", "Charger", "Unplug", "Plug in"], rows


def _by_charger(instance: Instance, plan: PowerPlan) -> Rows:
    time, rows = PlanClock(instance.origin).in_short, []
    short = {one.id: one for one in short_stays(instance, plan, verify_power(instance, plan))}
    pairs = zip(plan, instance.needs, strict=True)
    for own, need in sorted(pairs, key=lambda pair: (pair[0].subline or 0, pair[0].plug_in or 0)):
        if own.subline is None or own.plug_in is None or own.plug_out is None:
            continue
        plug_in, plug_out = time(own.plug_in), time(own.plug_out)
        if need.plugged:
            plug_in = "is plugged in"
        elif own.plug_in <= need.arrival + SLACK:
            plug_in += ", on arrival"
        if own.plug_out >= need.due - SLACK:
            plug_out += ", on leaving"
        note = power_wording.shortness_in_words(short[need.id]) if need.id in short else ""
        charger, kwh = instance.rules.chargers.name(1, own.subline), f"{own.kwh.likely:,.0f}"
        rows.append([charger, str(need.id), plug_in, plug_out, time(need.due), kwh, note])
    return ["Charger", "Vehicle", "Plug in", "Unplug", "Leaves", "Likely kWh", "Note"], rows


def power_sheet_page(instance: Instance, plan: PowerPlan) -> str:
    sections = []
    if instance.night.replans and (changes := power_wording.change_rows(instance, plan))[1]:
        sections.append(Section("Changes", "Against the plan before this one.", table=changes))
    if points := power_wording.assumptions_of(instance):
        sections.append(Section("Check in the yard", "", points=points))
    if (moves := _moves(instance, plan))[1]:
        note = "Drivers do the rest, on arrival and on leaving. A move that is late costs energy."
        sections.append(Section("Plugs to move", note, table=moves))
    else:
        note = "None. Each driver plugs in on arrival, and unplugs on leaving."
        sections.append(Section("Plugs to move", note))
    pairs = zip(plan, instance.needs, strict=True)
    if skipped := [need.id for own, need in pairs if own.subline is None and not need.is_over]:
        sections.append(Section("Not to be plugged in", f"{wording.listed(skipped, None)}."))
    note = (
        "A vehicle may wait at its charger with no power. The limits hold only if the chargers "
        "follow the powers in power.csv."
    )
    sections.append(Section("By charger", note, table=_by_charger(instance, plan), is_grouped=True))
    lead = sheet_lead(instance, power_wording.site_limits(instance))
    return render("Charging sheet", lead, {}, sections)
