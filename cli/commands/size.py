"""evsched-dist size"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.archipelago.settings import Settings
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError, check_number
from evsched_dist.experiments.batch import as_begun
from evsched_dist.experiments.plan import name_of
from evsched_dist.experiments.sizing import Billing, Size, Sizing, connection_kw
from evsched_dist.experiments.sizing_advice import advice, sizes_table
from evsched_dist.experiments.study import Study
from evsched_dist.files.instances import read_plan_input
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.stored.records import versioned_csv
from evsched_dist.report.html import Section, render

from .. import options as o
from ..console import say, say_table
from ..options import option
from ..sites import sizes_in
from .batch import execute

ISLANDS, GENERATIONS = 4, 300  # a few seconds for a night of 100 vehicles
NOTE = (
    "A size is enough if every file has a plan with no lateness, even if charging is slow"
    "{allowed}. {rule} Lateness and costs are those of the cheapest plan found, for the mean of "
    "{nights}. The peak is the highest of all."
)
POWER_NOTE = (
    "A size is enough if every file has a plan in which no energy is missing, even if needs are "
    "high{allowed}. Missing energy and costs are those of the cheapest plan found, for the mean of "
    "{nights}. The peak is the highest of all."
)
BROKEN = (
    " To be enough, it must manage that with any one charger broken. The costs have all working."
)
RULES = {
    True: "A crew that follows such a plan keeps the limits.",
    False: "The limits are kept only for expected charging times, so a crew may pass them.",
}


def size(
    flags: o.FileFlags,
    nights: Annotated[
        list[Path], typer.Argument(help="Vehicles files, each with one night or more.")
    ],
    site: Annotated[Path, option("The site file.")],
    out: Annotated[Path, option("The folder. What it has is not done again.")],
    chargers: Annotated[
        str | None, option("Sizes to try, as 10..16 or 8,12; on each line, if there are lines.")
    ] = None,
    limit_kw: Annotated[str | None, option("Limits in kW to try, as 600,800,1000.")] = None,
    demand_charge: Annotated[float | None, option("The price of a kW of the peak.")] = None,
    bill_nights: Annotated[int, option("Nights that one demand charge covers.")] = 30,
    late_minutes: Annotated[float, option("Expected lateness that a file may have.")] = 0,
    missing_kwh: Annotated[float, option("With variable power, what a file may miss.")] = 0,
    charger_price: Annotated[float | None, option("Of a charger, for one bill's nights.")] = None,
    kw_price: Annotated[float | None, option("Of a kW of connection, for those nights.")] = None,
    one_broken: Annotated[
        bool, option("Ask for enough with any one charger broken.", None, "--one-broken")
    ] = False,
    generations: Annotated[int, option("Generations of each plan.")] = GENERATIONS,
    backend: o.Backend = None,
    workers: o.Workers = None,
    address: o.Address = None,
) -> None:
    """Say how many chargers and kW are enough, and what each size costs."""
    check_number("--demand-charge", demand_charge or 0, float, 0, 10**6)
    check_number("--bill-nights", bill_nights, int, 1, 366)
    check_number("--late-minutes", late_minutes, float, 0, 10**6)
    check_number("--missing-kwh", missing_kwh, float, 0, 10**7)
    check_number("--charger-price", charger_price or 0, float, 0, 10**9)
    check_number("--kw-price", kw_price or 0, float, 0, 10**9)
    found = {name_of(str(path)): read_plan_input(path, site, flags.hints) for path in nights}
    if len({name.lower() for name in found if name}) < len(nights):
        raise InputError("each night's file needs a name of its own")
    rules = next(iter(found.values())).site
    assert rules is not None
    if late_minutes if rules.variable else missing_kwh:
        raise InputError("--late-minutes is for constant power, and --missing-kwh for variable")
    allowed, unit = (missing_kwh, "kWh") if rules.variable else (late_minutes, "min")
    counts = sizes_in("--chargers", chargers) if chargers else [max(rules.grid.usual)]
    powers = [*sizes_in("--limit-kw", limit_kw)] if limit_kw else [connection_kw(rules)]
    if len(set(rules.grid.usual)) > 1 and not rules.chargers.is_pool:
        say("Each size has equally many chargers on all three lines, unlike the site file.")
    settings = Settings(islands=ISLANDS, generations=generations, backend="inline")
    sizes = [Size(count, kw) for count in counts for kw in powers]
    sizing = Sizing.of(found, sizes, settings, allowed, one_broken)
    billing = Billing(demand_charge, bill_nights, charger_price, kw_price)
    place = Settings(backend=backend or "ray", workers=workers, address=address)
    with locked(out):
        sizing = replace(sizing, plan=as_begun(sizing.plan, out))
        code = execute(sizing.plan, out, place)
        outcomes = sizing.outcomes(Study.read(sizing.plan, out).results)
        header, rows = sizes_table(sizing, outcomes, billing)
        points = advice(sizing, outcomes, billing)
        grids = [instance.rules.grid for instance in sizing.plan.instances.values()]
        note = (POWER_NOTE if rules.variable else NOTE).format(
            allowed=f", or at most {allowed:g} {unit}" if allowed else "",
            rule=RULES[all(grid.is_kept_always or not grid.has_limits for grid in grids)],
            nights=f"{sizing.nights} night{'s' * (sizing.nights > 1)}",
        )
        if one_broken:
            note += BROKEN
        sections = [Section("Sizes", note, table=(header, rows), points=points[1:])]
        page = render(f"Sizing over {', '.join(found)[:200]}", points[0], {}, sections)
        table = versioned_csv(header, rows)
        write_files({out / "sizes.csv": table, out / "sizes.html": page.encode("utf-8", "replace")})
    say_table(header, rows)
    for line in (*points, note, f"Files: {out / 'sizes.html'}, {out / 'sizes.csv'}"):
        say(line)
    raise typer.Exit(code)
