"""Reads meter values of either version, as real chargers send them."""

from evsched_dist.model.units import LINES
from evsched_dist.service.park.readings import Reading
from evsched_dist.service.protocol.fields import Fields, folded

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"
PHASES = {"": 0, "l1": 1, "l2": 2, "l3": 3, "l1n": 1, "l2n": 2, "l3n": 3}
# For each measurand, its units and their factors. A sample in any other unit is passed over.
UNITS: dict[str, dict[str, float]] = {
    folded(ENERGY): {"": 1, "wh": 1, "kwh": 1e3},
    folded(POWER): {"": 1, "w": 1, "kw": 1e3},
    folded(CURRENT): {"": 1, "a": 1, "amp": 1, "amps": 1, "ma": 1e-3},
}
MOST_POWER_OF_TEN = 6
MOST_A = 1000  # a higher current is a code for "no value"


def reading_of(samples: list[Fields], at: float | None) -> Reading:
    found: dict[str, dict[int, float]] = {name: {} for name in UNITS}
    is_whole = True
    for sample in samples:
        measurand = sample.word("measurand") if sample.has("measurand") else folded(ENERGY)
        if sample.word("phase") == "n" or sample.word("format") == "signeddata":
            continue
        phase = PHASES.get(sample.word("phase") or "?" * sample.has("phase"))
        value = _value_of(sample, UNITS.get(measurand, {}))
        if measurand == folded(CURRENT) and value is not None and value > MOST_A:
            value = None
        if phase is not None and value is not None:
            found[measurand][phase] = max(value, found[measurand].get(phase, 0))
        elif measurand == folded(CURRENT) or sample.word("unit") == "a":
            is_whole &= measurand == "currentoffered"
    energy, power, current = found.values()
    is_power_whole = 0 in power or len(power) == len(LINES)
    return Reading(at, _total(energy), _total(power), current, is_whole, is_power_whole)


def _value_of(sample: Fields, units: dict[str, float]) -> float | None:
    measure = sample.part("unitOfMeasure")
    holder = measure if measure.has("unit") else sample
    factor = units.get(holder.word("unit") or "?" * holder.has("unit"))
    value = sample.number("value")
    power = measure.whole("multiplier") if measure.has("multiplier") else 0
    if value is None or factor is None or power is None or abs(power) > MOST_POWER_OF_TEN:
        return None
    return abs(value) * factor * 10.0**power


def _total(by_phase: dict[int, float]) -> float | None:
    return by_phase.get(0, sum(by_phase.values())) if by_phase else None
