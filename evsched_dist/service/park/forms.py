"""The forms of a charging profile, and which of them a bay's charger takes and obeys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from evsched_dist.model.bay import ABSOLUTE, DEFAULT, MAXIMUM, RELATIVE, TRANSACTION, Bay


class Form(NamedTuple):
    purpose: str = TRANSACTION
    kind: str | None = None  # None: Relative, which needs no clock, unless the profile is timed
    unit: str | None = None  # None: as the charger says

    def pinned(self, bay: Bay) -> "Form":
        return self._replace(kind=bay.profile_kind or self.kind, unit=bay.profile_unit or self.unit)

    def __str__(self) -> str:
        return ", ".join(filter(None, self))


def forms_from(
    first: Form, bay: Bay, purposes: Sequence[str], is_timed: bool, unit: str
) -> list[Form]:
    """`first`, and then those that differ from it. `unit` is the one that the charger names."""
    kind = first.kind or (ABSOLUTE if is_timed else RELATIVE)
    kinds = (first.kind, RELATIVE if kind == ABSOLUTE else ABSOLUTE)
    units = (first.unit, "A" if (first.unit or unit) == "W" else "W")
    ordered = dict.fromkeys((first.purpose, *purposes))
    forms = (Form(p, k, u).pinned(bay) for p in ordered for u in units for k in kinds)
    return list(dict.fromkeys(forms))


@dataclass
class Steering:
    default: Form = Form(DEFAULT)  # that of the default profile
    trial: Form | None = None  # that of this session's profiles, if it is not the usual one
    proven: Form | None = None  # a car was seen to keep to it
    is_purpose_taken: bool = False  # such a profile may be in force, and would outrank others
    in_force: str = TRANSACTION  # the purpose of the last session profile that was sent
    lingering: int = 0  # what a profile that outlives its session may offer the next car
    needs_repeat: bool = False  # it ignores the first limit after a pause

    def form(self, bay: Bay) -> Form:
        """For a session's profiles."""
        form = self.trial or self.proven or self.default._replace(purpose=TRANSACTION)
        purpose = MAXIMUM if self.default.purpose == MAXIMUM else form.purpose
        return form._replace(purpose=bay.profile_purpose or purpose).pinned(bay)

    def purposes(self, bay: Bay, is_alone: bool) -> list[str]:
        """That may steer its sessions. A limit on the whole charger would bind its other bays."""
        if bay.profile_purpose or self.default.purpose == MAXIMUM:
            return [self.form(bay).purpose]
        return [TRANSACTION, DEFAULT, *[MAXIMUM] * is_alone]

    def linger(self, units: int) -> None:
        self.lingering = units

    def end_session(self) -> None:
        if self.trial and self.trial.purpose != (self.proven or Form()).purpose:
            self.is_purpose_taken = self.proven is not None
        self.trial = None

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Steering":
        values = {"default" if key == "guard" else key: value for key, value in data.items()}
        forms = [key for key in ("default", "trial", "proven") if values.get(key)]
        values |= {key: Form(*values[key]) for key in forms}
        return cls(**values)
