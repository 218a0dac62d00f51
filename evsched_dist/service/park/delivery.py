"""Gets profiles into one charger, in whichever form it takes and obeys."""

from collections import Counter

from evsched_dist.model.bay import DEFAULT, MAXIMUM, RELATIVE, TRANSACTION
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.forms import forms_from
from evsched_dist.service.park.link import Link, ProfileRequest

SLIPS = 2  # failures in a row that are forgiven to a form that is known to work


class Delivery:
    def __init__(self, park: CarPark, charger: str, link: Link) -> None:
        self.park, self.charger, self.link = park, charger, link
        self.failures = Counter[tuple[str, str]]()  # in a row, by bay and by what was tried
        self.has_tried_clearing = False

    @property
    def is_alone(self) -> bool:
        return len(self.park.chargers.get(self.charger, ())) == 1

    async def clear_leftovers(self, bays: list[BayState]) -> None:
        """Once, remove what an earlier server left. Ours go too, so no car may depend on them."""
        store, fact = self.park.store, f"cleared {self.charger}"
        if self.has_tried_clearing or store.facts.get(fact):
            return
        if any(state.session and state.default.is_accepted for state in bays):
            return
        self.has_tried_clearing = True
        store.note(fact, True)
        for state in bays:
            state.default.resend(is_lost=True)
            self.park.save(state)
        if await store.is_flushed():
            store.note(fact, await self.link.clear())

    async def send_default(self, state: BayState, units: int) -> bool:
        periods = [(self.park.clock.now(), units * state.site.unit_a)]
        steering, bay = state.steering, state.bay
        failures = self.failures[bay.name, "default"]
        first = steering.default.pinned(bay)
        if bay.profile_purpose:
            first = first._replace(purpose=MAXIMUM if bay.profile_purpose == MAXIMUM else DEFAULT)
        is_purpose_known = bay.profile_purpose or state.default.is_accepted or steering.proven
        may_cross = failures >= SLIPS and self.is_alone and not is_purpose_known
        forms = forms_from(first, bay, [DEFAULT, MAXIMUM] * may_cross, False, self.link.unit)
        if state.default.is_accepted and failures < SLIPS:
            forms = forms[:1]
        for form in forms:
            request = ProfileRequest(bay.connector, periods, state.most_phases, form)
            if answer := await self.link.set_profile(request):
                steering.default = form
            if answer is not False or not state.default.is_sent:
                break
        return self._counted(state, "default", answer)

    async def steer(self, state: BayState, request: ProfileRequest) -> bool:
        """A session's profile. A refused one is tried in the other forms at once."""
        steering, bay, profile = state.steering, state.bay, state.offer.profile
        first, failures = steering.form(bay), self.failures[bay.name, "steer"]
        # Under another purpose it would not replace a profile that the charger may hold.
        may_cross = failures and not steering.is_purpose_taken
        purposes = steering.purposes(bay, self.is_alone) if may_cross else []
        forms = forms_from(first, bay, purposes, len(request.periods) > 1, self.link.unit)
        if len(request.periods) > 1 and failures < SLIPS:
            # Chargers differ in when a Relative schedule begins, so that is the last resort.
            forms = [form for form in forms if form.kind != RELATIVE or form.kind == forms[0].kind]
        answer = None
        for form in forms[:1] if first == steering.proven and failures < SLIPS else forms:
            if form.purpose != TRANSACTION and not await self._note_lingering(state):
                break
            answer = await self.link.set_profile(request._replace(form=form))
            is_same_car = state.session is request.session
            if answer is not False and is_same_car:
                steering.is_purpose_taken, steering.in_force = True, form.purpose
                steering.trial = form if answer or form.purpose != first.purpose else steering.trial
            if answer is not False or state.offer.profile != profile or not is_same_car:
                break
        return self._counted(state, "steer", answer)

    async def _note_lingering(self, state: BayState) -> bool:
        """A service that takes over must know what the next car may get."""
        if state.offer.units <= state.steering.lingering:
            return True
        state.steering.linger(state.offer.units)
        self.park.save(state)
        return await self.park.store.is_flushed()

    def _counted(self, state: BayState, what: str, answer: bool | None) -> bool:
        key = state.bay.name, what
        self.failures[key] = 0 if answer else self.failures[key] + 1
        return bool(answer)

    async def insist(self, state: BayState) -> None:
        """For a profile that was accepted and is not obeyed: send it again, then remove what may
        outrank it, and then go through the other forms."""
        steering, bay = state.steering, state.bay
        tries = self.failures[bay.name, "obey"] = self.failures[bay.name, "obey"] + 1
        if tries == 2:
            await self.link.clear(None if self.is_alone else bay.connector)
            state.default.resend(is_lost=True)
        elif tries > 2:
            purposes = steering.purposes(bay, self.is_alone)
            usual = (steering.proven or steering.default).pinned(bay)._replace(purpose=purposes[0])
            forms = forms_from(usual, bay, purposes, False, self.link.unit)
            steering.trial = forms[(tries - 2) % len(forms)]
        state.offer.resend(is_lost=True)

    def note_obedience(self, state: BayState) -> None:
        tries = self.failures.pop((state.bay.name, "obey"), 0)
        state.steering.needs_repeat |= tries == 1 and bool(state.offer.units)

    async def tidy(self, state: BayState) -> None:
        """After a change of purpose, take back the profile of the one before."""
        steering, form = state.steering, state.steering.form(state.bay)
        if (before := steering.in_force) == form.purpose:
            return
        steering.in_force = form.purpose
        if before == DEFAULT:
            state.default.resend()
        elif before == MAXIMUM and steering.default.purpose != MAXIMUM:
            await self.link.clear(0, MAXIMUM)
        elif before == TRANSACTION and state.session and steering.is_purpose_taken:
            await self.link.clear(state.bay.connector, TRANSACTION)
