"""A charger's clock, which may be unset, in another zone, or just wrong."""

OLDEST = 60 * 86400  # seconds; an older timestamp comes from a clock that was never set
CLOSE = 20  # seconds by which a clock may be off and still count as right
APART = 30  # seconds between two timestamps, for them to show that the clock runs


class TheirClock:
    """Late messages come in a burst, each less late than the last. A wrong clock stays as wrong."""

    def __init__(self, slack: float) -> None:
        self.close = CLOSE + slack
        self.ahead = 0.0  # of ours
        self._last: tuple[float, float] | None = None  # a timestamp, and when it came

    def learn(self, moment: float | None, now: float) -> bool:
        """Returns whether `ahead` has changed."""
        if moment is None:
            return False
        last, heard = self._last or (moment, now)
        if abs(moment - last) >= APART or not self._last:
            self._last = moment, now
        passed = moment - last
        is_steady = passed >= APART and abs(passed - (now - heard)) < passed / 3
        ahead = moment - now if abs(moment - now) > self.close else 0.0
        if (is_steady or ahead >= 0) and abs(ahead - self.ahead) > self.close:
            self.ahead = ahead
            return True
        return False

    def ours(self, moment: float | None, now: float) -> float | None:
        """None if it cannot be believed."""
        if moment is None or not now - OLDEST < moment - self.ahead < now + self.close:
            return None
        return min(now, moment - self.ahead)
