"""The stored plays of a replay, summed up into tables. Imports no Numba."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from evsched_dist.advice.plays import Play, read_basis, stored_plays
from evsched_dist.files.tables.table import Rows

OURS, WORST = "ours", 10
NAMES = {
    OURS: "evsched-dist",
    "first_come": "First come, first served",
    "earliest_due": "Earliest due first",
    "least_laxity": "Least laxity first",
    "modified_due": "Modified due time",
    "least_charged": "Least charged first",
}
SUMS = ("late_hours", "unmet_hours", "drivers_short", "pauses", "imbalance_minutes")
TIE = 0.005  # hours


def places_of(max_active: Sequence[int]) -> str:
    return str(max_active[0]) if len(set(max_active)) == 1 else "-".join(map(str, max_active))


def missed(score: dict[str, Any]) -> float:
    """Hours late where drivers wait, and hours of charge not delivered where they leave."""
    return float(score["late_hours"] + score["unmet_hours"])


class OnOffSummary:
    def __init__(self, folder: Path) -> None:
        self.planned, stored = stored_plays(folder, lambda play: _totals([play]))
        self.basis = read_basis(folder)
        self.stored, self.plays = len(stored), dict[str, list[Play]]()
        for play in stored:
            self.plays.setdefault(places_of(play["site"]["max_active"]), []).append(play)
        # Sites are compared on the days that all of them have.
        days = [{play["day"] for play in plays} for plays in self.plays.values()]
        common = set.intersection(*days) if days else set()
        self.plays = {
            places: [play for play in plays if play["day"] in common]
            for places, plays in self.plays.items()
            if common
        }
        self.totals = {places: _totals(plays) for places, plays in self.plays.items()}

    def enough(self, places: str) -> str | None:
        """The fewest places played with which we serve as well as first come does with `places`."""
        target = missed(self.totals[places]["scores"]["first_come"]) + TIE
        fitting = (p for p, total in self.totals.items() if missed(total["scores"][OURS]) <= target)
        return next(fitting, None)

    def to_data(self) -> dict[str, Any]:
        sites = [
            total | {"places_for_first_come_service": (n := self.enough(places)) and int(n)}
            if places.isdigit()
            else total
            for places, total in self.totals.items()
        ]
        return {
            "planned": self.planned,
            "stored": self.stored,
            "sites": sites,
        } | self.basis._asdict()

    def table(self, places: str) -> Rows:
        total = self.totals[places]
        header = [
            "Who decides",
            "Late (h)",
            "Unmet (h)",
            "Drivers short",
            "Pauses",
            "Imbalance (min)",
        ]
        rows = [
            [NAMES[name], *(f"{score[key]:,.{int('hours' in key)}f}" for key in SUMS)]
            for name, score in total["scores"].items()
        ]
        if (hours := total["hindsight_hours"]) is not None:
            cells = ["", f"{hours:,.1f}"] if self.do_leave else [f"{hours:,.1f}", ""]
            rows.append(["Hindsight", *cells, "", "", ""])
        return header, rows

    @property
    def do_leave(self) -> bool:
        scores = [score for total in self.totals.values() for score in total["scores"].values()]
        return not any(score["late_hours"] for score in scores)

    def sizes(self) -> Rows:
        header = ["Places a line", "evsched-dist (h)", "First come (h)", "Best rule (h)"]
        rows = []
        for places, total in self.totals.items():
            hours = [missed(total["scores"][name]) for name in (OURS, "first_come")]
            hours += [_best_rule(total), total["hindsight_hours"]]
            cells = ["" if value is None else f"{value:,.1f}" for value in hours]
            rows.append([places, *cells, self.enough(places) or "more"])
        return [*header, "Hindsight (h)", "Places that match first come"], rows

    def overview(self) -> Rows:
        return self.sizes() if len(self.totals) > 1 else self.table(*self.totals)

    def verdict(self) -> str:
        if len(self.totals) == 1:
            (total,) = self.totals.values()
            ours, rule = missed(total["scores"][OURS]), _best_rule(total)
            first = missed(total["scores"]["first_come"])
            return (
                f"Hours {'unmet' if self.do_leave else 'late'}: {ours:,.1f}, against {first:,.1f} "
                f"under first come, first served and {rule:,.1f} under the best simple rule."
            )
        # Beyond the first size that serves everyone, first come gains nothing from more places.
        served = (p for p, t in self.totals.items() if missed(t["scores"]["first_come"]) < TIE)
        last = int(next(served, list(self.totals)[-1]))
        pairs = [(int(p) - int(n), int(p)) for p in self.totals if (n := self.enough(p))]
        saved, places = max((pair for pair in pairs if pair[1] <= last), default=(0, 0))
        if saved <= 0:
            return "At no size played does a line need fewer places than first come, first served."
        return (
            f"With {places - saved} places a line, drivers are served as well as first come, first "
            f"served does with {places}: {saved} fewer, the most over the sizes played."
        )


def _best_rule(total: dict[str, Any]) -> float:
    return min(missed(score) for name, score in total["scores"].items() if name != OURS)


def _totals(plays: list[Play]) -> dict[str, Any]:
    hindsight = [play["hindsight_hours"] for play in plays]
    return {
        "site": plays[0]["site"],
        "days": len(plays),
        **{key: sum(play[key] for play in plays) for key in ("vehicles", "needed_hours")},
        "scores": {
            name: {key: sum(play["scores"][name][key] for play in plays) for key in SUMS}
            for name in NAMES
        },
        "hindsight_hours": None if None in hindsight else sum(hindsight),
        "decided_by_rule": sum(len(play["failures"]) for play in plays),
    }
