"""Checks a decision against the rules in docs/live.md.

It reads the site's figures and calls nothing of the controller's, so a mistake there is not
repeated here.
"""

from collections.abc import Collection, Sequence

from evsched_dist.live.site import Conditions, Parked, Site


def fault_in(
    ids: Collection[str], site: Site, conditions: Conditions, now: float, parked: Sequence[Parked]
) -> str | None:
    """Why `ids` may not charge from `now` on, or None if they may."""
    wanted = set(ids)
    if strangers := wanted - {vehicle.id for vehicle in parked}:
        return f"not parked: {sorted(strangers)}"
    before = _count([v for v in parked if v.charging])
    after = _count([v for v in parked if v.id in wanted])
    paused = _count([v for v in parked if v.charging and v.id not in wanted])
    started = _count([v for v in parked if not v.charging and v.id in wanted])
    free = {line: _free(site, conditions, now, line) for line in (1, 2, 3)}
    load = {line: after[line] + conditions.drawing[line - 1] for line in free}
    over = [line for line in free if before[0] + before[line] > free[line]]
    if site.pause != "freely" and paused[0] and not over:
        return "a three-phase charge is paused without need"
    for line in free:
        taken, lead = after[0] + after[line], load[line] - min(load.values())
        if taken > free[line]:
            return f"{taken} would charge on line {line}, which has room for {free[line]}"
        if lead > site.max_difference and (started if site.pause == "never" else after)[line]:
            return f"line {line} would lead by {lead}, and may by {site.max_difference}"
        is_forced = line in over and taken == free[line]
        is_forced |= site.pause == "balance" and lead >= site.max_difference
        if site.pause != "freely" and paused[line] and (started[line] or not is_forced):
            return f"a charge on line {line} is paused without need"
    return None


def _count(vehicles: list[Parked]) -> list[int]:
    """Three-phase cars, and then the others on each line."""
    lines = [vehicle.line for vehicle in vehicles]
    return [lines.count(line) for line in range(4)]


def _free(site: Site, conditions: Conditions, now: float, line: int) -> int:
    limits, clock = [site.max_active], now % 1440
    for limit in site.limits:
        overnight = limit.end < limit.start and (clock >= limit.start or clock < limit.end)
        if overnight or limit.start <= clock < limit.end:
            limits.append(limit.max_active)
    limits += [cap.max_active for cap in conditions.caps if cap.until > now]
    return max(0, min(limit[line - 1] for limit in limits) - conditions.held[line - 1])
