"""A run's stored simulation."""

import hashlib
import logging
from pathlib import Path
from typing import Any

from evsched_dist.files.stored.records import SIMULATION, stored_json, to_json
from evsched_dist.files.tables.table import Rows
from evsched_dist.model.connection import Connection
from evsched_dist.model.schedule import Schedule

log = logging.getLogger(__name__)
LABELS = {
    "plan": "Plan",
    "plan_eager": "Plan's order, no waiting",
    "first_come": "First come, first served",
    "earliest_due": "Earliest due first",
}
COLUMNS = {  # the last two are for sites only
    "mean_hours": ("Mean (h)", ",.2f"),
    "p95_hours": ("95% (h)", ",.2f"),
    "mean_late_vehicles": ("Late vehicles", ",.1f"),
    "mean_imbalance_minutes": ("Imbalance (min)", ",.0f"),
    "mean_overload_minutes": ("Over a limit (min)", ",.0f"),
    "mean_objective": ("Objective", ",.2f"),
}
POWER_LABELS = {
    "plan": "The sheet, with powers planned for the true needs",
    "fixed_powers": "The sheet, with kw_high until full",
    "on_arrival": "Charge on arrival",
}
POWER_COLUMNS = {
    "mean_objective": ("Mean cost", ",.2f"),
    "p95_objective": ("95% cost", ",.2f"),
    "mean_peak_kw": ("Peak (kW)", ",.0f"),
    "mean_missing_kwh": ("Missing (kWh)", ",.1f"),
    "mean_short_vehicles": ("Short vehicles", ",.1f"),
}


def _digest(schedule: Schedule) -> str:
    rows = [p if isinstance(p, Connection) else (p.id, p.subline, *p.start) for p in schedule]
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
        simulation_table(data)
        return data


def simulation_table(simulation: dict[str, Any]) -> Rows:
    rules = simulation["rules"]
    if simulation.get("is_variable"):
        columns, labels = POWER_COLUMNS, POWER_LABELS
    else:
        columns = {key: column for key, column in COLUMNS.items() if key in rules["plan"]}
        sheet = {"plan": "The sheet, as printed"} if simulation.get("follows_sheet") else {}
        labels = LABELS | sheet
    rows = [
        [labels[name], *(format(rule[key], style) for key, (_, style) in columns.items())]
        for name, rule in rules.items()
    ]
    header = ["Dispatch", *(title for title, _ in columns.values())]
    error = next(iter(columns)).replace("mean_", "se_")
    if rules["plan"].get(error) is not None:  # earlier releases kept none
        header.insert(2, "Std. error")
        for row, rule in zip(rows, rules.values(), strict=True):
            row.insert(2, f"± {rule[error]:,.2f}")
    return header, rows
