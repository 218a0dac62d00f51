"""The stored plays of a replay in amperes: what each remedy delivers, and the amperes it saves."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from evsched_dist.advice.binding import LINE_LIMIT, binding_in_words, binding_limit
from evsched_dist.advice.on_off_summary import NAMES, OURS, places_of
from evsched_dist.advice.plays import Play, read_basis, stored_plays
from evsched_dist.files.tables.table import Rows

EQUAL, FIRST = "equal_share", "first_come"
MANAGERS = {OURS: NAMES[OURS], EQUAL: "Equal share", FIRST: NAMES[FIRST]}
WIRED, REWIRED, CHOSEN = "as_wired", "rewired", "lines_chosen"
REMEDIES = {WIRED: "as wired", REWIRED: "rewired", CHOSEN: "with lines chosen"}
WIRINGS = {False: "as wired", True: "with made-up wiring", None: "with the wiring given or assumed"}
SHORT = 0.005  # of the need: a supply that leaves more undelivered is too small
LITTLE = 0.01  # of the need: a larger supply that adds less is no fair baseline
TIE = 0.0005  # of the need


class AmperesSummary:
    """The baseline is equal share as wired today, at the largest size that is too small and
    still of use."""

    def __init__(self, folder: Path) -> None:
        self.planned, plays = stored_plays(folder, _delivered)
        self.basis = read_basis(folder)
        self.labels = REMEDIES | {WIRED: WIRINGS[self.basis.is_wiring_assumed]}
        self.stored, self.plays = len(plays), dict[str, dict[str, Play]]()
        for play in plays:
            self.plays.setdefault(places_of(play["supply"]["limit_a"]), {})[play["remedy"]] = play
        most = max(map(len, self.plays.values()), default=0)
        self.plays = {
            size: some for size, some in self.plays.items() if len(some) == most and WIRED in some
        }
        self.remedies = [r for r in REMEDIES if all(r in some for some in self.plays.values())]
        short = [size for size in self.plays if self.share(size, WIRED, EQUAL) < 1 - SHORT]
        best = max((self.share(size, WIRED, EQUAL) for size in short), default=0)
        useful = [size for size in short if self.share(size, WIRED, EQUAL) > best - LITTLE]
        self.size = next(iter(useful or self.plays), "")

    @property
    def binding(self) -> str | None:
        """The limit that binds at the baseline. Plays of earlier releases do not tell."""
        play = self.plays.get(self.size, {}).get(WIRED, {})
        if "unmet_kwh_without" not in play or self.share(self.size, WIRED, EQUAL) >= 1 - SHORT:
            return None
        return binding_limit(play["scores"][EQUAL]["unmet_kwh"], play["unmet_kwh_without"])

    def share(self, size: str, remedy: str, manager: str) -> float:
        """Of the energy that drivers needed."""
        return _delivered(self.plays[size][remedy])[manager]

    def saved(self, remedy: str, manager: str) -> tuple[int, bool] | None:
        """Amperes saved on each line, and whether a size below those played might save more.

        The size that delivers as much as the baseline is read off between the sizes played.
        """
        if len(self.plays) < 2:
            return None
        sizes = [int(size) for size in self.plays]
        shares = np.maximum.accumulate([self.share(size, remedy, manager) for size in self.plays])
        target = self.share(self.size, WIRED, EQUAL)
        if (first := int(np.searchsorted(shares, target - 1e-9))) == len(sizes):
            return None
        pair = slice(max(0, first - 1), first + 1)
        enough = math.ceil(np.interp(target, shares[pair], sizes[pair]) - 1e-6)
        return int(self.size) - enough, first == 0

    def verdict(self) -> str:
        size, baseline = self.size, self.share(self.size, WIRED, EQUAL)
        opening = f"With {size} A a line, equal share delivers {baseline:.1%} of what drivers need."
        if baseline >= 1 - SHORT:
            return f"{opening} That is enough: no remedy is needed, and a smaller supply may do."
        if self.binding:
            opening += f" {binding_in_words(self.binding, self.plays[size][WIRED])}"
        parts = []
        for remedy in self.remedies:
            share, saved = self.share(size, remedy, OURS), self._saving(remedy, OURS)
            worth = (
                f" (worth {saved} A a line)" if saved and not saved.startswith(("0", "-")) else ""
            )
            parts.append(f"{share:.1%} {self.labels[remedy]}{worth * (share > baseline + TIE)}")
        more = " Play more sizes to see the amperes that this saves." * (len(self.plays) < 2)
        return f"{opening} evsched-dist delivers {', '.join(parts)}.{more} {self._enough()}"

    def _enough(self) -> str:
        """The smallest size played that is enough, for us and for equal share."""
        largest = [*self.plays][-1]
        needed = f"to deliver {1 - SHORT:.1%} of the need {self.labels[WIRED]}"
        equal, ours = (
            next((s for s in self.plays if self.share(s, WIRED, manager) >= 1 - SHORT), None)
            for manager in (EQUAL, OURS)
        )
        if not (equal or ours):
            remedy = (
                "Try larger sizes"
                if self.binding in (None, LINE_LIMIT)
                else "Lift that limit, or try larger sizes"
            )
            return f"No size up to {largest} A is enough {needed}. {remedy}."
        parts = [
            f"{ours} A a line is enough with evsched-dist"
            if ours
            else f"No size up to {largest} A is enough with evsched-dist"
        ]
        parts += [f"equal share needs {equal or f'more than {largest}'} A"]
        return f"{', and '.join(parts)}, {needed}."

    def _saving(self, remedy: str, manager: str) -> str:
        if (saved := self.saved(remedy, manager)) is None:
            return ""
        return f"{saved[0]}{' or more' * saved[1]}"

    def overview(self) -> Rows:
        """At the baseline's size."""
        header = ["Who decides", "Delivered", "Undelivered (kWh)", "Amperes saved", "Under half"]
        rows = []
        for remedy in self.remedies:
            play = self.plays[self.size][remedy]
            for manager, name in MANAGERS.items():
                score, moves = play["scores"][manager], ""
                if remedy == REWIRED:
                    moves = " (1 bay)" if play["moves"] == 1 else f" ({play['moves']} bays)"
                rows.append(
                    [
                        f"{name}, {self.labels[remedy]}{moves}",
                        f"{self.share(self.size, remedy, manager):.1%}",
                        f"{score['unmet_kwh']:,.0f}",
                        ""
                        if (remedy, manager) == (WIRED, EQUAL)
                        else self._saving(remedy, manager),
                        f"{score['under_half']:,}",
                        f"{score['pauses_a_visit']:.2f}",
                        f"{score['changes_a_visit']:.1f}",
                    ]
                )
        return [*header, "Pauses a visit", "Changes a visit"], rows

    def sizes(self) -> Rows:
        pairs = [(remedy, manager) for remedy in self.remedies for manager in MANAGERS]
        header = ["Amperes a line", *(f"{MANAGERS[m]}, {self.labels[r]}" for r, m in pairs)]
        return header, [[s, *(f"{self.share(s, *pair):.1%}" for pair in pairs)] for s in self.plays]

    def to_data(self) -> dict[str, Any]:
        facts = ("supply", "remedy", "visits", "needed_kwh", "moves", "scores")
        saved = {
            remedy: {manager: (self.saved(remedy, manager) or [None])[0] for manager in MANAGERS}
            for remedy in self.remedies
        }
        return {
            "planned": self.planned,
            "stored": self.stored,
            "baseline_limit_a": self.size,
            "amperes_saved": saved,
            "binding_limit": self.binding,
            **self.basis._asdict(),
            "plays": [
                {k: one[k] for k in facts} for some in self.plays.values() for one in some.values()
            ],
        }


def _delivered(play: Play) -> dict[str, float]:
    needed = play["needed_kwh"] or 1
    return {name: 1 - play["scores"][name]["unmet_kwh"] / needed for name in MANAGERS}
