"""What the sheet, the report and the terminal say of a plan with variable power."""

from evsched_dist.files.tables.table import Rows
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.connection import PowerPlan
from evsched_dist.model.instance import Instance
from evsched_dist.model.power_verifier import PowerVerdict
from evsched_dist.model.shortfalls import CHARGER, COST, GRID, STAY, ShortStay
from evsched_dist.model.units import SAME_START
from evsched_dist.report import wording

CAUSES = {
    STAY: "its stay is too short",
    CHARGER: "no charger is free for long enough, or fast enough",
    GRID: "the grid or a circuit is at its limit",
    COST: "the rest would cost more than missing it",
}


def amount(kwh: float) -> str:
    return f"{kwh:,.0f} kWh" if kwh >= 10 else f"{kwh:.1f} kWh"


def shortness_in_words(short: ShortStay) -> str:
    if not short.likely_kwh:
        return f"up to {amount(short.worst_kwh)} short if needs are high"
    likely, worst = amount(short.likely_kwh), amount(short.worst_kwh)
    return f"likely {likely} short" + (f", at worst {worst}" if worst != likely else "")


def who_is_short(short: list[ShortStay]) -> str:
    groups = {
        "will likely leave short": [one.id for one in short if one.likely_kwh],
        "may leave short if needs are high": [one.id for one in short if not one.likely_kwh],
    }
    return wording.clauses_about(groups) or "nobody leaves short, even if needs are high"


def bill_parts(instance: Instance, verdict: PowerVerdict) -> dict[str, float]:
    """Those that the site has no price for are left out."""
    move_price = instance.rules.staffing.move_price
    parts = {
        "energy": verdict.energy_cost,
        "peak charge": verdict.peak_cost if instance.terms.peak_kw_price else None,
        "missing energy": verdict.missing_cost,
        "moving plugs": verdict.moves * move_price if move_price else None,
    }
    return {name: cost for name, cost in parts.items() if cost is not None}


def short_rows(instance: Instance, short: list[ShortStay]) -> Rows:
    due, time = {need.id: need.due for need in instance.needs}, PlanClock(instance.origin).in_short
    rows = [
        [one.id, time(due[one.id]), shortness_in_words(one), CAUSES[one.cause]] for one in short
    ]
    return ["Vehicle", "Leaves", "Missing", "Cause"], rows


def site_limits(instance: Instance) -> str:
    site, parts = instance.rules, [wording.limits_in_words(instance)]
    if site.premises.limit_kw is not None:
        parts.append(f"With the building, the site may draw {site.premises.limit_kw:,g} kW.")
    return " ".join(parts)


def assumptions_of(instance: Instance) -> list[str]:
    points = wording.assumptions_of(instance)
    stated = {s.id for s in instance.night.stays if s.charger or s.status or s.charging_since}
    if names := [n.id for n in instance.needs if n.plugged and n.id not in stated]:
        points.append(f"Assumed to be plugged in, as planned: {wording.listed(names, None)}.")
    return points


def change_rows(instance: Instance, plan: PowerPlan) -> Rows:
    """Of the stays that wait, against the plan that this one replaces."""
    chargers, time, rows = instance.rules.chargers, PlanClock(instance.origin).in_short, []

    def place(subline: int | None, plug_in: float | None) -> str:
        if subline is None or plug_in is None:
            return "not plugged in"
        return f"charger {chargers.name(1, subline)} at {time(plug_in)}"

    for need, (name, subline, plug_in, _, _) in zip(instance.needs, plan, strict=True):
        before = instance.previous_places.get(name)
        was = (before.subline, before.start.likely) if before else (None, None)
        has_shifted = abs((plug_in or 0) - (was[1] or 0)) > SAME_START
        if not (need.plugged or need.is_over) and (subline != was[0] or has_shifted):
            rows.append([name, place(*was), place(subline, plug_in)])
    return ["Vehicle", "Was", "Is now"], rows
