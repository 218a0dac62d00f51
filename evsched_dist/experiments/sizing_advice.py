"""What `size` says of the sizes that it has tried: a table, and which to choose."""

from evsched_dist.experiments.sizing import (
    ENOUGH,
    NO_SIZE_HELPS,
    TOO_SMALL,
    Billing,
    SizeResult,
    Sizing,
)
from evsched_dist.files.tables.table import Rows
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.units import LINES


def demand_cost(outcome: SizeResult, billing: Billing) -> float | None:
    """For the nights of a bill. A stated demand charge comes before the site's price of a peak."""
    if billing.demand_charge is not None and outcome.peak_kw is not None:
        return billing.demand_charge * outcome.peak_kw
    return billing.nights * outcome.peak_cost if outcome.peak_cost else None


def site_cost(sizing: Sizing, outcome: SizeResult, billing: Billing) -> float | None:
    """Of the chargers and the connection. Without a limit, the connection is the peak."""
    size, is_pool = outcome.size, sizing.example.rules.chargers.is_pool
    kw = outcome.peak_kw if size.limit_kw is None else size.limit_kw
    if not billing.has_site_prices or (billing.kw_price and kw is None):
        return None
    chargers = size.chargers * (1 if is_pool else len(LINES))
    return chargers * (billing.charger_price or 0) + (kw or 0) * (billing.kw_price or 0)


def bill_of(sizing: Sizing, outcome: SizeResult, billing: Billing) -> float | None:
    """All that has a price. None if nothing has, or if the size has no plan."""
    own = site_cost(sizing, outcome, billing)
    if outcome.failed_files is None or (outcome.other_cost is None and own is None):
        return None
    nights = billing.nights * ((outcome.energy_cost or 0) + (outcome.other_cost or 0))
    return nights + (demand_cost(outcome, billing) or 0) + (own or 0)


def sizes_table(sizing: Sizing, outcomes: list[SizeResult], billing: Billing) -> Rows:
    names = ("Files late", "Late (min)", "Lateness")
    if sizing.example.rules.staffing.move_price:
        names = (*names[:2], "Lateness and moves")
    if sizing.is_variable:
        names = ("Files short", "Missing (kWh)", "Missing and moves")
    rows = []
    for one in outcomes:
        figures = {
            names[0]: (one.failed_files, 0),
            names[1]: (one.shortfall, 0),
            "Peak (kW)": (one.peak_kw, 0),
            "Energy": (one.energy_cost, 2),
            names[2]: (one.other_cost, 2),
            "Demand charge": (demand_cost(one, billing), 2),
            "Chargers and connection": (site_cost(sizing, one, billing), 2),
            f"{billing.nights} nights": (bill_of(sizing, one, billing), 2),
        }
        power = "" if one.size.limit_kw is None else f"{one.size.limit_kw:g}"
        cells = {"Chargers": str(one.size.chargers), "Limit (kW)": power, "Enough": one.verdict}
        rows.append(cells | {k: "" if x is None else f"{x:.{n}f}" for k, (x, n) in figures.items()})
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    return header, [[row[name] for name in header] for row in rows]


def _too_short(sizing: Sizing) -> list[str]:
    """The vehicles that are late or short even if they charge as soon as they arrive."""
    trials = next(iter(sizing.trials.values()))
    alone = [(one, name) for trial in trials for name, one in sizing.unavoidable(trial).items()]
    worst, name = max(alone, default=(crisp(0), ""), key=lambda pair: pair[0].expected)
    if not worst.high:
        return []
    goal, fault, case = ("on time", "min late", "slow")
    if sizing.is_variable:
        goal, fault, case = ("with enough", "kWh short", "its need is high")
    amount = f"{worst.likely:,.0f} {fault}"
    if not worst.likely:
        amount = f"up to {worst.high:,.0f} {fault} if {case},"
    others = sum(one.high > 0 for one, _ in alone) - 1
    more = f" So {'is 1 other' if others == 1 else f'are {others} others'}." if others else ""
    return [
        f"No size gets every vehicle out {goal}: "
        f"{name} is {amount} even if it starts on arrival.{more}"
    ]


def advice(sizing: Sizing, outcomes: list[SizeResult], billing: Billing) -> list[str]:
    refused = [f"With {size}, no plan exists: {cause}." for size, cause in sizing.refused.items()]
    fault = "missing energy" if sizing.is_variable else "lateness"
    if not (
        enough := [one for one in outcomes if one.verdict in (ENOUGH, *NO_SIZE_HELPS.values())]
    ):
        none = "None of these sizes was found to be enough. Try larger ones."
        return [none, *refused[-1:], *_too_short(sizing)]
    least = enough[0].size
    points = [f"The smallest size that is enough has {least}."]
    if enough[0].verdict != ENOUGH:
        points = [
            " ".join([*_too_short(sizing), f"The smallest size that adds no {fault} has {least}."])
        ]
    fewer = [one for one in outcomes if one.size.chargers == least.chargers - 1]
    if fewer and all(one.verdict == TOO_SMALL for one in fewer):
        at_any = "" if least.limit_kw is None else " at any limit that was tried"
        points.append(f"The bound proves that one charger fewer cannot do{at_any}.")
    elif least.chargers > 1:
        why = "no plan was found, but none is ruled out" if fewer else "nothing was tried"
        points.append(f"With one charger fewer, {why}.")
    return [*points, *refused[-1:], *_cheapest(sizing, enough, billing, fault)]


def _cheapest(sizing: Sizing, enough: list[SizeResult], billing: Billing, fault: str) -> list[str]:
    bills = [(bill, one) for one in enough if (bill := bill_of(sizing, one, billing)) is not None]
    if not bills:
        return []
    bill, cheapest = min(bills, key=lambda pair: pair[0])
    demand = ", with no demand charge given" if demand_cost(cheapest, billing) is None else ""
    prices = {"chargers' own": billing.charger_price, "connection's": billing.kw_price}
    left_out = " and the ".join(name for name, price in prices.items() if price is None)
    words = (
        f"Of the sizes that add no {fault}, {cheapest.size} costs least"
        f"{' in all' if billing.has_site_prices else ' to run'}: "
        f"{bill:,.2f} for {billing.nights} nights{demand}."
    )
    return [f"{words} The {left_out} price is not included." if left_out else words]
