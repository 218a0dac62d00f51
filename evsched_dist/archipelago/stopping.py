"""When to stop, and how far the workers may run. Pure functions of settings and progress."""

from evsched_dist.archipelago.epochs import REPORT_EVERY
from evsched_dist.archipelago.progress import Progress
from evsched_dist.archipelago.settings import Settings
from evsched_dist.bounds.branch_and_price.tasks import OPTIMAL_SHARE, tolerance


def stop_reason(settings: Settings, progress: Progress, with_clock: bool = True) -> str | None:
    if progress.generation < 0:
        return None
    is_report_due = progress.generation % REPORT_EVERY == 0  # where every run reports, however fast
    stalled = progress.generation - progress.best_generation
    whole = abs(progress.best_cost + progress.settled)
    allowed = OPTIMAL_SHARE * whole if progress.hour_price else tolerance(whole)
    is_proven = (
        is_report_due and settings.bound and progress.best_cost - progress.bound_cost <= allowed
    )
    criteria = {
        "zero_tardiness": progress.best_objective == 0 and not progress.hour_price,
        "optimal": is_proven or progress.best_cost == 0,
        "target": is_report_due and _at_most(progress.best_objective, settings.target),
        "gap": is_report_due and _at_most(progress.gap, settings.gap),
        "generations": _at_least(progress.generation, settings.generations),
        "evaluations": _at_least(progress.evaluations, settings.evaluations),
        "stall": _at_least(stalled, settings.stall),
        "time_limit": with_clock and _at_least(progress.seconds, settings.seconds),
    }
    return next((reason for reason, is_met in criteria.items() if is_met), None)


def _at_most(value: float, limit: float | None) -> bool:
    return limit is not None and value <= limit


def _at_least(value: float, limit: float | None) -> bool:
    return limit is not None and value >= limit


def last_generation(settings: Settings, progress: Progress, pace: float) -> int:
    """As far as the run is known to go. `pace` is the seconds that a generation takes."""
    limits = [10**15]
    if progress.generation < 0:
        limits.append(0)
    if settings.seconds is not None:
        limits.append(progress.generation + 1 + int((settings.seconds - progress.seconds) / pace))
    if settings.generations is not None:
        limits.append(settings.generations)
    if settings.stall is not None:
        limits.append(progress.best_generation + settings.stall)
    return min(limits)


def fraction_done(settings: Settings, progress: Progress) -> float:
    """How near the nearest stop criterion is, from 0 to 1."""
    pairs = (
        (progress.seconds, settings.seconds),
        (progress.generation, settings.generations),
        (progress.evaluations, settings.evaluations),
        (progress.generation - progress.best_generation, settings.stall),
        (settings.target, progress.best_objective),
        (settings.gap, progress.gap),
    )
    return min(1.0, max([0.0, *(done / whole for done, whole in pairs if done and whole)]))
