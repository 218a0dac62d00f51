"""The manager's part of a report on variable power: the bill, the peak, and who leaves short."""

from evsched_dist.experiments.power_baselines import PowerBaseline, power_baselines
from evsched_dist.files.tables.table import Rows
from evsched_dist.model.connection import PowerPlan
from evsched_dist.model.instance import Instance
from evsched_dist.model.power_verifier import PowerVerdict, verify_power
from evsched_dist.model.shortfalls import ShortStay, short_stays
from evsched_dist.report import power_plots, power_wording
from evsched_dist.report.drawing import data_url, new_figure
from evsched_dist.report.html import Section
from evsched_dist.report.site_page import SiteReport

RULES = (
    "All keep the same limits. Under the first two, a free charger goes to the vehicle that came "
    "first. The timer has the best of its settings. Constant power has this plan's plug times, and "
    "each charge runs without a pause from its cheapest start."
)


def power_report(instance: Instance, plan: PowerPlan) -> SiteReport:
    verdict = verify_power(instance, plan)
    if not instance.needs:
        return SiteReport("No vehicle is left to charge.", {}, [])
    short = short_stays(instance, plan, verdict)
    plans = [PowerBaseline("This plan", plan, verdict), *power_baselines(instance, plan)]
    sections = []
    if short:
        note = "What is missing is taken to be bought on the road."
        sections.append(
            Section("Who may leave short", note, table=power_wording.short_rows(instance, short))
        )
    if instance.night.replans and (changes := power_wording.change_rows(instance, plan))[1]:
        sections.append(Section("Changes", "Against the plan before this one.", table=changes))
    sections.append(Section("The bill, beside simple rules", RULES, table=_bills(instance, plans)))
    return SiteReport(
        _lead(instance, plans, short),
        _figures(instance, verdict, short),
        [
            *sections,
            *_charts(instance, plans),
            Section("What this rests on", "", points=_basis(instance, verdict)),
        ],
    )


def _lead(instance: Instance, plans: list[PowerBaseline], short: list[ShortStay]) -> str:
    ours, theirs = plans[0].verdict, plans[1].verdict
    saved = theirs.objective - ours.objective
    subject = "The whole night" if instance.now else "This plan"
    share = (
        f" ({abs(saved) / theirs.objective:.0%})"
        if min(ours.objective, theirs.objective) > 0
        else ""
    )
    against = (
        f"{abs(saved):,.2f}{share} {'less' if saved > 0 else 'more'} than"
        if round(saved, 2)
        else "the same as"
    )
    again = f"The night was planned again from {instance.time_in_words(instance.now)}. "
    who = power_wording.who_is_short(short)
    return (
        f"{again if instance.night.replans else ''}{subject} costs {ours.objective:,.2f} for "
        f"{ours.drawn_kwh:,.0f} kWh, which is {against} charging on arrival. The peak is "
        f"{ours.peak_kw:,.0f} kW, against {theirs.peak_kw:,.0f}. "
        f"{who if short else who.capitalize()}."
    )


def _parts(instance: Instance, verdict: PowerVerdict) -> dict[str, str]:
    parts = power_wording.bill_parts(instance, verdict) | {"in all": verdict.objective}
    return {name.capitalize(): f"{cost:,.2f}" for name, cost in parts.items()}


def _figures(instance: Instance, verdict: PowerVerdict, short: list[ShortStay]) -> dict[str, str]:
    likely = sum(one.likely_kwh > 0 for one in short)
    return _parts(instance, verdict) | {
        "Highest quarter-hour": f"{verdict.peak_kw:,.0f} kW",
        "Likely short": f"{likely:,} of {len(instance.needs):,}",
    }


def _bills(instance: Instance, plans: list[PowerBaseline]) -> Rows:
    rows = [
        {"Plan": name}
        | _parts(instance, verdict)
        | {"Peak (kW)": f"{verdict.peak_kw:,.0f}", "Missing (kWh)": f"{verdict.missing_kwh:,.1f}"}
        for name, _, verdict in plans
    ]
    return list(rows[0]), [list(row.values()) for row in rows]


def _charts(instance: Instance, plans: list[PowerBaseline]) -> list[Section]:
    _, plan, verdict = plans[0]
    turns = new_figure(power_plots.rows_height(len({one.subline for one in plan})))
    power_plots.turns(turns.subplots(), instance, plan)
    charts = (
        (
            "Power",
            "The mean of each quarter-hour, with the likely needs.",
            power_plots.site_power(instance, plan, plans[1].plan),
        ),
        (
            "State of charge",
            "A row is a vehicle, while it is at the depot.",
            power_plots.charge_levels(instance, plan, verdict),
        ),
        ("Chargers", "A row is a charger, and a bar a vehicle's turn at it.", turns),
    )
    return [Section(title, note, data_url(figure)) for title, note, figure in charts]


def _basis(instance: Instance, verdict: PowerVerdict) -> list[str]:
    site, terms = instance.rules, instance.terms
    points = [power_wording.site_limits(instance), site.tariff.source, site.premises.source]
    if any(need.kwh.low != need.kwh.high for need in instance.needs):
        points.append(
            "Costs, energies and peaks are means over three nights: with low, likely and high "
            "needs. The likely one counts twice."
        )
    points.append(f"A missing kWh costs {terms.missing_kwh_price:g} times the vehicle's weight.")
    if terms.peak_kw_price:
        above = f" above {terms.peak_so_far_kw:,g} kW" if terms.peak_so_far_kw else ""
        points.append(f"Each kW of the highest quarter-hour{above} costs {terms.peak_kw_price:g}.")
    if site.premises.has_load:
        points.append("The energy cost is what the vehicles add. The peak includes the building.")
    if kwh := verdict.unpriced_kwh:
        points.append(f"{kwh:,.0f} kWh have no price, and are costed at the fallback price.")
    return [*filter(None, points), *power_wording.assumptions_of(instance)]
