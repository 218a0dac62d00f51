"""A run's folder: enough to verify it, report on it or resume it."""

import csv
import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from evsched_dist.archipelago.checkpoint import NEWEST, PREVIOUS
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.outcome import Costs, Outcome
from evsched_dist.archipelago.settings import Settings, fits_first_format, fits_fourth_format
from evsched_dist.archipelago.trace import Effort, IslandSample, Migrant
from evsched_dist.atomic import replace_files
from evsched_dist.errors import InputError, check_format, located
from evsched_dist.files.fleet import read_stored_fleet
from evsched_dist.files.stored.power_plans import POWER, plugs_csv, power_csv, read_power_plan
from evsched_dist.files.stored.records import (
    FIFTH_FORMAT,
    FORMAT_VERSION,
    FOURTH_FORMAT,
    NEWEST_FORMAT,
    REPORT,
    SAMPLES,
    SECOND_FORMAT,
    SHEET,
    SIMULATION,
    THIRD_FORMAT,
    stored_json,
    to_json,
    versioned_csv,
)
from evsched_dist.files.stored.schedules import read_schedule, read_sheet, schedule_csv
from evsched_dist.files.tables.text import decode_text, read_bytes
from evsched_dist.files.vehicles import read_vehicles, vehicles_table
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance
from evsched_dist.model.night import Night
from evsched_dist.model.plug_rules import moves_of_sheet
from evsched_dist.model.power_verifier import verify_power
from evsched_dist.model.schedule import tardiness_by_id
from evsched_dist.model.shortfalls import short_stays
from evsched_dist.model.site_data import later_parts
from evsched_dist.model.totals import late_vehicles, night_totals
from evsched_dist.model.verifier import verify, verify_sheet
from evsched_dist.version import versions

VEHICLES, SCHEDULE, HISTORY, RESULT = "vehicles.csv", "schedule.csv", "history.json", "result.json"
TRACE, MIGRATIONS, NIGHT = "trace.csv", "migrations.csv", "night.json"
OWN_FILES = (
    *(RESULT, SCHEDULE, POWER, VEHICLES, HISTORY, TRACE, MIGRATIONS),
    *(NIGHT, SIMULATION, SAMPLES, REPORT, SHEET, NEWEST, PREVIOUS),
)
Record = TypeVar("Record", IslandSample, Migrant)
_COUNTS = ("lower_bound_hours", "stop_reason", "generations", "evaluations", "search_seconds")


def format_for(instances: Collection[Instance], settings: Collection[Settings]) -> int:
    """The earliest that can hold them, so that earlier releases open all that they can."""
    if not all(map(fits_fourth_format, settings)):
        return FIFTH_FORMAT
    if any(later_parts(instance.rules) for instance in instances):
        return FOURTH_FORMAT
    if any(instance.site for instance in instances):
        return THIRD_FORMAT
    fits = all(one.fits_first_format for one in instances) and all(map(fits_first_format, settings))
    return FORMAT_VERSION if fits else SECOND_FORMAT


def result_data(job: Job, result: Outcome) -> dict[str, Any]:
    instance = job.instance
    return {
        "format_version": format_for([instance], [job.settings]),
        **{name: getattr(result, name) for name in Costs._fields},
        "expected_tardiness_hours": result.expected_tardiness_hours,
        "tardiness_hours": list(result.tardiness_hours),
        "gap": result.gap,
        "cpu_seconds": result.cpu_seconds,
        **{name: getattr(result, name) for name in _COUNTS},
        **(_power_data if instance.is_variable else _lateness_data)(instance, result),
        "seed": job.seed,
        "instance": instance.limits(),
        "settings": job.settings.to_data(),
        "versions": versions(),
    } | ({"plugins": job.digests} if job.digests else {})


