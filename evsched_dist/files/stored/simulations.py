"""A run's stored simulation."""

import hashlib
import logging
from pathlib import Path
from typing import Any

from evsched_dist.files.stored.records import SIMULATION, stored_json, to_json
from evsched_dist.model.schedule import Schedule

log = logging.getLogger(__name__)
LABELS = {
    "plan": "Plan",
    "plan_eager": "Plan's order, no waiting",
    "first_come": "First come, first served",
    "earliest_due": "Earliest due first",
}
HEADER = ["Dispatch", "Mean (h)", "95% (h)", "Late vehicles", "Imbalance (min)"]


def _digest(schedule: Schedule) -> str:
    rows = [(p.id, p.subline, *p.start) for p in schedule]
    return hashlib.sha256(ascii(rows).encode()).hexdigest()


def simulation_json(simulation: dict[str, Any], schedule: Schedule) -> str:
    return to_json({"schedule_sha256": _digest(schedule)} | simulation)


def read_simulation(folder: Path, schedule: Schedule) -> dict[str, Any] | None:
    """The stored simulation, if it is of this schedule; a resumed run may have replaced that."""
    if not (folder / SIMULATION).exists():
        return None
    with stored_json(folder / SIMULATION) as data:
        if data["schedule_sha256"] != _digest(schedule):
            log.warning("%s is of an earlier schedule, so it is not used.", folder / SIMULATION)
            return None
        simulation_rows(data)
        return data


def simulation_rows(simulation: dict[str, Any]) -> list[list[str]]:
    return [
        [
            LABELS[name],
            f"{rule['mean_hours']:,.2f}",
            f"{rule['p95_hours']:,.2f}",
            f"{rule['mean_late_vehicles']:,.1f}",
            f"{rule['mean_imbalance_minutes']:,.0f}",
        ]
        for name, rule in simulation["rules"].items()
    ]
