"""What the service needs of a connected charger, whatever protocol it speaks."""

from typing import NamedTuple, Protocol

from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.forms import Form
from evsched_dist.service.park.sessions import Session

RESET, UNLOCK, START, STOP = "reset", "unlock", "start", "stop"


class ProfileRequest(NamedTuple):
    connector: int
    periods: list[tuple[float, float]]  # from when, and how many amperes
    phases: int
    form: Form
    session: Session | None = None  # without one, it is for those to come


class Link(Protocol):
    heard_at: float
    unit: str  # that the charger says it takes

    async def introduce(self, connector: int) -> tuple[bool, bool]:
        """Learn how to address it. Returns if the connector has one phase, and can choose it."""

    async def set_profile(self, request: ProfileRequest) -> bool | None:
        """Whether the charger said that it accepts. None if it gave no answer."""

    async def clear(self, connector: int | None = None, purpose: str | None = None) -> bool:
        """Remove all profiles, or those that fit. Returns whether there was an answer."""

    async def set_meter(self) -> None:
        """Ask for regular readings of energy and current."""

    async def ask(self, state: BayState, with_status: bool) -> None:
        """Have the charger read its meter."""

    async def command(self, name: str, state: BayState) -> str | None:
        """RESET, UNLOCK, START or STOP. Returns the charger's word, or None if it gave none."""

    async def close(self) -> None: ...
