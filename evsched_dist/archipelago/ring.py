"""The topology: when migration happens, and who receives whose elites."""

from evsched_dist.archipelago.settings import Settings


def is_migration(settings: Settings, generation: int) -> bool:
    has_ring = settings.islands > 1 and settings.migrants > 0
    return has_ring and generation > 0 and generation % settings.migrate_every == 0


def route(emigrants: list[bytes | None]) -> list[bytes | None]:
    """Each island's immigrants are the emigrants of the one before it."""
    return emigrants[-1:] + emigrants[:-1]
