"""What the sheet, the report and the terminal all say of a site's plan. Imports no Matplotlib."""

from collections.abc import Mapping, Sequence

from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.experiments.power_baselines import energy_cost_if_variable
from evsched_dist.files.tables.table import Rows
from evsched_dist.model.changes import changes_of
from evsched_dist.model.clock import PlanClock, time_of_day
from evsched_dist.model.following import risk_in_words
from evsched_dist.model.grid import Capacity, TimedLimit
from evsched_dist.model.instance import Instance
from evsched_dist.model.night import DONE, FINISHED, FULL
from evsched_dist.model.periods import WEEKDAYS
from evsched_dist.model.schedule import Placement, Schedule
from evsched_dist.model.totals import LateVehicle, NightTotals

MOST_NAMED = 6  # vehicles in one sentence; a table has them all
MOST_LIMITS = 8  # likewise
NOTICED_SHARE = 0.005  # of a cost; a smaller saving would be shown as 0%


def listed(names: Sequence[object], most: int | None = MOST_NAMED) -> str:
    shown = [str(name) for name in names[:most]]
    if len(names) > len(shown):
        shown.append(f"{len(names) - len(shown)} more")
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def lateness_in_words(late: LateVehicle) -> str:
    likely, worst = (max(1, round(minutes)) for minutes in late[1:])
    if not late.likely_minutes:
        return f"up to {worst} min late if slow"
    return f"likely {likely} min late" + (f", at worst {worst}" if worst > likely else "")


def clauses_about(groups: Mapping[str, Sequence[object]]) -> str:
    """Each key is said of the vehicles that it has, if any."""
    return ", and ".join(f"{listed(names)} {words}" for words, names in groups.items() if names)


def who_is_late(late: list[LateVehicle]) -> str:
    groups = {
        "will likely be late": [one.id for one in late if one.likely_minutes],
        "may be late if charging is slow": [one.id for one in late if not one.likely_minutes],
    }
    return clauses_about(groups) or "nobody is late, even if charging is slow"


def moves_in_words(instance: Instance, moves: int) -> str:
    price = instance.rules.staffing.move_price
    cost = f", for {moves * price:,.2f}" if price else ""
    return f"the crew moves {moves:,} plug{'s' * (moves != 1)}{cost}"


def besides_uncosted(totals: NightTotals) -> str:
    kwh = totals.uncosted_kwh
    return f", besides {kwh:,.0f} kWh at unknown prices" if kwh else ""


def limits_in_words(instance: Instance) -> str:
    grid, clock = instance.rules.grid, PlanClock(instance.origin)

    def amount(capacity: Capacity) -> str:
        parts = [] if capacity.limit_kw is None else [f"{capacity.limit_kw:,g} kW"]
        if counts := capacity.max_active:
            on_lines = f"{listed(counts)} chargers on lines 1, 2 and 3"
            in_pool = f"{counts[0]} charger{'s' * (counts[0] != 1)}"
            parts.insert(0, in_pool if instance.rules.chargers.is_pool else on_lines)
        return " and ".join(parts)

    def when(limit: TimedLimit) -> str:
        time = clock.in_short if limit.is_once else time_of_day
        hours = (
            f"from {time(limit.start)} to {time(limit.end)}"
            if limit.start != limit.end
            else "all day"
        )
        days = listed([WEEKDAYS[day].title() for day in limit.days], None)
        return f"{hours} on {days}" if days else hours

    parts = [
        amount(grid.capacity),
        *(f"{amount(one.capacity)} {when(one)}" for one in grid.limits[:MOST_LIMITS]),
    ]
    if len(grid.limits) > MOST_LIMITS:
        parts.append(f"{len(grid.limits) - MOST_LIMITS} more")
    words = f"Limits: {'; '.join(parts)}."
    circuits = instance.rules.chargers.circuits
    if circuits:
        words += f" Circuits: {listed([f'{one.name} ({one.limit_kw:,g} kW)' for one in circuits])}."
    if grid.stated_difference:
        words += f" The lines may differ by {grid.stated_difference}, which holds on average only."
    return words


def warnings_of(instance: Instance, schedule: Schedule) -> list[str]:
    """Why the plan may not keep the limits."""
    passed = (
        instance.passed_limit and f"{instance.passed_limit}. Stop some of them, or accept that."
    )
    return [*filter(None, (passed, risk_in_words(instance, schedule)))]


def assumptions_of(instance: Instance) -> list[str]:
    """What the plan takes to have happened, and who is not in it."""
    left_out, points = instance.night.left_out, list(instance.night.notes)
    labels = {FINISHED: "Assumed to have finished", DONE: "Done", FULL: "No charge needed"}
    for reason in dict.fromkeys(left_out.values()):
        names = [name for name in left_out if left_out[name] == reason]
        points.append(f"{labels.get(reason, reason.capitalize())}: {listed(names, None)}.")
    stated = {
        s.id
        for s in instance.night.stays
        if s.charging_since is not None or s.delivered_kwh is not None
    }
    if instance.night.replans and (
        names := [v.id for v in instance.under_way if v.id not in stated]
    ):
        points.append(f"Assumed to be charging, as planned: {listed(names, None)}.")
    if names := [*instance.night.plugged_in]:
        points.append(f"Assumed to be plugged in, and waiting: {listed(names, None)}.")
    if not instance.night.is_whole:
        points.append(
            "An earlier release planned this night again, and kept no record of past charges."
        )
    return points


def change_rows(instance: Instance, schedule: Schedule) -> Rows:
    """Against the plan that this one replaces."""

    def place(placement: Placement) -> str:
        charger = instance.rules.chargers.name(placement.line, placement.subline)
        return (
            f"charger {charger} at {PlanClock(instance.origin).in_short(placement.start.expected)}"
        )

    before, left_out = instance.previous_places, instance.night.left_out
    rows = [[new.id, place(old), place(new)] for old, new in changes_of(instance, schedule)]
    added = {vehicle.id for vehicle in instance.waiting} - before.keys()
    rows += [[new.id, "not planned", place(new)] for new in schedule if new.id in added]
    rows += [[name, place(before[name]), why] for name, why in left_out.items() if name in before]
    return ["Vehicle", "Was", "Is now"], rows


def most_saved(result: Outcome) -> str:
    """By a better plan. Where prices below zero make a share meaningless, it is an amount."""
    if result.objective_bound < 0:
        return f"{result.objective - result.objective_bound:,.2f}"
    return f"{result.gap:.2%}"


def if_power_varied(instance: Instance, result: Outcome) -> str | None:
    """What a site at constant power could save. None if that is not known."""
    least = energy_cost_if_variable(instance, result.schedule)
    if least is None or result.energy_cost is None:
        return None
    if (saved := result.energy_cost - least) < NOTICED_SHARE * abs(result.energy_cost) + 0.005:
        return "Chargers that vary their power would save next to nothing on this energy."
    share = f" ({saved / result.energy_cost:.0%})" if least > 0 else ""
    return (
        f"Chargers that vary their power could save up to {saved:,.2f}{share} on this energy, and "
        'more under a peak charge. To plan that, set charging = "variable".'
    )


def is_replan(instance: Instance) -> bool:
    return bool(instance.night.replans or instance.move_minutes)
