"""When to stop, and how far the next epoch may go. Pure functions of settings and progress."""

from itertools import count

from evsched_dist.archipelago.progress import Progress
from evsched_dist.archipelago.settings import Settings

PROVEN = 1e-7  # a gap this small is rounding
LONGEST_EPOCH = 100  # generations
EPOCH_SECONDS = 1.0  # slower epochs are cut short, so that signals and the clock are heeded


def is_milestone(settings: Settings, generation: int) -> bool:
    """Whether every run of these settings pauses here, whatever its speed."""
    if generation % settings.migrate_every == 0:
        return True
    return settings.migrate_every > LONGEST_EPOCH and generation % LONGEST_EPOCH == 0


def stop_reason(settings: Settings, progress: Progress) -> str | None:
    if progress.generation < 0:
        return None
    milestone, seconds = is_milestone(settings, progress.generation), settings.seconds
    stalled = progress.generation - progress.best_generation
    criteria = {
        "zero_tardiness": progress.best_cost == 0,
        "optimal": milestone and settings.bound and progress.gap <= PROVEN,
        "target": milestone and _at_most(progress.best_hours, settings.target),
        "gap": milestone and _at_most(progress.gap, settings.gap),
        "generations": _at_least(progress.generation, settings.generations),
        "stall": _at_least(stalled, settings.stall),
        "time_limit": _at_least(progress.seconds, seconds),
    }
    return next((reason for reason, is_met in criteria.items() if is_met), None)


def _at_most(value: float, limit: float | None) -> bool:
    return limit is not None and value <= limit


def _at_least(value: float, limit: float | None) -> bool:
    return limit is not None and value >= limit


def next_pause(settings: Settings, progress: Progress, pace: float | None) -> int:
    """The generation at which the next epoch ends. `pace` is the seconds a generation took."""
    now = progress.generation
    if now < 0 or pace is None:
        return now + 1
    seconds = EPOCH_SECONDS
    if settings.seconds is not None:
        seconds = min(seconds, settings.seconds - progress.seconds)
    limits = [now + max(1, int(seconds / pace))]
    limits.append(next(g for g in count(now + 1) if is_milestone(settings, g)))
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
        (progress.generation - progress.best_generation, settings.stall),
        (settings.target, progress.best_hours),
        (settings.gap, progress.gap),
    )
    return min(1.0, max([0.0, *(done / whole for done, whole in pairs if done and whole)]))