def _lateness_data(instance: Instance, result: Outcome) -> dict[str, Any]:
    lateness = tardiness_by_id(instance.as_placed(result.schedule), result.schedule).values()
    counts_moves = instance.rules.staffing.counts
    return {
        "unavoidable_hours": instance.unavoidable_tardiness.hours().expected,
        "vehicles": len(result.schedule),
        "late_vehicles": {
            corner: sum(late[index] > 0 for late in lateness)
            for index, corner in enumerate(TFN._fields)
        },
        "late": [one._asdict() for one in late_vehicles(instance, result.schedule)],
        **({"night": _night_data(instance, result)} if instance.site else {}),
        **({"moves": len(moves_of_sheet(instance, result.schedule))} if counts_moves else {}),
    }


def _power_data(instance: Instance, result: Outcome) -> dict[str, Any]:
    verdict = verify_power(instance, result.schedule)
    names = ("peak_cost", "missing_kwh", "missing_cost", "drawn_kwh", "moves")
    return {
        **{name: getattr(verdict, name) for name in names},
        "vehicles": len(result.schedule),
        "short": [one._asdict() for one in short_stays(instance, result.schedule, verdict)],
        "night": {"left_out": instance.night.left_out, "notes": instance.night.notes},
    }


def _night_data(instance: Instance, result: Outcome) -> dict[str, Any]:
    night = instance.night
    totals = night_totals(instance, result.energy_cost, result.weighted_tardiness_hours)
    return totals._asdict() | {
        "left_out": night.left_out,
        "notes": night.notes,
        "is_whole": night.is_whole,
        "passed_limit": instance.passed_limit,
    }


def claim(folder: Path, overwrite: bool, remedy: str) -> None:
    """Make a locked folder ready for a new run. Results stay until new ones replace them."""
    taken = [name for name in OWN_FILES if (folder / name).exists()]
    if taken and not overwrite:
        raise InputError(f"{folder} already holds {taken[0]}; {remedy}")
    for name in (PREVIOUS, NEWEST):
        (folder / name).unlink(missing_ok=True)


def write_run(
    folder: Path, job: Job, result: Outcome, sheet: str | None = None, is_resumed: bool = False
) -> None:
    """The folder changes as a whole. The result goes last, so a folder that has one is complete."""
    instance = job.instance
    history: dict[str, Any] = {"islands": result.island_history, "bound": result.bound_history}
    history["effort"] = result.effort
    files = {
        VEHICLES: versioned_csv(*vehicles_table(instance.vehicles)),
        SCHEDULE: (plugs_csv if instance.is_variable else schedule_csv)(instance, result.schedule),
        POWER: power_csv(instance, result.schedule) if instance.is_variable else None,
        HISTORY: to_json(history, indent=None),
        TRACE: versioned_csv(IslandSample._fields, result.trace),
        MIGRATIONS: versioned_csv(Migrant._fields, result.migrations),
        NIGHT: to_json(instance.night.to_data(), indent=None) if instance.night.stays else None,
        SHEET: sheet and sheet.encode("utf-8", "replace"),
        REPORT: None,
        RESULT: to_json(result_data(job, result) | {"has_record": bool(instance.night.stays)}),
    }
    outdated = [name for name, content in files.items() if content is None]
    if not is_resumed:  # which may have kept its schedule; a simulation knows which one it is of
        outdated += [SIMULATION, SAMPLES]
    replace_files(
        {folder / name: content for name, content in files.items() if content},
        (folder / name for name in outdated),
    )


def drop_outdated(folder: Path, instance: Instance) -> None:
    """After a run's files have come from elsewhere: those of the run that was here before."""
    is_kept = {REPORT: False, SHEET: instance.site, NIGHT: instance.night.stays}
    for name, is_wanted in (is_kept | {POWER: instance.is_variable}).items():
        if not is_wanted:
            (folder / name).unlink(missing_ok=True)


