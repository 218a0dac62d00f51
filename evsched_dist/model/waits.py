"""What the crew is told of a site's schedule: when each vehicle may start, and after whom."""

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from evsched_dist.model.handovers import Mask, handovers_by_flow
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Schedule, Wait, Waits
from evsched_dist.model.timeline import Numbers
from evsched_dist.model.units import SLACK

# To wait for a charge that sets no corner of the start only adds a risk, so it counts for more.
LOOSE_PRICE = 2.0


def waits_of(instance: Instance, schedule: Schedule) -> Waits:
    """`schedule` is in the order of the vehicles."""
    grid, last, waits = instance.rules.grid, dict[tuple[int, int], str](), {}
    reserves = (
        _Reserves(instance, schedule)
        if grid.has_limits and grid.is_kept_always and schedule
        else None
    )
    for index in sorted(range(len(schedule)), key=lambda index: schedule[index].start.expected):
        name, line, subline, start = schedule[index]
        after = [last[line, subline]] if (line, subline) in last else []
        if reserves and instance.vehicles[index].charging_since is None:
            after += [schedule[other].id for other in reserves.making_room_for(index)]
        waits[name], last[line, subline] = Wait(start.low, tuple(after)), name
    return waits


class _Reserves:
    def __init__(self, instance: Instance, schedule: Schedule) -> None:
        self.timeline = instance.horizon.timeline
        self.changeover = instance.rules.chargers.changeover_minutes
        self.starts = np.array([placement.start for placement in schedule])
        vehicles = instance.as_placed(schedule)
        self.ends = self.starts + [vehicle.charge for vehicle in vehicles]
        self.power = np.array([vehicle.power_kw or 0.0 for vehicle in vehicles])
        places = np.array([placement[1:3] for placement in schedule])
        self.charger = np.unique(places, axis=0, return_inverse=True)[1]
        self.line = places[:, 0]
        self.is_waiting = np.array([v.charging_since is None for v in instance.vehicles])
        self.chains, self.handovers = (
            self._lanes() if self._is_over(self.charger) else (self.charger, {})
        )

    def _lanes(self) -> tuple[NDArray[np.intp], dict[int, list[int]]]:
        """Each vehicle's lane, and those whose power it takes over while their reserves overlap.

        If charging is slow, it starts as they end. One of them is enough as a rule.
        """
        from scipy.optimize import linear_sum_assignment

        givers = {}
        for index in np.flatnonzero(self.is_waiting).tolist():
            start = self.starts[index] + SLACK
            is_giver = (self.ends <= start).all(axis=1) & (self.ends[:, 2] > start[0])
            givers[index] = np.flatnonzero(
                is_giver & (self.ends[:, 2] >= start[2] - 2 * SLACK)
            ).tolist()
        lanes, chosen = np.arange(len(self.starts)), {}
        takers = sorted(filter(givers.get, givers), key=lambda index: self.starts[index, 2])
        for _, group in groupby(takers, key=lambda index: round(self.starts[index, 2], 4)):
            rows = list(group)
            columns = sorted({giver for index in rows for giver in givers[index]})
            saved = np.array(
                [
                    [self._saved(index, giver) * (giver in givers[index]) for giver in columns]
                    for index in rows
                ]
            )
            for row, column in zip(*linear_sum_assignment(saved, maximize=True), strict=True):
                if saved[row, column]:
                    chosen[rows[row]], lanes[rows[row]] = [columns[column]], lanes[columns[column]]
        return (self.charger, self._flow()) if self._is_over(lanes) else (lanes, chosen)

    def _flow(self) -> dict[int, list[int]]:
        """Those whose power each vehicle takes over, where that may be several."""
        ends, starts = self.ends[:, None], self.starts[None]
        may_give = (ends <= starts + SLACK).all(axis=2) & (ends[..., 2] > starts[..., 0] + SLACK)
        may_give &= self.is_waiting & ~np.eye(len(self.ends), dtype=bool)
        is_tight = (ends >= starts - SLACK)[..., 1:].any(axis=2)
        price = np.where(is_tight, 1, LOOSE_PRICE) * (self.charger[:, None] != self.charger)
        spans = (self.starts[:, 0], self.ends[:, 2])
        chosen = handovers_by_flow(self.timeline, spans, self.power, may_give, price)
        rows = may_give.T if chosen is None else chosen.T
        return {index: np.flatnonzero(row).tolist() for index, row in enumerate(rows)}

    def _saved(self, taker: int, giver: int) -> float:
        """The reserve that a handover saves. Of equal ones, the giver that ends last is best."""
        overlap = self.ends[giver, 2] - self.starts[taker, 0] + SLACK * self.ends[giver, 1]
        return float(overlap * max(SLACK, min(self.power[taker], self.power[giver])))

    def _active(self, time: float) -> Mask:
        return np.asarray((self.starts[:, 0] <= time) & (time < self.ends[:, 2]))

    def _spare(self, time: float, chains: NDArray[np.intp]) -> tuple[Numbers, Numbers, Mask]:
        """At worst, if one vehicle of each chain charges: the spare kW, and then the spare vehicles
        on each line; each chain's kW, and whether it is in use."""
        active, step = self._active(time), self.timeline.step_at(time)
        kw, lines = np.zeros(len(chains)), np.zeros(len(chains), int)
        np.maximum.at(kw, chains[active], self.power[active])
        lines[chains[active]] = self.line[active]
        spare_kw = self.timeline.limit_kw[step] - kw.sum()
        counts = np.bincount(lines, minlength=4)[1:]
        return np.append(spare_kw, self.timeline.max_active[step] - counts), kw, lines > 0

    def _is_over(self, chains: NDArray[np.intp]) -> bool:
        changes = self.timeline.times[self.timeline.times < self.ends.max()]
        times = np.union1d(self.starts[self.is_waiting, 0], changes) + SLACK
        return any(
            (self._active(time) & self.is_waiting).any()
            and self._spare(time, chains)[0].min() < -SLACK
            for time in times
        )

    def making_room_for(self, index: int) -> list[int]:
        """The vehicles at other chargers that must have finished before this one starts."""
        time, latest_ends = self.starts[index, 0] + SLACK, self.ends[:, 2]
        is_elsewhere = self.charger != self.charger[index]
        givers = [other for other in self.handovers.get(index, ()) if is_elsewhere[other]]
        # The sheet has whole minutes, so the clock does not keep apart what meets within one.
        is_recent = (latest_ends <= time) & (latest_ends >= np.floor(time) - SLACK)
        recent = np.flatnonzero(is_elsewhere & is_recent)
        givers += self._in_the_way(recent.tolist(), time) if len(recent) else []
        return list(dict.fromkeys(self._with_causes(index, givers)))

    def _with_causes(self, index: int, awaited: list[int]) -> list[int]:
        """These, and any other whose end the plan has the start wait for in some corner."""
        start, is_own = self.starts[index], self.charger == self.charger[index]
        free = self.ends + self.changeover * is_own[:, None]
        is_before = (free <= start + SLACK).all(axis=1)
        for corner in (corner for corner in (1, 2) if start[corner] > start[0] + SLACK):
            is_cause = is_before & (free[:, corner] >= start[corner] - SLACK)
            if not (is_cause[awaited].any() or is_cause[is_own].any()):
                awaited = [*awaited, *np.flatnonzero(is_cause)[:1].tolist()]
        return awaited

    def _in_the_way(self, ended: list[int], time: float) -> list[int]:
        """Those of them for which there would be no room at that time, had they not ended."""
        (spare, kw, is_used), found = self._spare(time, self.chains), []
        for other in sorted(ended, key=lambda other: self.ends[other, 2]):
            chain, load = self.chains[other], np.zeros(4)
            load[0] = max(0.0, self.power[other] - kw[chain])
            load[self.line[other]] = not is_used[chain]
            if (load > spare + SLACK).any():
                found.append(other)
            else:
                spare -= load
        return found
