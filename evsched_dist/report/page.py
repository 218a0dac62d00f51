"""The reports of a run and of a batch."""

from typing import Any

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.result import Result
from evsched_dist.experiments.study import Study
from evsched_dist.experiments.tables import batch_tables
from evsched_dist.files.stored import simulations
from evsched_dist.files.tables.table import Rows
from evsched_dist.report import batch_plots, island_plots, run_plots, site_page
from evsched_dist.report.drawing import data_url, new_figure
from evsched_dist.report.html import Section, render
from evsched_dist.report.plot import plot


def run_page(name: str, job: Job, result: Result, simulation: dict[str, Any] | None) -> str:
    instance, schedule, late = job.instance, result.schedule, result.tardiness_hours
    pairs = zip(instance.vehicles, schedule, strict=True)
    likely_late = sum(vehicle.tardiness(p.start).likely > 0 for vehicle, p in pairs)
    figures = {
        "Expected tardiness": f"{late.expected:,.2f} h",
        "Fast / likely / slow": f"{late.low:,.1f} / {late.likely:,.1f} / {late.high:,.1f} h",
        "Lower bound": f"{result.lower_bound_hours:,.2f} h",
        **site_page.saving(result),
        "Likely late": f"{likely_late:,} of {len(schedule):,}",
    }
    limits = f"N = {instance.max_active}, Δ = {instance.limits()['imbalance']}. "
    lead = (
        f"{'' if instance.site else limits}{job.settings.islands} islands, seed {job.seed}, "
        f"{result.generations:,} generations in "
        f"{result.search_seconds:.1f} s; stopped on {result.stop_reason.replace('_', ' ')}. "
        "The schedule has passed the verifier."
    )
    sections = _plots(result) + _islands(result) if schedule else []
    if not instance.is_plain:
        figures = site_page.figures(instance, result)
        sections = site_page.sections(instance, result) + sections
    if simulation:
        note = (
            f"{simulation['samples']:,} days with sampled charging times. No rule starts a vehicle "
            "that would break a limit; imbalance arises when a charge ends."
        )
        rows = simulations.simulation_table(simulation)
        sections.append(Section("Simulation", note, table=rows))
    note = "Start, end and tardiness are expected values."
    sections.append(Section("Vehicles", note, table=_vehicles(job, result, simulation)))
    return render(f"Charging plan: {name}", lead, figures, sections)


def _image(result: Result, kind: str, height: float = 3.8) -> str:
    figure = new_figure(height)
    plot(result, kind, figure.subplots())
    return data_url(figure)


def _plots(result: Result) -> list[Section]:
    return [
        Section(
            "Schedule",
            "A row is a subline. A bar's top edge is the case in which every charge is fast, and "
            "its bottom edge the case in which every charge is slow: the more it leans, the less "
            "certain its times.",
            _image(result, "schedule", run_plots.gantt_height(result.schedule)),
        ),
        Section(
            "Load",
            "Vehicles expected to be charging, against the limits.",
            data_url(run_plots.load(result.instance, result.schedule)),
        ),
        Section(
            "Convergence",
            "The best plan of each island. No schedule lies below the bound.",
            _image(result, "convergence"),
        ),
    ]


def _islands(result: Result) -> list[Section]:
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


def _vehicles(job: Job, result: Result, simulation: dict[str, Any] | None) -> Rows:
    def clock(minutes: float) -> str:
        if job.instance.site:
            return job.instance.time_in_words(minutes)
        return job.instance.clock(minutes)[:16] or "{}:{:02}".format(*divmod(round(minutes), 60))

    header = ["Vehicle", "Line", "Subline", "Arrival", "Start", "End", "Due", "Tardiness (min)"]
    chances = simulation["rules"]["plan"]["late_probability"] if simulation else {}
    pairs = zip(job.instance.vehicles, result.schedule, strict=True)
    rows = []
    for v, (_, line, subline, start) in sorted(pairs, key=lambda pair: pair[1].start.expected):
        times = (v.arrival, start.expected, start.plus(v.charge).expected, v.due)
        late = f"{v.tardiness(start).expected:,.1f}"
        chance = [f"{chances[v.id]:.0%}"] if chances else []
        rows.append([v.id, str(line), str(subline), *map(clock, times), late, *chance])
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
