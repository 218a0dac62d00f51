"""Turns targets into charging profiles. Current is given only if it is known to be free.

Two sums are kept on each line. What the bays may draw must fit the limit of the moment. What they
may draw with the service gone must fit the lowest limit that the site can have.
"""

from collections.abc import Sequence

from evsched_dist.service.park.available import AvailableCurrent
from evsched_dist.service.park.bays import NEVER, BayState, ChargingProfile

RENEW = 120  # seconds before a profile would fall back, in which it is given again


class _Ledger:
    def __init__(self, limits: Sequence[int]) -> None:
        self.free = list(limits)

    def add(self, lines: tuple[int, ...], units: int) -> None:
        for line in lines:
            self.free[line - 1] -= units

    def spare(self, lines: tuple[int, ...]) -> int:
        return min(self.free[line - 1] for line in lines)


class Interlock:
    """For one pass: `count` every bay, and then ask for each one's profile."""

    def __init__(self, available: AvailableCurrent, now: float, can_store: bool) -> None:
        self.now, self.can_store, self.lowest = now, can_store, available.lowest
        self.horizon, self.present = available.horizon(now), _Ledger(available.at(now))
        # With the service gone: by the latest profiles, and by any that may still be in force.
        self.promised, self.lasting = _Ledger(available.lowest), _Ledger(available.lowest)
        self.wanted = [0, 0, 0]
        self.lowering: set[int] = set()  # lines on which current is about to come free

    def count(self, state: BayState, sign: int = 1) -> None:
        lines, units = state.may_draw(self.now)
        self.present.add(lines, sign * units)
        if state.is_lowering and not state.is_refusing and state.is_online:
            self.lowering.update(lines)
        if self.horizon < NEVER:
            lines, units = state.may_last(self.now, state.profile.lasting)
            self.promised.add(lines, sign * units)
            self.lasting.add(lines, sign * max(units, state.reserved_lasting))
            for line in lines:
                self.wanted[line - 1] += sign * max(state.wanted, state.base)

    def give(self, state: BayState, profile: ChargingProfile) -> None:
        self.count(state, -1)
        state.command(profile, self.now)
        self.count(state)

    def fits(self, state: BayState) -> bool:
        lines = state.may_draw(self.now)[0]
        return self.can_store and bool(lines) and self.present.spare(lines) >= 0

    def profile_for(self, state: BayState) -> ChargingProfile:
        profile, units = state.profile, self._units(state)
        if self.horizon == NEVER or units <= state.base:
            return ChargingProfile(units, NEVER, units)
        if units == profile.units and not self._is_outdated(state):
            return profile
        is_cleared = self.fits(state) and not state.doubt(self.now)
        if (lasting := self._lasting(state, units, is_cleared)) == units:
            return ChargingProfile(units, NEVER, units)
        return ChargingProfile(
            units, self.horizon if is_cleared else min(profile.until, self.horizon), lasting
        )

    def _units(self, state: BayState) -> int:
        """A rise is taken in one step if more is about to come free, as each profile wears."""
        wanted, units = max(state.wanted, state.base), state.profile.units
        if wanted <= max(units, state.base):
            return wanted
        if not self.can_store or state.is_lowering or state.awaits_phase or state.doubt(self.now):
            return units
        lines, held = state.may_draw(self.now)
        free = self.present.spare(lines) + held
        if free >= wanted:
            return wanted
        return (
            free if free >= max(state.least, units) and self.lowering.isdisjoint(lines) else units
        )

    def _is_outdated(self, state: BayState) -> bool:
        profile = state.profile
        if profile.lasting > state.base and self.promised.spare(state.lines) < 0:
            return True
        is_ending = profile.until < min(self.now + RENEW, self.horizon)
        return profile.lasting < profile.units and (is_ending or profile.until > self.horizon)

    def _lasting(self, state: BayState, units: int, is_cleared: bool) -> int:
        """Its share of the lowest limit, as far as that is free."""
        lines, promised = state.may_last(self.now, state.profile.lasting)
        share = min(self.lowest[line - 1] / max(1, self.wanted[line - 1]) for line in lines)
        held = max(promised, state.reserved_lasting)
        lasting = min(
            units,
            max(state.least, int(share * units)),
            self.promised.spare(lines) + promised,
            held + max(0, self.lasting.spare(lines)) if is_cleared else state.profile.lasting,
        )
        return max(state.base, lasting if lasting >= state.least else 0)
