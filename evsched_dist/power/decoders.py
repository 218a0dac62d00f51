"""Turns an order of the stays into a charger and a handover for each, from which annealing begins.

| Decoder | Each stay in turn gets |
|---|---|
| `paper`, `idle` | The charger that is free first |
| `hold` | The same, but no sooner than its hold |
| `chain` | Its own charger at its hold if that is free then, and otherwise as `hold` |
"""

import math

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.power.depot import HIGH, NONE, Depot
from evsched_dist.power.plugs import Plugs


def decoded(
    depot: Depot, decoder: str, order: Ints, holds: Floats, own: Ints
) -> tuple[Ints, Floats]:
    """A charger counts as free once its vehicle could be full, or has left."""
    stays, outlets = depot.stays, depot.outlets
    kw = np.column_stack([stays.kw, np.zeros(depot.size)])[:, outlets.kind]
    charger, handover, free_from = stays.pinned.copy(), stays.since.copy(), outlets.free_from.copy()
    holds = np.maximum(holds, stays.opens) if decoder in ("hold", "chain") else stays.opens
    # Of each charger's latest stay: its plug-in, and when it leaves.
    taken, leaves = np.full((2, len(free_from)), -np.inf)
    crew_left = outlets.crew.copy()

    def take(stay: int, begins: float) -> None:
        full = begins + 60 * max(stays.energy[HIGH, stay], 1) / (kw[stay, charger[stay]] or np.inf)
        free_from[charger[stay]] = np.ceil(min(full, stays.due[stay]) + outlets.changeover)
        taken[charger[stay]], leaves[charger[stay]] = begins, stays.due[stay]

    for stay in np.flatnonzero(stays.pinned != NONE).tolist():
        take(stay, depot.now)
    for stay in order[stays.pinned[order] == NONE].tolist():
        begins = np.where(kw[stay] > 0, np.maximum(free_from, holds[stay]), np.inf)
        best = np.lexsort((-free_from, -kw[stay], begins))[0]
        wanted = own[stay] if decoder == "chain" else NONE
        if wanted != NONE and kw[stay, wanted] and taken[wanted] + outlets.changeover < holds[stay]:
            best, begins[wanted] = wanted, holds[stay]
        time = begins[best]
        needs_move = time > stays.arrival[stay] or leaves[best] + outlets.changeover > time
        if needs_move and len(crew_left) and time < stays.ready[stay]:
            time = _take_crew(depot, crew_left, time, stays.ready[stay])
        if time < stays.ready[stay]:
            charger[stay], handover[stay] = best, time
            take(stay, time)
    return charger, handover


def _take_crew(depot: Depot, crew_left: Ints, earliest: float, before: float) -> float:
    """Books the first move that can end from `earliest` on, and returns when it does."""
    length, first = math.ceil(depot.outlets.changeover), depot.outlets.crew_from
    for end in range(math.ceil(earliest), math.ceil(before)):
        if (minutes := crew_left[end - first - length : end - first]).all():
            minutes -= 1
            return end
    return np.inf


def plugs_of(depot: Depot, charger: Ints, handover: Floats) -> Plugs:
    """Each stay keeps its charger until it leaves, or until the next handover needs it."""
    plug_out, order = depot.stays.due.copy(), np.lexsort((handover, charger))
    before, after = order[:-1], order[1:]
    freed = np.where(charger[before] == charger[after], handover[after], np.inf)
    plug_out[before] = np.minimum(plug_out[before], freed - depot.outlets.changeover)
    return Plugs(charger, np.maximum(handover, depot.stays.arrival), plug_out)
