"""The record of a night: each stay as the user gave it, and what has happened so far."""

from dataclasses import astuple, dataclass, field, replace
from typing import Any, NamedTuple, Self

from evsched_dist.errors import InputError, check_number
from evsched_dist.model.chargers import Charger, Chargers
from evsched_dist.model.connection import Connection
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.vehicle import MIN_CHARGE, Vehicle

ROUNDED = 0.05  # of an energy: by so much it may pass what its stated time and power can give
MOST_KWH = 10**7
# What a user can state of a vehicle.
STATUSES = WAITING, CHARGING, DONE, ABSENT = "waiting", "charging", "done", "absent"
# Why a stay is not in a plan, besides the last two of those.
FINISHED, REMOVED, FULL = "assumed finished", "removed", "needs no charge"


@dataclass(frozen=True)
class Stay:
    """A row of a vehicles file. Stated charging times come before an energy."""

    id: str
    lines: tuple[int, ...]
    arrival: float
    due: float
    charge: TFN | None = None
    energy_kwh: float | None = None
    power_kw: float | None = None  # the most that the vehicle takes
    weight: float = 1.0
    vehicle: str | None = None  # its name, if the id also tells which of its stays this is
    # Facts, which hold at the time of the plan that they are given to.
    charging_since: float | None = None
    charger: Charger | None = None
    delivered_kwh: float | None = None
    status: str | None = None
    # Only plans with variable power keep these.
    battery_kwh: float | None = None
    target_soc: float | None = None  # as a share, if the energy is from a state of charge

    @classmethod
    def of(cls, vehicle: Vehicle) -> Self:
        times = (vehicle.arrival, vehicle.due, vehicle.charge)
        more: dict[str, Any] = {
            "power_kw": vehicle.power_kw,
            "charging_since": vehicle.charging_since,
        }
        return cls(vehicle.id, vehicle.lines, *times, weight=vehicle.weight, **more)

    @property
    def name(self) -> str:
        """The vehicle's own."""
        return self.vehicle or self.id

    def without_facts(self) -> Self:
        return replace(self, charging_since=None, charger=None, delivered_kwh=None, status=None)

    @property
    def needs_nothing(self) -> bool:
        return self.charge.high == 0 if self.charge else self.energy_kwh == 0

    def need_at(self, chargers: Chargers) -> tuple[TFN, float | None]:
        """The whole charging time, and the power."""
        energy, power, most = self.energy_kwh, self.power_kw, chargers.fastest_kw
        if energy is not None:
            check_number("energy_kwh", energy, float, 0, MOST_KWH)
            energy /= chargers.efficiency
        if self.charge is None:
            if energy is None:
                raise InputError("the vehicle has no charging time, energy_kwh or state of charge")
            power = min((one for one in (power, most) if one is not None), default=None)
            if power is None:
                raise InputError(
                    "energy_kwh needs the vehicle's power_kw, or charger_kw in the site file"
                )
            if power <= 0:
                raise InputError(f"power_kw ({power:g}) must be above 0")
            (below, above), likely = chargers.charge_spread, max(60 * energy / power, MIN_CHARGE)
            return TFN((1 - below) * likely, likely, (1 + above) * likely), power
        if power and most and power > most:
            raise InputError(f"power_kw is {power:g}, but the site's charger_kw is {most:g}")
        charge, power = self.charge, most if power is None else power
        if energy and power and charge.high * power / 60 < energy * (1 - ROUNDED):
            raise InputError(
                f"{energy:g} kWh do not fit in {charge.high:g} min at {power:g} kW; "
                "give the charging time or the energy"
            )
        if energy and not power:
            power = 60 * energy / charge.expected if charge.expected > 0 else None
        return charge, power

    def planned(self, charge: TFN, power_kw: float | None, since: float | None = None) -> Vehicle:
        """As a plan sees it, with this much still to charge."""
        arrival = self.arrival if since is None else min(self.arrival, since)
        return Vehicle(
            self.id,
            self.lines[0],
            arrival,
            self.due,
            charge,
            since,
            weight=self.weight,
            power_kw=power_kw,
            other_lines=self.lines[1:],
            may_be_overdue=self.due < arrival,
        )

    @classmethod
    def from_row(cls, row: list[Any]) -> Self:
        values: list[Any] = [tuple(value) if isinstance(value, list) else value for value in row]
        stay = cls(*values)
        return replace(stay, charge=stay.charge and TFN(*stay.charge))


class PastCharge(NamedTuple):
    """Charging that is over. A vehicle that changed its charger or its power has several."""

    id: str
    minutes: float
    power_kw: float | None
    start: float | None = None  # None where only the energy is known, as are the next three
    end: float | None = None
    charger: Charger | None = None
    cost: float | None = None
    is_stated: bool = False  # or else it is assumed from a plan

    @property
    def kwh(self) -> float | None:
        return self.power_kw and self.power_kw * self.minutes / 60


@dataclass(frozen=True)
class Night:
    """It is empty if an instance's vehicles say all that is known."""

    stays: tuple[Stay, ...] = ()  # all that any plan of this night was given
    past: tuple[PastCharge, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)  # why, for each stay not in the plan
    replans: tuple[float, ...] = ()  # the times at which the night was planned again
    notes: tuple[str, ...] = ()  # what the latest plan has assumed, in sentences
    is_whole: bool = True  # unless an earlier release planned it again, and kept no record
    # With variable power, this stands for `past`. One that has no end is still plugged in.
    connections: tuple[Connection, ...] = ()
    # The kWh that a battery is said to have had, beyond those of its connections.
    corrections: dict[str, TFN] = field(default_factory=dict)
    past_moves: int = 0  # that the crew is assumed to have made
    # In a yard, those that wait at the charger of their last plan, as their drivers left them.
    plugged_in: tuple[str, ...] = ()

    def is_listed(self, name: str) -> bool:
        """Whether the stay still counts, if no new file of vehicles is given."""
        return self.left_out.get(name) not in (ABSENT, REMOVED)

    def to_data(self) -> dict[str, Any]:
        return vars(self) | {"stays": [astuple(stay) for stay in self.stays]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        past = (PastCharge(*row) for row in data["past"])
        return cls(
            tuple(map(Stay.from_row, data["stays"])),
            tuple(one._replace(charger=one.charger and (*one.charger,)) for one in past),
            dict(data["left_out"]),
            tuple(data["replans"]),
            tuple(data["notes"]),
            data["is_whole"],
            tuple(map(Connection.from_row, data.get("connections", ()))),
            {name: TFN(*kwh) for name, kwh in data.get("corrections", {}).items()},
            data.get("past_moves", 0),
            tuple(data.get("plugged_in", ())),
        )
