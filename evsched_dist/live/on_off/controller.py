"""Decides who charges now. Every decision passes the guard, and a simple rule stands by."""

import logging
import time
from collections.abc import Mapping, Sequence

from evsched_dist.compiled.precompile import load
from evsched_dist.errors import check_seed
from evsched_dist.live.guard import fault_in
from evsched_dist.live.inputs import USUAL, Conditions, Parked
from evsched_dist.live.on_off.policy import LookAheadPolicy
from evsched_dist.live.on_off.queue import expected_times
from evsched_dist.live.on_off.rules import Decision, by_rule
from evsched_dist.model.site import SiteModel
from evsched_dist.model.site_forms import Site, model_of
from evsched_dist.model.visits import TimedDay

log = logging.getLogger(__name__)
KERNELS = f"{__name__}.warm_up"
RECENT = 30  # days of the history are used
HURRY_FROM = 0.6  # of the time allowed is left when the prices are taken as they stand
STAND_IN = "first_come"  # it starves nobody, and relies on nothing that drivers say


class Controller:
    """One day's controller. `history` holds earlier days, the oldest first.

    The same seed and events give the same decisions, unless one comes near to `max_seconds`.
    At a site that `is_endless`, tomorrow's arrivals are expected too.
    """

    def __init__(
        self,
        site: Site | SiteModel,
        history: Sequence[TimedDay] = (),
        seed: int = 1,
        *,
        max_seconds: float = 10.0,
        is_endless: bool = False,
    ) -> None:
        check_seed(seed)
        load(KERNELS)
        self.site, self.max_seconds = site, max_seconds
        self.failures: list[tuple[float, str]] = []  # when the simple rule decided, and why
        self._site = model_of(site)
        self._policy = LookAheadPolicy(self._site, history[-RECENT:], seed, is_endless)

    def expected_starts(
        self, now: float, parked: Sequence[Parked], ids: Sequence[str], conditions: Conditions
    ) -> dict[str, float]:
        """By id, for the vehicles that the decision for `ids` leaves waiting."""
        return self.expected_times(now, parked, ids, conditions)[0]

    def expected_times(
        self, now: float, parked: Sequence[Parked], ids: Sequence[str], conditions: Conditions
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Those starts, and every vehicle's end."""
        advised, patient = self._policy.starts, self._policy.patient
        return expected_times(self._site, conditions, now, parked, set(ids), advised, patient)

    def recall(self, lines: Mapping[str, int]) -> None:
        """Learn of today's earlier arrivals, by id, when taking over in the middle of a day."""
        self._policy.lines |= lines

    def decide(
        self, now: float, parked: Sequence[Parked], conditions: Conditions = USUAL
    ) -> Decision:
        """The ids that charge from minute `now` on, and the minute at which to ask again, if any.

        Also ask whenever a vehicle arrives, is full or leaves.
        """
        deadline = time.monotonic() + self.max_seconds

        def must_hurry() -> bool:
            if (left := deadline - time.monotonic()) < 0:
                raise TimeoutError(f"no decision in {self.max_seconds:g} s")
            return left < HURRY_FROM * self.max_seconds

        try:
            ids, again = self._policy.decide(now, parked, conditions, must_hurry)
            if not (fault := fault_in(ids, self._site, conditions, now, parked)):
                return ids, again
        except Exception as error:  # whatever it is, the cars must go on charging
            fault = repr(error)
        self.failures.append((now, fault))
        log.warning("Minute %.1f: a simple rule decides, as the controller failed: %s", now, fault)
        ids, again = by_rule(STAND_IN, self._site, now, parked, conditions)
        if fault := fault_in(ids, self._site, conditions, now, parked):
            log.error("Minute %.1f: nobody charges, as the simple rule failed too: %s", now, fault)
            return [], now + 1
        return ids, again


def warm_up() -> None:
    """Compile or load the kernels, so that no decision waits for that."""
    parked = [Parked("", 1, 0, 9, (5, 5, 5), 0, False)]
    LookAheadPolicy(Site(1, 1).model, [], 0, False).decide(0, parked, USUAL, bool)
