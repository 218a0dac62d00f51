"""One car's time at a bay, from plugging in to unplugging. It may have several sessions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from evsched_dist.service.park.sessions import Session

REMOTE_STARTS = 3  # for one car


class Outlook(NamedTuple):
    """When the car should start and be ready. What is not known is None."""

    times: Sequence[float | None] = (None,) * 4  # its start; the earliest, likely and latest end
    is_late: bool = False


@dataclass
class Parking:
    last: Session | None = None  # that has ended since the bay was vacant
    is_over: bool = False  # its driver has ended that, and nothing shows that the car is still here
    was_cut_off: bool = False  # its charger ended it as it was paused
    starts_left: int = REMOTE_STARTS
    outlook: Outlook = Outlook()

    @property
    def interrupted(self) -> Session | None:
        """The session from which the next one goes on."""
        return None if self.is_over else self.last

    def expect(self, outlook: Outlook | None = None) -> None:
        self.outlook = outlook or Outlook()

    def use_remote_start(self, is_last: bool = False) -> None:
        self.starts_left = 0 if is_last else self.starts_left - 1

    def note_session(self, ended: Session | None, is_over: bool, was_cut_off: bool) -> None:
        """One has ended, or else begun."""
        self.last, self.is_over, self.was_cut_off = ended, is_over, was_cut_off
        self.expect()

    def note_still_here(self) -> None:
        self.is_over = False

    def unplug(self) -> None:
        self.last, self.was_cut_off, self.starts_left = None, False, REMOTE_STARTS
