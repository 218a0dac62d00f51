"""How a session's charging time, and its corners, follow from what the log holds."""

import logging
from bisect import bisect_left
from collections.abc import Sequence
from datetime import date

import numpy as np

from evsched_dist.errors import InputError, check_number
from evsched_dist.files.logs.sessions import ChargingLog
from evsched_dist.model.fuzzy import TFN

log = logging.getLogger(__name__)
FIT_QUANTILES = (0.1, 0.5, 0.9)
FIT_SESSIONS = 20  # the fewest that a fit may rest on


class Charges:
    """The minutes for each row of one log. With `needs_energy`, its own times will not do."""

    def __init__(self, source: ChargingLog, power_kw: float | None, needs_energy: bool) -> None:
        self.source, self.amounts, self.power_kw = source, source.amounts, power_kw
        named = bool(source.options.columns.get("charge_time"))
        is_wanted = not needs_energy and (named or power_kw is None or not self.amounts.has_energy)
        self.is_timed = is_wanted and "charge_time" in source.columns
        if self.is_timed and not named and is_plug_in_time(source):
            name, self.is_timed = source.table.header[source.columns["charge_time"]], False
            log.warning(
                "%r equals the time plugged in, which is not charging time; not used.", name
            )
        if self.is_timed:
            return
        source.columns.pop("charge_time", None)
        if not self.amounts.has_energy:
            source.require("energy")
        if power_kw is None:
            raise InputError(
                f"{source.table.path}: the log has energy only; give --power-kw, like 6.6"
            )
        check_number("power-kw", power_kw, float, 0.1, 5000)

    def taken(self, row: int) -> float | None:
        return (
            self.amounts.minutes(row, "charge_time")
            if self.is_timed
            else self._at_power(row, "energy")
        )

    def asked(self, row: int) -> float | None:
        return self._at_power(row, "requested")

    def _at_power(self, row: int, role: str) -> float | None:
        kwh = self.amounts.kwh(row, role)
        return 60 * kwh / self.power_kw if kwh and kwh > 0 and self.power_kw else None


def is_plug_in_time(source: ChargingLog) -> bool:
    matches = []
    for row, stay in source.amounts.stays.items():
        try:
            minutes = source.amounts.minutes(row, "charge_time")
        except InputError:
            continue  # reported if the column is used
        if minutes and stay > 0:
            matches.append(abs(minutes - stay) <= 1.5)
    return bool(matches) and sum(matches) >= 0.95 * len(matches)


def fixed_factors(spread: str) -> TFN:
    try:
        parts = [p.strip() for p in spread.split(",")]
        shares = [abs(float(p[:-1]) / 100 if p.endswith("%") else float(p)) for p in parts]
        below, above = shares * 2 if len(shares) == 1 else shares
    except ValueError:
        below = above = -1
    if not (0 <= below < 1 and 0 <= above < 1):
        raise InputError(
            f"--spread {spread}: give shares under 1, as BELOW,ABOVE (0.1,0.2), as one for both "
            "sides (0.15), or `fit`"
        )
    return TFN(1 - below, 1, 1 + above)


class Fit:
    """Quantiles of delivered over requested energy, from earlier days only."""

    def __init__(self, sources: Sequence[ChargingLog], until: date) -> None:
        self.path, seen = sources[0].table.path, set[tuple[date, float, object]]()
        for source in sources:
            source.require("requested")
            for day, rows in source.rows_by_day.items():
                for row in rows.tolist() if day < until else ():
                    got, asked = (source.amounts.kwh(row, r) or 0 for r in ("energy", "requested"))
                    who = (source.text(row, "id"), *source.bay(row))
                    # A session that overlapping exports repeat counts once.
                    identity = (
                        (who, source.times["arrival"].clock[row]) if any(who) else (who, len(seen))
                    )
                    if got > 0 and asked > 0:
                        seen.add((day, got / asked, identity))
        ordered = sorted(one[:2] for one in seen)
        self.days, self.ratios = [one[0] for one in ordered], np.array([one[1] for one in ordered])

    def factors(self, day: date) -> TFN:
        if (count := bisect_left(self.days, day)) < FIT_SESSIONS:
            raise InputError(
                f"{self.path}: --spread fit needs {FIT_SESSIONS} sessions before {day} with "
                f"requested and delivered energy, and found {count}"
            )
        return TFN(*np.quantile(self.ratios[:count], FIT_QUANTILES).tolist())
