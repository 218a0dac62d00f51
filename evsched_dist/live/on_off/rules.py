"""The simple rules that car parks use: charge as many as the limits allow, in some order."""

from collections.abc import Callable, Sequence

import numpy as np

from evsched_dist.live.inputs import USUAL, Conditions, Parked, available_at
from evsched_dist.live.on_off.choice import choose
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.site import SiteModel

Decision = tuple[list[str], float | None]  # who charges from now on, and when to ask again
REVIEW = 15.0  # minutes between two looks at the order, where any charge may be paused


def time_left(vehicle: Parked) -> float:
    charge = TFN(*vehicle.charge)
    return max(1.0, charge.expected - vehicle.charged, (charge.high - vehicle.charged) / 3)


RULES: dict[str, Callable[[Parked, float], float]] = {
    "first_come": lambda vehicle, now: vehicle.arrival,
    "earliest_due": lambda vehicle, now: vehicle.due,
    "least_laxity": lambda vehicle, now: vehicle.due - time_left(vehicle),
    "modified_due": lambda vehicle, now: max(vehicle.due, now + time_left(vehicle)),
    "least_charged": lambda vehicle, now: vehicle.charged,
}


def by_rule(
    name: str, site: SiteModel, now: float, parked: Sequence[Parked], conditions: Conditions = USUAL
) -> Decision:
    keys = [(vehicle.id not in conditions.first, RULES[name](vehicle, now)) for vehicle in parked]
    worths = np.zeros(len(parked))
    worths[sorted(range(len(parked)), key=keys.__getitem__)] = np.arange(len(parked), 0, -1)
    worths *= [1 if vehicle.line else 3 for vehicle in parked]
    ids = choose(site, available_at(site, conditions, now), conditions.drawing, parked, worths)
    return ids, ask_again(
        site, conditions, now, REVIEW if site.control.pause == "freely" else np.inf
    )


def ask_again(site: SiteModel, conditions: Conditions, now: float, within: float) -> float | None:
    ends = [cap.until for cap in conditions.caps if cap.until > now]
    time = min(now + within, site.grid.next_change(now), *ends)
    return time if time < np.inf else None
