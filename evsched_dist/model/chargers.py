"""A site's chargers, as a plan sees them."""

import re
from dataclasses import dataclass
from functools import cached_property

from evsched_dist.errors import InputError, check_number
from evsched_dist.model.circuit import PowerCircuit, chains_of, check_names
from evsched_dist.model.units import DAY, MAX_KW

Charger = tuple[int, int]  # a line and a subline, both from 1


@dataclass(frozen=True)
class NamedCharger:
    name: str
    kw: float | None = None  # or else the site's charger_kw
    vehicles: tuple[str, ...] = ()  # that may use it; all, if there is none
    circuit: str | None = None

    def __post_init__(self) -> None:
        check_names("charger", self.name)
        if self.kw is not None:
            check_number("kw", self.kw, float, 0.001, MAX_KW)
        names = self.vehicles
        if not (isinstance(names, list | tuple) and all(type(one) in (str, int) for one in names)):
            raise InputError(f'vehicles must be a list such as ["T1", "T2"], not {names!r}')
        object.__setattr__(self, "vehicles", tuple(map(str, names)))


@dataclass(frozen=True)
class Chargers:
    is_pool: bool = False  # all of them are the sublines of line 1
    changeover_minutes: float = 0
    charger_kw: float | None = None
    charge_spread: tuple[float, float] = (0, 0)  # shares below and above a charge from its energy
    out_of_service: tuple[Charger, ...] = ()
    listed: tuple[NamedCharger, ...] = ()  # each of a pool's, if they are not all alike
    circuits: tuple[PowerCircuit, ...] = ()
    efficiency: float = 1  # at constant power, the share of what is drawn that reaches the battery

    def __post_init__(self) -> None:
        check_number("changeover_minutes", self.changeover_minutes, float, 0, DAY)
        if self.charger_kw is not None:
            check_number("charger_kw", self.charger_kw, float, 0.001, MAX_KW)
        check_number("efficiency", self.efficiency, float, 0.5, 1)
        spread = self.charge_spread
        if not (isinstance(spread, list | tuple) and len(spread) == 2):
            raise InputError("charge_spread must be two shares, below and above, like [0.1, 0.2]")
        check_number("charge_spread below", spread[0], float, 0, 0.99)
        check_number("charge_spread above", spread[1], float, 0, 5)
        object.__setattr__(self, "charge_spread", tuple(spread))
        object.__setattr__(self, "out_of_service", tuple(map(tuple, self.out_of_service)))
        self._check_listed()

    def _check_listed(self) -> None:
        chains, names = self._chains, set[str]()
        for charger in self.listed:
            if (name := charger.name.strip().casefold()) in names:
                raise InputError(f"two chargers are named {charger.name!r}")
            names.add(name)
            if charger.circuit not in (None, *chains):
                raise InputError(
                    f"{charger.name} is behind {charger.circuit!r}, which is no [[circuit]]"
                )
        used = {number for one in self.listed for number in chains.get(one.circuit or "", ())}
        for circuit in (one for number, one in enumerate(self.circuits) if number not in used):
            raise InputError(
                f"no [[charger]] is behind {circuit.name!r}; "
                f'give its chargers circuit = "{circuit.name}"'
            )

    def kw_of(self, subline: int) -> float | None:
        """None if only the vehicle limits it."""
        own = self.listed[subline - 1].kw if 1 <= subline <= len(self.listed) else None
        return own or self.charger_kw

    def drawn_at(self, subline: int, most_kw: float | None) -> float | None:
        """By a vehicle that draws `most_kw` at the fastest charger."""
        return min(most_kw, self.kw_of(subline) or most_kw) if self.listed and most_kw else most_kw

    @cached_property
    def _chains(self) -> dict[str, tuple[int, ...]]:
        return chains_of(self.circuits)

    def circuits_of(self, subline: int) -> tuple[int, ...]:
        """The numbers of those that it is behind, the nearest first."""
        circuit = self.listed[subline - 1].circuit if 1 <= subline <= len(self.listed) else None
        return self._chains[circuit] if circuit else ()

    def admits(self, subline: int, vehicle: str) -> bool:
        return not self.listed or vehicle in (self.listed[subline - 1].vehicles or (vehicle,))

    @cached_property
    def are_alike(self) -> bool:
        """Whether it makes no difference which of them a vehicle gets."""
        if self.circuits or any(charger.vehicles for charger in self.listed):
            return False
        return len({charger.kw or self.charger_kw for charger in self.listed}) <= 1

    @cached_property
    def fastest_kw(self) -> float | None:
        powers = [self.kw_of(number + 1) for number in range(len(self.listed) or 1)]
        return None if None in powers else max(filter(None, powers))

    def name(self, line: int, subline: int) -> str:
        if 1 <= subline <= len(self.listed):
            return self.listed[subline - 1].name
        return str(subline) if self.is_pool and line == 1 else f"L{line}-{subline}"

    def named(self, name: str) -> Charger:
        """The reverse of `name`."""
        if self.listed:
            names = [charger.name.strip().casefold() for charger in self.listed]
            if (wanted := name.strip().casefold()) not in names:
                example = self.listed[0].name
                raise InputError(f"{name!r} is no charger; they are named like {example}")
            return 1, names.index(wanted) + 1
        found = re.fullmatch(r"(?:L([123])-)?(\d{1,4})(?:[.,]0+)?", name.strip(), re.IGNORECASE)
        if not found or bool(found[1]) == self.is_pool:
            example = "3" if self.is_pool else "L2-3"
            raise InputError(f"{name!r} is no charger; they are named like {example}")
        return int(found[1] or 1), int(found[2])
