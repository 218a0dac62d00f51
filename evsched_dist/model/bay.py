"""One connector of a charger, and how it is wired."""

import re
from dataclasses import dataclass, field

from evsched_dist.errors import InputError, check_choice, check_number
from evsched_dist.model.units import LEAST_A, LINES, MOST_A

CHARGER_NAME = r"[A-Za-z0-9][A-Za-z0-9*_=+|@.-]{0,47}"  # no colon, which would end a user name
PURPOSES = TRANSACTION, DEFAULT, MAXIMUM = "TxProfile", "TxDefaultProfile", "ChargePointMaxProfile"
KINDS = RELATIVE, ABSOLUTE = "Relative", "Absolute"
RATE_UNITS = ("A", "W")


@dataclass(frozen=True)
class Bay:
    charger: str
    line: int  # that the charger's first phase is wired to
    connector: int = 1
    password: str | None = field(default=None, repr=False)
    phases: int = 3  # that the charger can deliver
    fallback: bool = False  # whether it charges on when the service is gone
    max_a: float = 16  # that it can offer, at a site in amperes
    switches: bool = True  # whether we may choose its phase, if it says that it can
    phase_lines: tuple[int, ...] = ()  # of its three phases; by default in turn from `line`
    circuit: str | None = None  # the nearest fuse above it, unless that is the main one
    installed: bool = True  # if not, it counts for nothing until its charger first connects
    remote_start: bool = False  # whether we start a session for each car that is plugged in
    log_name: str | None = None  # what the site's logs call it, if not after its charger
    # The form of its charging profiles. What is None is found by trying.
    profile_purpose: str | None = None
    profile_kind: str | None = None
    profile_unit: str | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.charger, str) and re.fullmatch(CHARGER_NAME, self.charger)):
            raise InputError(
                f"charger is {self.charger!r}; a name is text of up to 48 letters, digits and "
                "marks among *_=+|@.-"
            )
        if type(self.line) is not int or self.line not in LINES:
            raise InputError(f"line must be 1, 2 or 3, not {self.line!r}")
        check_number("connector", self.connector, int, 1, 100)
        if type(self.phases) is not int or self.phases not in (1, 3):
            raise InputError(f"phases must be 1 or 3, not {self.phases!r}")
        if self.password is not None and not (isinstance(self.password, str) and self.password):
            raise InputError("password must be text in quotation marks, and not empty")
        for name in ("fallback", "switches", "installed", "remote_start"):
            if type(getattr(self, name)) is not bool:
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        for name in ("circuit", "log_name"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text in quotation marks")
        for name, choices in (("purpose", PURPOSES), ("kind", KINDS), ("unit", RATE_UNITS)):
            if (pinned := getattr(self, f"profile_{name}")) is not None:
                check_choice(f"profile_{name}", pinned, choices)
        check_number("max_a", self.max_a, float, LEAST_A, MOST_A)
        forwards = tuple(1 + (self.line - 1 + step) % 3 for step in range(3))
        backwards = (self.line, forwards[2], forwards[1])
        given = tuple(self.phase_lines) if isinstance(self.phase_lines, list) else self.phase_lines
        if given not in ((), forwards, backwards):
            raise InputError(f"phase_lines must be {list(forwards)} or {list(backwards)}")
        object.__setattr__(self, "phase_lines", backwards if given == backwards else forwards)

    @property
    def name(self) -> str:
        return f"{self.charger}/{self.connector}"
