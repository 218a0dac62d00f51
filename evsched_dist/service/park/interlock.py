"""Turns targets into charging profiles. Current is given only if it is known to be free.

Two sums are kept for each fuse. What the bays may draw must fit the limit of the moment. What they
may draw with the service gone must fit the lowest limit that the site can have.
"""

from collections.abc import Sequence

from evsched_dist.model.fuses import Uses
from evsched_dist.service.park.available import AvailableCurrent
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.offer import NEVER, ChargingProfile

RENEW = 120  # seconds before a profile would fall back, in which it is given again


class _Ledger:
    def __init__(self, limits: Sequence[int]) -> None:
        self.free = list(limits)

    def add(self, uses: Uses, units: int) -> None:
        for row, times in uses:
            self.free[row] -= times * units

    def spare(self, uses: Uses) -> int:
        return min(self.free[row] // times for row, times in uses)


class Interlock:
    """For one pass: `count` every bay, and then ask for each one's profile."""

    def __init__(self, available: AvailableCurrent, now: float, can_store: bool) -> None:
        self.now, self.can_store, self.fuses = now, can_store, available.fuses
        self.lowest = self.fuses.limits(available.lowest)
        self.horizon, self.present = available.horizon(now), _Ledger(available.rows(now))
        # With the service gone: by the latest profiles, and by any that may still be in force.
        self.promised, self.lasting = _Ledger(self.lowest), _Ledger(self.lowest)
        self.wanted = [0] * len(self.lowest)
        self.lowering: set[int] = set()  # rows in which current is about to come free

    def _may_draw(self, state: BayState) -> tuple[Uses, int]:
        lines, units = state.may_draw(self.now)
        return self.fuses.uses(state.bay.name, lines), units

    def _may_last(self, state: BayState) -> tuple[Uses, int]:
        lines, units = state.may_last(self.now)
        return self.fuses.uses(state.bay.name, lines), units

    def count(self, state: BayState, sign: int = 1) -> None:
        uses, units = self._may_draw(state)
        self.present.add(uses, sign * units)
        if state.offer.is_lowering and not state.link.is_refusing and state.link.is_online:
            self.lowering.update(row for row, _ in uses)
        if self.horizon < NEVER:
            uses, units = self._may_last(state)
            self.promised.add(uses, sign * units)
            self.lasting.add(uses, sign * max(units, state.offer.reserved_lasting))
            for row, times in uses:
                self.wanted[row] += sign * times * state.wanted

    def give(self, state: BayState, profile: ChargingProfile) -> None:
        self.count(state, -1)
        state.count_time(self.now)
        state.offer.command(profile, self.now)
        self.count(state)

    def fits(self, state: BayState) -> bool:
        uses = self._may_draw(state)[0]
        return self.can_store and bool(uses) and self.present.spare(uses) >= 0

    def profile_for(self, state: BayState) -> ChargingProfile:
        profile, units = state.offer.profile, self._units(state)
        if self.horizon == NEVER or units <= state.base:
            return ChargingProfile(units, NEVER, units)
        if units == profile.units and not self._is_outdated(state):
            return profile
        is_cleared = self.fits(state) and not state.doubt(self.now)
        if (lasting := self._lasting(state, units, is_cleared)) == units:
            return ChargingProfile(units, NEVER, units)
        until = self.horizon if is_cleared else min(profile.until, self.horizon)
        return ChargingProfile(units, until, lasting)

    def _units(self, state: BayState) -> int:
        """A rise is taken in one step if more is about to come free, as each profile wears."""
        wanted, units = state.wanted, state.offer.units
        if wanted <= max(units, state.base):
            return wanted
        is_blocked = state.offer.is_lowering or state.awaits_phase or state.doubt(self.now)
        if is_blocked or not self.can_store:
            return units
        uses, held = self._may_draw(state)
        free = self.present.spare(uses) + held
        if free >= wanted:
            return wanted
        is_more_coming = any(row in self.lowering for row, _ in uses)
        return free if free >= max(state.least, units) and not is_more_coming else units

    def _is_outdated(self, state: BayState) -> bool:
        profile = state.offer.profile
        if profile.lasting > state.base and self.promised.spare(self._may_last(state)[0]) < 0:
            return True
        is_ending = profile.until < min(self.now + RENEW, self.horizon)
        return profile.lasting < profile.units and (is_ending or profile.until > self.horizon)

    def _lasting(self, state: BayState, units: int, is_cleared: bool) -> int:
        """Its share of the lowest limit, as far as that is free."""
        uses, promised = self._may_last(state)
        share = min(self.lowest[row] / max(1, self.wanted[row]) for row, _ in uses)
        held = max(promised, state.offer.reserved_lasting)
        lasting = min(
            units,
            max(state.least, int(share * units)),
            self.promised.spare(uses) + promised,
            held + max(0, self.lasting.spare(uses)) if is_cleared else state.offer.profile.lasting,
        )
        return max(state.base, lasting if lasting >= state.least else 0)
