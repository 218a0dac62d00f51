"""The allocator and `wire` beside equal share, on real weeks under an independent referee.

The reference names visits files whose column `scored` parts the past from the weeks to play.
"""

import csv
import random
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

from benchmarks.common import check, module_at, parser, show, skip
from evsched_dist.advice.rewiring import advise, best_moves, moved
from evsched_dist.experiments.generator import generate_visits
from evsched_dist.files.visits import wiring_of
from evsched_dist.live import Allocator, Car, Supply
from evsched_dist.live.amperes.sharing import LoadManager
from evsched_dist.live.replay import play_weeks
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import WEEK
from evsched_dist.model.visits import Visit, rewired

SHUFFLES = 30
LIAR_SHARE = 0.1  # of visits, whose drivers ask for thrice their need and say they stay an hour


class Row(NamedTuple):
    path: Path
    referee: str
    known: dict[str, float]

    @property
    def name(self) -> str:
        return f"{self.path.stem}, {self.known['limit_a']:g} A"

    def open(self) -> tuple[Any, SiteModel, list[Visit], list[dict[str, Any]]]:
        referee = module_at(self.referee)
        past, visits = referee.read_visits(self.path)
        supply = Supply(self.known["limit_a"], self.known["difference_a"]).model
        return referee, supply, [as_visit(row) for row in past], visits


def rows_and_parts(doc: str | None, *usual: str) -> tuple[list[Row], list[str]]:
    """As the command line asks. Without the real weeks, only the part `cost` can run."""
    options = parser(doc, "reference")
    options.add_argument("parts", nargs="*", default=usual)
    options.add_argument("--referee", help="an independent module with `read_visits` and `play`")
    flags = options.parse_args()
    if not (flags.reference and flags.referee):
        skip("the real weeks", "--reference and --referee")
        return [], ["cost"]
    with open(flags.reference, newline="") as file:
        rows = [
            Row(
                Path(flags.reference).with_name(row.pop("file")),
                flags.referee,
                {name: float(value) for name, value in row.items()},
            )
            for row in csv.DictReader(file)
        ]
    return rows, flags.parts


def as_visit(row: dict[str, Any]) -> Visit:
    return Visit(**{key: value for key, value in row.items() if key != "scored"})


def ours(row: Row, has_history: bool = True, chooses: bool = False) -> dict[str, float]:
    referee, supply, past, visits = row.open()
    allocator, began = Allocator(supply, past if has_history else ()), time.process_time()
    hooks = (allocator.decide, allocator.left, allocator.choose_line if chooses else None)
    score = referee.play(visits, supply.grid.usual[0], supply.grid.difference, *hooks)
    assert not allocator.failures
    return score | {"seconds": time.process_time() - began}


def scored(pool: Any, rows: list[Row], against: str, most: float, **how: bool) -> bool:
    show(
        "site",
        "ours",
        against,
        "under half",
        "equal share's",
        "pauses",
        "changes",
        "imbalance",
        "CPU s",
    )
    scores, met = list(pool.map(partial(ours, **how), rows)), True
    for row, one in zip(rows, scores, strict=True):
        half = row.known["equal_share_under_half"]
        wear = [one[key] for key in ("pauses_a_visit", "changes_a_visit", "imbalance_minutes")]
        show(
            row.name,
            one["unmet_kwh"],
            row.known[against],
            one["under_half"],
            half,
            *wear,
            one["seconds"],
        )
        met &= all(value <= limit for value, limit in zip(wear, (1, 15, 60), strict=True))
        if how.get("has_history", True):
            met &= one["under_half"] <= half and one["unmet_kwh"] <= row.known["equal_share"]
    ratio = sum(one["unmet_kwh"] for one in scores) / sum(row.known[against] for row in rows)
    return check(f"{ratio:.3f} of {against}", ratio <= most) & check("each row's limits", met)


def rewiring(row: Row) -> list[float]:
    """Unmet kWh under equal share after 0, 3, 5 and all of the moves, and the number of moves."""
    referee, supply, past, visits = row.open()
    wiring = wiring_of(past)
    moves, limits = (
        advise(supply, past, wiring, None).moves,
        (supply.grid.usual[0], supply.grid.difference),
    )
    unmet = []
    for count in (0, 3, 5, len(moves)):
        lines = moved(wiring, moves[:count])
        wired = [v | {"lines": (lines.get(v["bay"], v["lines"][0]),)} for v in visits]
        order, level = referee.MANAGERS["equal_share"]
        unmet.append(
            referee.play(wired, *limits, referee.manager(order, *limits, level))["unmet_kwh"]
        )
    return [*unmet, len(moves)]


def wire(pool: Any, rows: list[Row]) -> bool:
    show("site", "as wired", "3 moves", "5 moves", "all moves", "how many", "the reference's")
    found = list(pool.map(rewiring, rows))
    for row, cells in zip(rows, found, strict=True):
        show(row.name, *cells, row.known["equal_share_rewired"])
    total, known = (
        sum(cells[3] for cells in found),
        sum(r.known["equal_share_rewired"] for r in rows),
    )
    return check(f"{total:.0f} kWh against {known:.0f}", total <= known)


