"""Reads OCPP 1.6 timestamps and meter values, as real chargers send them."""

import math
from datetime import UTC, datetime
from typing import Any

from evsched_dist.service.park.events import Reading

PHASES = {"L1": 1, "L2": 2, "L3": 3, "L1-N": 1, "L2-N": 2, "L3-N": 3, None: 0}
ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"


def moment_of(text: str, otherwise: float) -> float:
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return otherwise


def readings_in(values: list[dict[str, Any]], now: float) -> list[Reading]:
    """One for each time, the oldest first. What cannot be read is passed over."""
    found: dict[float, dict[str, dict[int, float]]] = {}
    for value in values:
        measures = found.setdefault(moment_of(value["timestamp"], now), {})
        for sample in value["sampled_value"]:
            try:
                number, phase = float(sample["value"]), PHASES[sample.get("phase")]
            except (ValueError, KeyError):
                continue
            if math.isfinite(number) and abs(number) < 1e12:
                factor = 1000 if sample.get("unit") in ("kWh", "kW") else 1
                measures.setdefault(sample.get("measurand", ENERGY), {})[phase] = (
                    abs(number) * factor
                )
    return [
        Reading(at, _total(one.get(ENERGY)), _total(one.get(POWER)), one.get(CURRENT, {}))
        for at, one in sorted(found.items())
    ]


def _total(by_phase: dict[int, float] | None) -> float | None:
    return by_phase.get(0, sum(by_phase.values())) if by_phase else None
