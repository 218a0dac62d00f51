"""A run's folder: enough to verify it, report on it or resume it."""

import csv
import math
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from evsched_dist.archipelago.checkpoint import NEWEST, PREVIOUS
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.result import Costs, Result
from evsched_dist.archipelago.settings import Settings, fits_first_format
from evsched_dist.archipelago.trace import IslandSample, Migrant
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError, check_format, located
from evsched_dist.files.fleet import read_fleet
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.stored.records import (
    FORMAT_VERSION,
    REPORT,
    SECOND_FORMAT,
    SHEET,
    SIMULATION,
    stored_json,
    to_json,
    versioned_csv,
)
from evsched_dist.files.stored.schedules import read_schedule, schedule_csv
from evsched_dist.files.tables.text import decode_text, read_bytes
from evsched_dist.files.vehicles import read_vehicles, vehicles_table
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import tardiness_by_id
from evsched_dist.model.verifier import verify
from evsched_dist.version import versions

VEHICLES, SCHEDULE, HISTORY, RESULT = "vehicles.csv", "schedule.csv", "history.json", "result.json"
TRACE, MIGRATIONS = "trace.csv", "migrations.csv"
OWN_FILES = (
    *(RESULT, SCHEDULE, VEHICLES, HISTORY, TRACE, MIGRATIONS),
    *(SIMULATION, REPORT, SHEET, NEWEST, PREVIOUS),
)
Record = TypeVar("Record", IslandSample, Migrant)
_COUNTS = ("lower_bound_hours", "stop_reason", "generations", "evaluations", "search_seconds")


def result_data(job: Job, result: Result) -> dict[str, Any]:
    lateness = tardiness_by_id(job.instance, result.schedule).values()
    fits_first = job.instance.is_plain and fits_first_format(job.settings)
    return {
        "format_version": FORMAT_VERSION if fits_first else SECOND_FORMAT,
        **{name: getattr(result, name) for name in Costs._fields},
        "expected_tardiness_hours": result.expected_tardiness_hours,
        "tardiness_hours": list(result.tardiness_hours),
        "gap": result.gap,
        **{name: getattr(result, name) for name in _COUNTS},
        "unavoidable_hours": job.instance.unavoidable_tardiness.hours().expected,
        "vehicles": len(result.schedule),
        "late_vehicles": {
            corner: sum(late[index] > 0 for late in lateness)
            for index, corner in enumerate(TFN._fields)
        },
        "seed": job.seed,
        "instance": job.instance.limits(),
        "settings": job.settings.to_data(),
        "versions": versions(),
    } | ({"plugins": job.digests} if job.digests else {})


def claim(folder: Path, overwrite: bool, remedy: str) -> None:
    """Make a locked folder ready for a new run. Results stay until new ones replace them."""
    taken = [name for name in OWN_FILES if (folder / name).exists()]
    if taken and not overwrite:
        raise InputError(f"{folder} already holds {taken[0]}; {remedy}")
    for name in (PREVIOUS, NEWEST):
        (folder / name).unlink(missing_ok=True)


def save_run(folder: Path, job: Job, result: Result, overwrite: bool) -> None:
    with locked(folder):
        claim(folder, overwrite, "pass overwrite=True, or choose another folder")
        write_run(folder, job, result)
        (folder / SHEET).unlink(missing_ok=True)  # it would be of an earlier plan


def write_run(folder: Path, job: Job, result: Result) -> None:
    """The result goes last, so a folder that has one is complete."""
    history = {"islands": result.island_history, "bound": result.bound_history}
    write_files(
        {
            folder / VEHICLES: versioned_csv(*vehicles_table(job.instance.vehicles)),
            folder / SCHEDULE: schedule_csv(job.instance, result.schedule),
            folder / HISTORY: to_json(history, indent=None),
            folder / TRACE: versioned_csv(IslandSample._fields, result.trace),
            folder / MIGRATIONS: versioned_csv(Migrant._fields, result.migrations),
            folder / RESULT: to_json(result_data(job, result)),
        }
    )


def read_job(folder: Path) -> Job:
    if not (folder / RESULT).exists():
        raise InputError(f"{folder}: not the folder of a finished run; it has no {RESULT}")
    with stored_json(folder / RESULT, SECOND_FORMAT) as data:
        is_plain = data["format_version"] < SECOND_FORMAT
    path = folder / VEHICLES
    vehicles = read_vehicles(path)[0] if is_plain else read_fleet(path).vehicles
    with stored_json(folder / RESULT, SECOND_FORMAT) as data, located(str(folder / RESULT)):
        instance = Instance.from_data(data["instance"] | {"vehicles": [v.row() for v in vehicles]})
        return Job(
            instance, Settings(**data["settings"]), data["seed"], digests=data.get("plugins", {})
        )


def read_result(folder: Path, with_schedule: bool = True) -> Result:
    """The result as it was stored, unchecked."""
    schedule = read_schedule(folder / SCHEDULE) if with_schedule else ()
    with stored_json(folder / HISTORY) as history:
        curves = [[(g, h) for g, h in curve] for curve in (*history["islands"], history["bound"])]
    with stored_json(folder / RESULT, SECOND_FORMAT) as data:
        has_costs = data["format_version"] >= SECOND_FORMAT
        return Result(
            costs=Costs(*(data[name] for name in Costs._fields)) if has_costs else None,
            schedule=schedule,
            tardiness_hours=TFN(*map(float, data["tardiness_hours"])),
            island_history=curves[:-1],
            bound_history=curves[-1],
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


def faults_of(folder: Path, job: Job, result: Result) -> list[str]:
    """The rules that a stored schedule breaks, and any figure that it does not bear out."""
    verdict = verify(job.instance, result.schedule)
    faults, hours = [str(violation) for violation in verdict.violations], verdict.tardiness_hours
    with stored_json(folder / RESULT, SECOND_FORMAT) as data:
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


def read_run(folder: Path) -> tuple[Job, Result]:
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
        costs=None if job.instance.is_plain else result.costs,
        _job=job,
    )
