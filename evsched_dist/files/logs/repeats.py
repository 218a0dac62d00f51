"""Sessions that stand twice, because exports that overlap were put together."""

from collections import Counter
from typing import NamedTuple

from evsched_dist.files.logs.sessions import LogSession


class Sifted(NamedTuple):
    kept: list[LogSession]
    copies: list[LogSession]
    lookalikes: list[LogSession]  # kept, although they may be copies


def _facts(session: LogSession) -> tuple[str, tuple[str, str], float | None]:
    source, row = session.source, session.row
    kwh = None if session.stay is None else source.amounts.kwh(row)
    return source.text(row, "id"), source.bay(row), kwh


def sift(sessions: list[LogSession]) -> Sifted:
    """A session is known by its id, bay and start, or else by its bay, times and energy.

    An earlier export may have caught it unfinished, so the copy that goes furthest is kept. Rows
    with no bay and no id may be different cars, however alike.
    """
    facts = list(map(_facts, sessions))
    furthest = sorted(
        range(len(sessions)), key=lambda i: (-(sessions[i].stay or 0), -(facts[i][2] or 0))
    )
    seen, copies, likeness = set[tuple[object, ...]](), set(), {}
    for index in furthest:
        session, (name, bay, kwh) = sessions[index], facts[index]
        whole = (bay, session.arrival, session.stay, kwh and round(kwh, 3))
        keys: set[tuple[object, ...]] = {(name, bay, session.arrival)} if name else set()
        keys |= {whole} if any(bay) and session.stay is not None else set()
        if keys & seen:
            copies.add(index)
        elif not name:
            likeness[index] = (bay, session.arrival) if any(bay) else whole
        seen |= keys
    counts = Counter(likeness.values())
    return Sifted(
        [session for index, session in enumerate(sessions) if index not in copies],
        [sessions[index] for index in sorted(copies)],
        [sessions[index] for index in sorted(likeness) if counts[likeness[index]] > 1],
    )
