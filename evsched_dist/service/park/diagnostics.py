"""What an installer wants to know of the chargers. Tags and messages are kept in memory only."""

import logging
from collections import defaultdict, deque
from typing import NamedTuple

from evsched_dist.service.park.store import Store

log = logging.getLogger(__name__)
MOST_FAULTS = 30  # that are remembered of one charger
MOST_MESSAGES, LONGEST_MESSAGE = 60, 4000  # of one charger; characters
MOST_TAGS, MOST_CONNECTORS, LONGEST_TEXT = 10, 10, 60


class Traced(NamedTuple):
    at: float
    is_ours: bool
    text: str | bytes  # as it was sent, secrets and all; empty if it was too long
    size: int


class Diagnostics:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.traces = defaultdict[str, deque[Traced]](lambda: deque(maxlen=MOST_MESSAGES))
        self.refused_tags = defaultdict[str, dict[str, float]](dict)  # with when each last came
        self.unlisted = defaultdict[str, set[int]](set)  # connectors that are no bay
        self.strays: set[str] = set()  # chargers that charge on one

    def faults_of(self, charger: str) -> list[str]:
        return self.store.facts.get(f"faults of {charger}", [])

    def note_fault(self, charger: str, fault: str) -> None:
        if fault not in (known := self.faults_of(charger)) and len(known) < MOST_FAULTS:
            log.info("%s bends OCPP, and is served all the same: %s", charger, fault)
            self.store.note(f"faults of {charger}", [*known, fault])

    def make_of(self, charger: str) -> dict[str, str]:
        """Its vendor, model, firmware and protocol, as far as it has said."""
        return self.store.facts.get(f"make of {charger}", {})

    def note_make(self, charger: str, facts: dict[str, str | None]) -> None:
        said = {name: text[:LONGEST_TEXT] for name, text in facts.items() if text}
        self.store.note(f"make of {charger}", said)

    def note_message(self, charger: str, at: float, is_ours: bool, text: str | bytes) -> None:
        kept = text if len(text) <= LONGEST_MESSAGE else ""
        self.traces[charger].append(Traced(at, is_ours, kept, len(text)))

    def note_refused_tag(self, charger: str, tag: str, at: float) -> None:
        tags = self.refused_tags[charger]
        tags[tag[:LONGEST_TEXT]] = at
        if len(tags) > MOST_TAGS:
            del tags[min(tags, key=tags.__getitem__)]

    def note_unlisted(self, charger: str, connector: int, is_charging: bool = False) -> None:
        self.strays |= {charger} if is_charging else set()
        if len(self.unlisted[charger]) < MOST_CONNECTORS:
            self.unlisted[charger].add(connector)