def read_job(folder: Path) -> Job:
    if not (folder / RESULT).exists():
        raise InputError(f"{folder}: not the folder of a finished run; it has no {RESULT}")
    with stored_json(folder / RESULT, NEWEST_FORMAT) as data:
        is_plain, more = data["format_version"] < SECOND_FORMAT, {}
        if data.get("has_record"):
            with stored_json(folder / NIGHT) as record:
                more["night"] = Night.from_data(record).to_data()
    path = folder / VEHICLES
    vehicles = read_vehicles(path)[0] if is_plain else read_stored_fleet(path)
    with stored_json(folder / RESULT, NEWEST_FORMAT) as data, located(str(folder / RESULT)):
        instance = Instance.from_data(
            data["instance"] | {"vehicles": [v.row() for v in vehicles]} | more
        )
        return Job(
            instance, Settings(**data["settings"]), data["seed"], digests=data.get("plugins", {})
        )


def read_result(folder: Path, with_schedule: bool = True) -> Outcome:
    """The result as it was stored, unchecked."""
    with stored_json(folder / HISTORY) as history:
        curves = [[(g, h) for g, h in curve] for curve in (*history["islands"], history["bound"])]
        effort = tuple(Effort(*one) for one in history.get("effort", ()))
    with stored_json(folder / RESULT, NEWEST_FORMAT) as data:
        has_costs, is_variable = "objective" in data, "missing_kwh" in data
        read = read_power_plan if is_variable else read_schedule
        return Outcome(
            costs=Costs(*(data[name] for name in Costs._fields)) if has_costs else None,
            schedule=read(folder / SCHEDULE) if with_schedule else (),
            peak_cost=data.get("peak_cost"),
            missing_kwh=data.get("missing_kwh"),
            tardiness_hours=TFN(*map(float, data["tardiness_hours"])),
            island_history=curves[:-1],
            bound_history=curves[-1],
            cpu_seconds=data.get("cpu_seconds"),
            effort=effort,
            **{name: data[name] for name in _COUNTS},
        )


def _read_records(path: Path, record: type[Record]) -> tuple[Record, ...]:
    """Earlier releases wrote no such file."""
    if not path.exists():
        return ()
    found, kinds = [], record.__annotations__
    rows = csv.DictReader(decode_text(path, read_bytes(path)).splitlines())
    for row in rows:
        with located(f"{path}, row {rows.line_num}"):
            try:
                version = int(row["format_version"])
                found.append(record(*(kind(row[name]) for name, kind in kinds.items())))
            except (KeyError, TypeError, ValueError) as error:
                raise InputError(
                    f"the file is damaged ({error!r}); the run opens without it"
                ) from None
            check_format(version, FORMAT_VERSION)
    return tuple(found)


def faults_of(folder: Path, job: Job, result: Outcome) -> list[str]:
    """The rules that a stored schedule breaks, and any figure that it does not bear out."""
    if job.instance.site and not job.instance.is_variable:
        verdict = verify_sheet(job.instance, result.schedule, read_sheet(folder / SCHEDULE)[1])
    else:
        verdict = verify(job.instance, result.schedule)
    faults, hours = [str(violation) for violation in verdict.violations], verdict.tardiness_hours
    with stored_json(folder / RESULT, NEWEST_FORMAT) as data:
        for claimed in (data["expected_tardiness_hours"], result.expected_tardiness_hours):
            if not faults and not abs(claimed - hours.expected) <= 1e-4:
                faults.append(
                    f"{RESULT} states {claimed:.4f} h, but E[T] is {hours.expected:.4f} h"
                )
    if not faults and not math.isclose(result.objective, verdict.objective, abs_tol=1e-4):
        faults.append(
            f"{RESULT} states {result.objective:.4f}, but the objective is {verdict.objective:.4f}"
        )
    return faults


def read_run(folder: Path) -> tuple[Job, Outcome]:
    """A stored run that still passes the verifier, with its schedule in the vehicles' order."""
    job, result = read_job(folder), read_result(folder)
    if faults := faults_of(folder, job, result):
        raise InputError(f"{folder}: the stored schedule does not verify: {faults[0]}")
    placements = {placement.id: placement for placement in result.schedule}
    return job, replace(
        result,
        schedule=tuple(placements[vehicle.id] for vehicle in job.instance.vehicles),
        trace=_read_records(folder / TRACE, IslandSample),
        migrations=_read_records(folder / MIGRATIONS, Migrant),
        _job=job,
    )
