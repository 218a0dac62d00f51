"""Brings a checkpoint of format version 1 up to date."""

from typing import Any

from evsched_dist.packing import pack, unpack

_ASCENT = ("stage", "step", "prices", "splits", "price_moments", "split_moments")


def from_version_one(state: dict[str, Any]) -> dict[str, Any]:
    """Populations, anneals under way, the bound, the best plan and the counts are all kept.

    Migrants on their way are dropped, as their senders still have them, and so is the bound's
    guide, which comes again.
    """
    progress, snapshots = state["progress"], state.pop("snapshots")
    if progress:
        for name in ("immigrants", "guide", "guide_is_due"):
            del progress[name]
    if not snapshots:
        return state | {"snapshot": None}
    residents = [unpack(snapshot) | {"guide": None} for snapshot in snapshots]
    residents[0]["admitted"] = progress["admitted"]  # only the sum was kept
    generation = residents[0]["generation"]
    if state["job"]["settings"]["bound"]:
        old = residents.pop()
        ascents = [{name: old[name] for name in _ASCENT}, {}]
        kept = {name: old[name] for name in ("generation", "credit")}
        residents.append(kept | {"costs": [old["cost"], 0.0], "ascents": ascents})
    return state | {"snapshot": (generation, [pack((generation, one, {})) for one in residents])}
