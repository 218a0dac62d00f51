"""Turns plugs and powers into the plan that users get, and back."""

import numpy as np

from evsched_dist.model.connection import Connection, PowerPlan, PowerStep
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance
from evsched_dist.model.units import SLACK
from evsched_dist.power.depot import NONE
from evsched_dist.power.plugs import Plugs
from evsched_dist.power.steps import Draws

SAME_KW = 1e-5


def to_plan(instance: Instance, plugs: Plugs, corners: list[Draws]) -> PowerPlan:
    limits = [np.searchsorted(one.stay, np.arange(len(instance.needs) + 1)) for one in corners]
    plan = []
    for stay, (charger, plug_in, plug_out) in enumerate(plugs.table.tolist()):
        name = instance.needs[stay].id
        own = [
            Draws._make(values[first[stay] : first[stay + 1]] for values in draws)
            for draws, first in zip(corners, limits, strict=True)
        ]
        plugged = Connection(name, int(charger) + 1, plug_in, plug_out, _joined(own))
        plan.append(Connection(name) if charger == NONE else plugged)
    return tuple(plan)


def plugs_in(plan: PowerPlan) -> Plugs:
    rows = [((one.subline or 0) - 1, one.plug_in or 0, one.plug_out or 0) for one in plan]
    return Plugs.from_table(np.array(rows))


def draws_in(plan: PowerPlan, corner: int) -> Draws:
    rows = [
        (stay, start, end, kw[corner])
        for stay, connection in enumerate(plan)
        for start, end, kw in connection.steps
        if kw[corner]
    ]
    stay, *others = np.array(rows, float).reshape(-1, 4).T
    return Draws(stay.astype(np.int64), *others)


def _joined(corners: list[Draws]) -> tuple[PowerStep, ...]:
    """One stay's powers in all corners, with a step for each stretch in which none changes."""
    edges = np.unique(np.concatenate([times for one in corners for times in (one.start, one.end)]))
    edges = edges[np.diff(edges, prepend=-np.inf) > SLACK]
    middles, kws = (edges[:-1] + edges[1:]) / 2, []
    for draws in corners:
        piece = np.searchsorted(draws.end, middles)
        has_begun = np.append(draws.start, np.inf)[piece] < middles
        kws.append((np.append(draws.kw, 0)[piece] * has_begun).tolist())
    steps: list[PowerStep] = []
    for start, end, *kw in zip(edges[:-1].tolist(), edges[1:].tolist(), *kws, strict=True):
        last = steps[-1] if steps and steps[-1].end == start else None
        if last and all(abs(a - b) < SAME_KW for a, b in zip(last.kw, kw, strict=True)):
            steps[-1] = last._replace(end=end)
        elif any(kw):
            steps.append(PowerStep(start, end, TFN(*kw)))
    return tuple(steps)
