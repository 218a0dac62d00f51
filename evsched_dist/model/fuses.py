"""Every limit that a car's current counts against, as numbered rows.

The first three rows are the main supply's lines. Then come three for each circuit, and last the
limit in kW, against which a three-phase car counts three times.
"""

from collections.abc import Iterable, Sequence

from evsched_dist.errors import InputError
from evsched_dist.model.circuit import chains_of
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import LINES

Uses = tuple[tuple[int, int], ...]  # rows, each with what one ampere of the offer takes of it
Load = tuple[str, tuple[int, ...], float]  # a bay's name, its lines, and what is on each


class Fuses:
    def __init__(self, site: SiteModel) -> None:
        self.site, self._chains = site, chains_of(site.circuits)
        self.names = [f"Line {line}" for line in LINES]
        self.names += [f"Line {line} of {one.name}" for one in site.circuits for line in LINES]
        self.total_row = None if site.total_a is None else len(self.names)
        self.names += [] if self.total_row is None else ["The whole site"]
        self._uses: dict[tuple[str, tuple[int, ...]], Uses] = {}

    def limits(self, lines: Sequence[int], total_a: int | None = None) -> list[int]:
        """Of all rows, given those of the main supply, and perhaps a lower total."""
        limits = [*lines, *(limit for one in self.site.circuits for limit in one.limit_a)]
        if (most := self.site.total_a) is not None:
            limits.append(most if total_a is None else min(most, total_a))
        return limits

    def circuits_of(self, bay: str) -> tuple[int, ...]:
        """The numbers of those that it is behind, the nearest first."""
        if not self.site.circuits:
            return ()
        if not (found := self.site.bay_named(bay)):
            raise InputError(
                f"the site file has circuits, but no [[bay]] for {bay!r}, so its circuit is not "
                "known. Add it, or give a bay that name as its log_name"
            )
        return self._chains[found.circuit] if found.circuit else ()

    def circuit_of(self, row: int) -> str | None:
        circuits, number = self.site.circuits, row // len(LINES) - 1
        return circuits[number].name if 0 <= number < len(circuits) else None

    def uses(self, bay: str, lines: tuple[int, ...]) -> Uses:
        if (bay, lines) not in self._uses:
            firsts = [0, *(first_row(number) for number in self.circuits_of(bay))]
            uses = [(first + line - 1, 1) for first in firsts for line in lines]
            if self.total_row is not None and lines:
                uses.append((self.total_row, len(lines)))
            self._uses[bay, lines] = tuple(uses)
        return self._uses[bay, lines]

    def sums(self, loads: Iterable[Load]) -> list[float]:
        sums = [0.0] * len(self.names)
        for bay, lines, amount in loads:
            for row, times in self.uses(bay, lines):
                sums[row] += times * amount
        return sums

    def exceeded(self, loads: Iterable[Load], lines: Sequence[int]) -> list[tuple[str, float, int]]:
        """The name, load and limit of each row that these loads pass."""
        rows = zip(self.names, self.sums(loads), self.limits(lines), strict=True)
        return [(name, load, limit) for name, load, limit in rows if load > limit]


def first_row(circuit: int) -> int:
    return len(LINES) * (circuit + 1)


def _any_car(site: SiteModel, amounts: Iterable[int]) -> list[Load]:
    return [
        (bay.name, LINES if bay.phases > 1 else (bay.line,), amount)
        for bay, amount in zip(site.bays, amounts, strict=True)
    ]


def check_servable(site: SiteModel) -> None:
    if not site.bays:
        raise InputError("the site file has no [[bay]]")
    floors = _any_car(site, map(site.floor_of, site.bays))
    for name, load, limit in Fuses(site).exceeded(floors, site.lowest):
        what = "A of fallback" if site.grid.is_in_amperes else "fallback bays"
        where = name[0].lower() + name[1:]
        raise InputError(f"{load:g} {what} can draw on {where}, whose limit is {limit}")


def unsteered_overloads(site: SiteModel) -> list[str]:
    """What the bays could draw if their chargers kept no profile, where that passes a limit."""
    fullest = _any_car(site, (site.most_of(bay) * bay.installed for bay in site.bays))
    return [
        f"{name}: {load * site.unit_a:g} A, against a limit of {limit * site.unit_a:g} A"
        for name, load, limit in Fuses(site).exceeded(fullest, site.grid.usual)
    ]
