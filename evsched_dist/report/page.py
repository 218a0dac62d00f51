"""The reports of a run and of a batch."""

from typing import Any

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.experiments.study import Study
from evsched_dist.experiments.tables import batch_tables
from evsched_dist.files.stored import simulations
from evsched_dist.files.tables.table import Rows
from evsched_dist.model.instance import Instance
from evsched_dist.model.totals import late_vehicles
from evsched_dist.report import batch_plots, island_plots, run_plots
from evsched_dist.report.drawing import data_url, new_figure
from evsched_dist.report.html import Section, render
from evsched_dist.report.plot import plot
from evsched_dist.report.power_page import power_report
from evsched_dist.report.site_page import site_report
from evsched_dist.report.wording import most_saved


def run_page(name: str, job: Job, result: Outcome, simulation: dict[str, Any] | None) -> str:
    """A site's report is for its manager first. The solver's part then comes last."""
    instance, schedule, late = job.instance, result.schedule, result.tardiness_hours
    search = (
        f"{job.settings.islands} islands, seed {job.seed}, {result.generations:,} generations in "
        f"{result.search_seconds:.1f} s; stopped on {result.stop_reason.replace('_', ' ')}. "
        "The schedule has passed the verifier."
    )
    if instance.is_variable:
        return _power_page(name, result, simulation, search)
    has_bound = bool(result.objective_bound or not result.objective)
    charts = _plots(result) if schedule else []
    solver = _convergence(result) + _islands(result) if schedule else []
    tables = [_simulation(instance, simulation)] if simulation else []
    note = "Start, end and tardiness are expected values."
    tables.append(Section("Vehicles", note, table=_vehicles(job, result, simulation)))
    if not instance.fits_first_format:
        lead, figures, sections = site_report(instance, result)
        if has_bound:
            search += f" A better plan saves at most {most_saved(result)}."
        sections += [*charts, *tables, Section("The search", search), *solver]
        return render(f"Charging plan: {name}", lead, figures, sections)
    likely_late = sum(one.likely_minutes > 0 for one in late_vehicles(instance, schedule))
    figures = {
        "Expected tardiness": f"{late.expected:,.2f} h",
        "Fast / likely / slow": f"{late.low:,.1f} / {late.likely:,.1f} / {late.high:,.1f} h",
        "Lower bound": f"{result.lower_bound_hours:,.2f} h",
        **({"A better plan saves at most": most_saved(result)} if has_bound else {}),
        "Likely late": f"{likely_late:,} of {len(schedule):,}",
    }
    lead = f"N = {instance.max_active}, Δ = {instance.limits()['imbalance']}. {search}"
    return render(f"Charging plan: {name}", lead, figures, charts + solver + tables)


def _power_page(name: str, result: Outcome, simulation: dict[str, Any] | None, search: str) -> str:
    lead, figures, sections = power_report(result.instance, result.schedule)
    if simulation:
        note = f"{simulation['samples']:,} nights, on which each need is sampled by itself."
        sections.append(Section("Simulation", note, table=simulations.simulation_table(simulation)))
    if not result.island_history:
        search = (
            "Each vehicle has a charger, so no search was needed. The plan has passed the verifier."
        )
    sections.append(
        Section("The search", f"{search} A better plan saves at most {most_saved(result)}.")
    )
    if result.island_history:
        sections += _convergence(result) + _islands(result)
    return render(f"Charging plan: {name}", lead, figures, sections)


def _simulation(instance: Instance, simulation: dict[str, Any]) -> Section:
    note = f"{simulation['samples']:,} days with sampled charging times. "
    if simulation.get("follows_sheet"):
        note += "The sheet is followed as printed."
        if len(simulation["rules"]) > 1:
            note += " The other rules start a vehicle if it is expected to fit."
    else:
        note += (
            "No rule starts a vehicle that would break a limit; "
            "imbalance arises when a charge ends."
        )
        if instance.site:
            note += " An earlier release made this, with a rule that the sheet does not state."
    return Section("Simulation", note, table=simulations.simulation_table(simulation))


def _image(result: Outcome, kind: str, height: float = 3.8) -> str:
    figure = new_figure(height)
    plot(result, kind, figure.subplots())
    return data_url(figure)


def _plots(result: Outcome) -> list[Section]:
    return [
        Section(
            "Schedule",
            f"A row is a {'charger' if result.instance.site else 'subline'}. "
            "A bar's top edge is the case in which every charge is fast, and "
            "its bottom edge the case in which every charge is slow: the more it leans, the less "
            "certain its times.",
            _image(result, "schedule", run_plots.gantt_height(result.schedule)),
        ),
        Section(
            "Load",
            "Vehicles expected to be charging, against the limits.",
            data_url(run_plots.load(result.instance, result.schedule)),
        ),
    ]


def _convergence(result: Outcome) -> list[Section]:
    note = "The best plan of each island. No schedule lies below the bound."
    return [Section("Convergence", note, _image(result, "convergence"))]


def _islands(result: Outcome) -> list[Section]:
    """Earlier releases stored no trace."""
    if not result.trace or result.settings.islands == 1:
        return []
    records = (
        "A dot is a record: a plan better than any before it, on any island. A line is a migrant "
        "that became its target's best plan."
    )
    if any(migrant.stands_for > 1 for migrant in result.migrations):
        records += " This run was long, so only a random part of its migrants was kept."
    spread = "The share of starts in which an island's members differ from its best plan."
    table = island_plots.islands_table(result)
    return [
        Section("Who found the records", records, _image(result, "migrations"), table),
        Section("Diversity", spread, _image(result, "diversity", 3)),
    ]


def _vehicles(job: Job, result: Outcome, simulation: dict[str, Any] | None) -> Rows:
    def clock(minutes: float) -> str:
        if job.instance.site:
            return job.instance.time_in_words(minutes)
        return job.instance.clock(minutes)[:16] or "{}:{:02}".format(*divmod(round(minutes), 60))

    chargers = job.instance.site and job.instance.site.chargers
    header = [
        "Vehicle",
        *(["Charger"] if chargers else ["Line", "Subline"]),
        "Arrival",
        "Start",
        "End",
        "Due",
        "Tardiness (min)",
    ]
    chances = simulation["rules"]["plan"]["late_probability"] if simulation else {}
    pairs = zip(job.instance.as_placed(result.schedule), result.schedule, strict=True)
    rows = []
    for v, (_, line, subline, start) in sorted(pairs, key=lambda pair: pair[1].start.expected):
        times = (v.arrival, start.expected, start.plus(v.charge).expected, v.due)
        late = f"{v.tardiness(start).expected:,.1f}"
        chance = [f"{chances[v.id]:.0%}"] if chances else []
        where = [chargers.name(line, subline)] if chargers else [str(line), str(subline)]
        rows.append([v.id, *where, *map(clock, times), late, *chance])
    return header + ["Chance of being late"] * bool(chances), rows


def batch_page(name: str, study: Study) -> str:
    figures = {
        "Instances": str(len(study.plan.instances)),
        "Runs finished": f"{len(study.results):,} of {len(study.plan.runs):,}",
        "Runs failed": f"{len(study.failures):,}",
    }
    sections = [Section(*table[:2], table=table.rows) for table in batch_tables(study)]
    for name, figure in batch_plots.figures(study).items():
        title, note = batch_plots.CAPTIONS[name]
        sections.append(Section(title, note, data_url(figure)))
    return render(f"Batch: {name}", f"Configs: {', '.join(study.plan.configs)}.", figures, sections)
