"""Brings a checkpoint of an earlier format up to date. Version 2 needs nothing."""

from typing import Any

from evsched_dist.packing import pack, unpack
from evsched_dist.search.messages import RESULTS, TASKS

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


def from_version_three(state: dict[str, Any]) -> dict[str, Any]:
    """Its one tree is dropped, with the tasks and letters about it. The run keeps its bound."""
    if state["snapshot"]:
        generation, residents = state["snapshot"]
        state["snapshot"] = generation, [_without_tree(resident) for resident in residents]
    return state


def _without_tree(snapshot: bytes) -> bytes:
    generation, resident, letters = unpack(snapshot)
    for part, names in ((resident, ("tree", "prover", "is_resting")), (letters, (TASKS, RESULTS))):
        for name in names:
            part.pop(name, None)
    return pack((generation, resident, letters))