def shuffled(row: Row, is_mended: bool) -> list[float]:
    """Unmet kWh under equal share, with the bays dealt to the lines at random.

    If `is_mended`, each deal then gets the moves that `wire` learns from the past weeks.
    """
    _, supply, past, rows = row.open()
    visits, rng, unmet = [as_visit(one) for one in rows], random.Random(1), []
    bays = sorted({visit.bay for visit in past + visits})
    for _ in range(SHUFFLES):
        wiring = {bay: 1 + n % 3 for n, bay in enumerate(rng.sample(bays, len(bays)))}
        if is_mended:
            wiring = moved(wiring, best_moves(supply, past, wiring, None))
        served = play_weeks(supply, rewired(visits, wiring), LoadManager(supply))[0].served
        unmet.append(sum(one.unmet for one in served))
    return unmet


def luck(pool: Any, rows: list[Row]) -> bool:
    known = sum(row.known["equal_share_rewired"] for row in rows)
    for is_mended in (False, True):
        show("after wire" if is_mended else "random wirings", "mean", "standard deviation")
        found = list(pool.map(partial(shuffled, is_mended=is_mended), rows))
        sums = [sum(deal) for deal in zip(*found, strict=True)]
        for name, unmet in zip([*(row.name for row in rows), "sum"], [*found, sums], strict=True):
            show(name, fmean(unmet), stdev(unmet))
        print(f"{sum(one <= known for one in sums)} of {SHUFFLES} do as well as the reference's")
    return True


def lying(row: Row) -> list[float]:
    """Unmet kWh of the liars and of the others, as they were and with the lies."""
    _, supply, past, rows = row.open()
    visits, rng = [as_visit(one) for one in rows], random.Random(1)
    liars = {visit.id for visit in visits if rng.random() < LIAR_SHARE}
    lies = [
        replace(v, due=v.arrival + 60, asked_kwh=3 * v.kwh + 10) if v.id in liars else v
        for v in visits
    ]
    cells = []
    for told in (visits, lies):
        served = play_weeks(supply, told, Allocator(supply, past))[0].served
        cells += [
            sum(s.unmet for s in served if (s.id in liars) == is_liar) for is_liar in (True, False)
        ]
    return [*cells, sum(visit.kwh for visit in visits if visit.id in liars)]


def liars(pool: Any, rows: list[Row]) -> bool:
    show("site", "their unmet kWh", "others'", "theirs if they lie", "others' then", "their need")
    found = list(pool.map(lying, rows))
    for row, cells in zip(rows, found, strict=True):
        show(row.name, *cells)
    gain = max((cells[0] - cells[2]) / cells[4] for cells in found)
    return check(f"lying gains at most {gain:.1%} of the need", gain <= 0.05)


def cost() -> bool:
    """On generated weeks."""
    bays = {f"b{n}": 1 + n % 3 for n in range(1000)}
    past, supply = generate_visits(bays, 1000, 14, 1), Supply(2500, 500).model
    now, seconds = 2 * WEEK + 600, []
    told = [
        (v.id, v.driver, v.bay, v.lines, v.bay_a, now - 60, None, None, 1, 0, 0)
        for v in past[:1000]
    ]
    cars, allocator = [Car(*fields) for fields in told], Allocator(supply, past)
    for step in range(3):
        began = time.process_time()
        allocator.decide(now + step, cars)
        seconds.append(time.process_time() - began)
    met = check(
        f"1,000 cars: {seconds[0]:.2f} s at first, then {seconds[-1]:.2f} s", max(seconds) < 1
    )
    few, supply, spent = dict(list(bays.items())[:15]), Supply(40, 20).model, {}
    past = generate_visits(few, 12, 84, 2)
    for weeks in (4, 16):
        visits, began = generate_visits(few, 12, 7 * weeks, 3), time.process_time()
        play_weeks(supply, visits, Allocator(supply, past))
        spent[weeks] = time.process_time() - began
    return met & check(
        f"16 weeks take {spent[16] / spent[4]:.1f} times 4", spent[16] < 4.8 * spent[4]
    )


def main() -> bool:
    rows, names = rows_and_parts(
        __doc__, "fixed", "cold", "chosen", "wire", "luck", "liars", "cost"
    )
    with ProcessPoolExecutor(2) as pool:
        parts = {
            "fixed": partial(scored, pool, rows, "equal_share", 0.93),
            "cold": partial(scored, pool, rows, "equal_share", 1, has_history=False),
            "chosen": partial(scored, pool, rows, "equal_share_emptiest_line", 0.9, chooses=True),
            "wire": partial(wire, pool, rows),
            "luck": partial(luck, pool, rows),
            "liars": partial(liars, pool, rows),
            "cost": cost,
        }
        return all([parts[name]() for name in names])


if __name__ == "__main__":
    sys.exit(not main())
