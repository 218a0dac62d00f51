"""One car's time at a bay, from plugging in to unplugging. It may have several sessions."""

from dataclasses import dataclass
from typing import NamedTuple

REMOTE_STARTS = 3  # for one car


class Outlook(NamedTuple):
    """When the car should start and be ready. What is not known is None."""

    start: float | None = None
    earliest: float | None = None
    likely: float | None = None
    latest: float | None = None
    is_late: bool = False


@dataclass
class Parking:
    outlook: Outlook = Outlook()
    was_cut_off: bool = False  # its charger ended the last session as it was paused
    starts_left: int = REMOTE_STARTS

    def expect(self, outlook: Outlook | None = None) -> None:
        self.outlook = outlook or Outlook()

    def note_remote_start(self) -> None:
        self.starts_left -= 1

    def note_cut_off(self, was_cut_off: bool) -> None:
        self.was_cut_off = was_cut_off

    def unplug(self) -> None:
        self.was_cut_off, self.starts_left = False, REMOTE_STARTS
