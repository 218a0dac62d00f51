"""What ordinary load managers do. Equal share also stands by for the allocator."""

from collections.abc import Sequence
from typing import NamedTuple

from evsched_dist.live.amperes.currents import Currents
from evsched_dist.live.inputs import USUAL, Car, Conditions, Offers, room_at
from evsched_dist.model.fuses import Fuses, Uses
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import LEAST_A, LINES, Loads


class _Claim(NamedTuple):
    id: str
    lines: tuple[int, ...]
    least: int
    top: int
    uses: Uses


class LoadManager:
    """Serves cars in the order of arrival: with the least each and then equal shares of the rest,
    or else each in full. It takes back what is not used, and trims the heavier lines."""

    def __init__(self, site: SiteModel, is_equal: bool = True) -> None:
        self.site, self.is_equal, self.currents = site, is_equal, Currents()
        self.fuses = Fuses(site)
        self._last: tuple[object, Offers] = (None, {})  # most decisions repeat the one before

    def decide(self, now: float, cars: Sequence[Car], conditions: Conditions = USUAL) -> Offers:
        self.currents.observe(now, cars)
        ahead, leasts, queue = {*conditions.first, *conditions.waking}, dict(conditions.least), []
        for car in sorted(cars, key=lambda car: (car.id not in ahead, car.arrival)):
            least = leasts.get(car.id, LEAST_A)
            lines, top = tuple(car.lines), self.currents.top(car, least)
            queue.append(_Claim(car.id, lines, least, top, self.fuses.uses(car.bay, lines)))
        question = (queue, room_at(self.fuses, conditions, now), conditions.drawing)
        if question != self._last[0]:
            self._last = question, self._balanced(*question)
        return dict(self._last[1])

    def _balanced(self, queue: list[_Claim], room: list[int], others: Loads) -> Offers:
        tops = room[: len(LINES)]  # for the one-phase cars of each line
        while True:
            offers = self._fill(queue, list(room), list(tops))
            ours = [sum(offers.get(c.id, 0) for c in queue if c.lines == (n,)) for n in LINES]
            floor = min(own + other for own, other in zip(ours, others, strict=True))
            allowed = [max(0, floor + self.site.grid.difference - other) for other in others]
            if all(own <= most for own, most in zip(ours, allowed, strict=True)):
                return offers
            tops = [min(pair) for pair in zip(tops, allowed, strict=True)]

    def _fill(self, queue: list[_Claim], room: list[int], tops: list[int]) -> Offers:
        offers: Offers = {}

        def free(claim: _Claim) -> int:
            least = min([room[row] // times for row, times in claim.uses])
            return least if len(claim.lines) > 1 else min(least, tops[claim.lines[0] - 1])

        def spare(claim: _Claim) -> int:
            return min(free(claim), claim.top - offers.get(claim.id, 0))

        def give(claim: _Claim, amperes: int) -> None:
            offers[claim.id] = offers.get(claim.id, 0) + amperes
            for row, times in claim.uses:
                room[row] -= times * amperes
            tops[claim.lines[0] - 1] -= amperes * (len(claim.lines) == 1)

        for claim in queue:
            if spare(claim) >= claim.least:
                give(claim, claim.least if self.is_equal else spare(claim))
        rising = [claim for claim in queue if claim.id in offers]
        while rising := [claim for claim in rising if spare(claim) > 0]:
            sharing = max(sum(line in claim.lines for claim in rising) for line in LINES)
            if self.fuses.total_row is not None:
                sharing = len(rising) * len(LINES)
            step = max(1, min(map(free, rising)) // sharing)
            for claim in rising:
                give(claim, min(step, spare(claim)))
        return offers

    def choose_line(
        self, now: float, car: Car, others: Sequence[Car], lines: Sequence[int] = LINES
    ) -> int:
        """The emptiest; of equals, its own."""
        return min(lines, key=lambda n: (sum(n in one.lines for one in others), n not in car.lines))

    def left(self, now: float, car: Car) -> None:
        self.currents.pop(car.id, None)
