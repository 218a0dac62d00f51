"""Brings a checkpoint of an earlier format up to date."""

from typing import Any

import numpy as np

from evsched_dist.archipelago import topology
from evsched_dist.archipelago.job import Job
from evsched_dist.packing import pack, unpack
from evsched_dist.search.core.problem import ORDER, START
from evsched_dist.search.messages import RESULTS, TASKS

_ASCENT = ("stage", "step", "prices", "splits", "price_moments", "split_moments")
FIRST_WITH_TREES = 5  # from earlier versions, the trees begin at their roots
CORNERS_ROWS = 9  # of the Lagrangian bound's prices


def upgraded(state: dict[str, Any], version: int) -> dict[str, Any]:
    if version == 1:
        state = _from_version_one(state)
    if not state["snapshot"]:
        return state
    job, (generation, stored) = Job.from_data(state["job"]), state["snapshot"]
    snapshots, groups = [unpack(snapshot) for snapshot in stored], topology.groups(job)
    for index, (_, agent, messages) in enumerate(snapshots if version < FIRST_WITH_TREES else ()):
        _drop_trees(agent, messages)
        if "piece" in agent and index not in groups:
            # Groups once had smaller days too, and a group's plan is not in order.
            agent["walker"][ORDER] = np.argsort(agent["walker"][START], kind="stable")
    if job.settings.bound and job.is_time_indexed:
        _to_time_indexed(snapshots[job.settings.islands][1])
        del snapshots[job.agents :]
    elif job.settings.bound and not job.anneals_whole_plans:
        lagrangian = snapshots[job.settings.islands][1]["ascents"][0]
        has_corners = lagrangian["splits"].any() or lagrangian["prices"][:CORNERS_ROWS].any()
        if version < FIRST_WITH_TREES and has_corners:
            lagrangian["first_layer"] = 0
        # Until version 7, the paper's problem had no parallel ascents if it was given as a site.
        missing = job.agents - len(snapshots)
        snapshots += [(generation, _parallel_ascent(lagrangian, generation), {})] * missing
    return state | {"snapshot": (generation, [pack(snapshot) for snapshot in snapshots])}


def _from_version_one(state: dict[str, Any]) -> dict[str, Any]:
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
    agents = [unpack(snapshot) | {"guide": None} for snapshot in snapshots]
    agents[0]["admitted"] = progress["admitted"]  # only the sum was kept
    generation = agents[0]["generation"]
    if state["job"]["settings"]["bound"]:
        old = agents.pop()
        ascents = [{name: old[name] for name in _ASCENT}, {}]
        kept = {name: old[name] for name in ("generation", "credit")}
        agents.append(kept | {"costs": [old["cost"], 0.0], "ascents": ascents})
    return state | {"snapshot": (generation, [pack((generation, one, {})) for one in agents])}


def _drop_trees(agent: dict[str, Any], messages: dict[str, Any]) -> None:
    """They begin at their roots again, and the run keeps its bound."""
    for name in ("tree", "proof", "prover", "is_resting"):
        agent.pop(name, None)
    for name in (TASKS, RESULTS):
        messages.pop(name, None)


def _to_time_indexed(solver: dict[str, Any]) -> None:
    """It begins anew, with the bound that the others had reached."""
    solver |= {"cost": max(solver.pop("costs")), "credit": 0, "is_resting": False}
    del solver["ascents"]


def _parallel_ascent(lagrangian: dict[str, Any], generation: int) -> dict[str, Any]:
    """It goes on from where the bound's solver stood alone."""
    nothing = np.zeros_like(lagrangian["prices"])
    return lagrangian | {"generation": generation, "slopes": nothing, "correction": nothing}
