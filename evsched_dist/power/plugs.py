"""Who is on which charger, and when. That is the same in all three corners."""

from typing import NamedTuple, Self

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.model.units import SAME_START, SLACK
from evsched_dist.power.depot import NONE, Depot


class Plugs(NamedTuple):
    charger: Ints  # from 0; NONE for a stay that is skipped
    plug_in: Floats
    plug_out: Floats

    @classmethod
    def from_table(cls, table: np.ndarray) -> Self:
        charger, plug_in, plug_out = np.array(table, float).reshape(-1, 3).T.copy()
        return cls(charger.astype(np.int64), plug_in, plug_out)

    @property
    def table(self) -> Floats:
        """As the archipelago passes a plan round."""
        return np.column_stack(self)


def whole_stays(depot: Depot) -> Plugs | None:
    """Each vehicle on a charger for all its stay, if the chargers are enough for that."""
    stays, outlets = depot.stays, depot.outlets
    charger, free_from = stays.pinned.copy(), outlets.free_from.copy()
    free_from[charger[charger != NONE]] = stays.due[charger != NONE] + outlets.changeover
    last_used: dict[int, int] = {}  # by each stay's vehicle, before that stay
    users = (stays.kw > 0).sum(axis=0)[outlets.kind] if outlets.of_kind.size else outlets.kind
    for stay in np.lexsort((stays.due, stays.opens)).tolist():
        if charger[stay] == NONE and stays.ready[stay] > stays.opens[stay] and stays.kw[stay].any():
            is_free = (outlets.kind != NONE) & (free_from <= stays.opens[stay] + SLACK)
            kw = np.where(is_free, stays.kw[stay, outlets.kind], 0)
            if not kw.any():
                return None
            usual = stays.last_charger[stay]
            is_usual = np.arange(len(kw)) == (last_used.get(stay, NONE) if usual == NONE else usual)
            is_reserved = np.isin(np.arange(len(kw)), stays.last_charger[charger == NONE])
            charger[stay] = np.lexsort((is_reserved, ~is_usual, users, -kw))[0]
            free_from[charger[stay]] = stays.due[stay] + outlets.changeover
        last_used[int(stays.following[stay])] = int(charger[stay])
    plug_in = np.where(stays.pinned == NONE, stays.opens, stays.since)
    return Plugs(charger, plug_in, stays.due.copy())


def leaves_no_choice(depot: Depot, whole: Plugs) -> bool:
    """Whether no other plugs could do better than these whole stays."""
    stays, outlets, used = depot.stays, depot.outlets, np.flatnonzero(whole.charger != NONE)
    used = used[stays.pinned[used] == NONE]
    kw, kind = stays.kw[used], outlets.kind[whole.charger[used]]
    has_fastest = (kw[np.arange(len(used)), kind] == kw.max(axis=1, initial=0)).all()
    has_one_kind = ((kw > 0).sum(axis=1) == 1).all()
    return bool(has_one_kind or (has_fastest and len(outlets.group_kw) == 1))


def needs_crew(depot: Depot, whole: Plugs) -> bool:
    """Whether a vehicle waits at a replan, at a site where moves are limited or have a price."""
    stays, outlets = depot.stays, depot.outlets
    waits = (whole.charger != NONE) & (stays.pinned == NONE) & (stays.opens > stays.arrival)
    return bool(waits.any() and (outlets.move_price or len(outlets.crew)))


def count_moves(depot: Depot, plugs: Plugs) -> int:
    """Unplugging one vehicle and plugging in the next, a changeover later, is one move."""
    stays, used = depot.stays, np.flatnonzero(plugs.charger != NONE)
    used = used[np.lexsort((plugs.plug_in[used], plugs.charger[used]))]
    charger, plug_in, plug_out = (values[used] for values in plugs)
    is_late = (plug_in > stays.arrival[used] + SLACK) & (stays.pinned[used] == NONE)
    is_early = plug_out < stays.due[used] - SLACK
    meets = abs(plug_in[1:] - plug_out[:-1] - depot.outlets.changeover) <= SLACK
    is_joint = (charger[1:] == charger[:-1]) & meets & is_late[1:] & is_early[:-1]
    return int(is_late.sum() + is_early.sum() - is_joint.sum())


def cost_of_changes(depot: Depot, plugs: Plugs) -> float:
    """What the search pays for changing the plan that this one replaces."""
    stays = depot.stays
    has_shifted = abs(plugs.plug_in - stays.last_plug_in) > SAME_START
    has_changed = (stays.last_charger != NONE) & (
        has_shifted | (plugs.charger != stays.last_charger)
    )
    return float(stays.change_price[has_changed].sum())
