"""Do islands pay? Many against one, by CPU time and by generations, beside an earlier commit."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean, median

from benchmarks.common import check, parser, show
from benchmarks.releases import environment_of

LIMITS = [(1, 20, 0.2), (2, 30, 0.6), (1, 20, 0.4), (2, 20, 0.2), (2, 30, 0.4), (2, 30, 0.8)]
NOW, THEN = "now", "then"


def final(trace: dict) -> tuple[float, float]:
    """Its CPU seconds and its E[T]."""
    return tuple(trace["points"][-1][1:])


def hours_after(trace: dict, seconds: float) -> float:
    return min(hours for _, spent, hours in trace["points"] if spent <= seconds)


def speed_up(trace: dict, one: dict) -> float:
    """How many times sooner it has one island's final E[T]; 0 if it was given up before then."""
    reached = (at for at, hours in trace["records"] if hours <= final(one)[1])
    return one["points"][-1][0] / max(1, next(reached, float("inf")))


def measure(args, then: dict[str, str], number: int) -> dict:
    """All arms on one day. A stored day is reused, so that a broken-off benchmark can go on."""
    kind, n, delta = LIMITS[number % len(LIMITS)]
    day = (kind, args.vehicles, args.seed + number, n * args.vehicles // 180, delta)
    path = Path(args.out, "-".join(map(str, (*day, args.generations))) + ".json")
    arms = json.loads(path.read_text()) if path.exists() else {}

    def trace(code: str, islands: int, generations: int, stop: tuple) -> dict:
        if (name := f"{code} {islands}") not in arms:
            task = json.dumps([day, islands, generations, stop])
            words = [sys.executable, Path(__file__).with_name("traced_run.py"), task]
            arms[name] = json.loads(
                subprocess.check_output(words, env=then if code == THEN else None)
            )
            path.write_text(json.dumps(arms))
        return arms[name]

    ones = {code: trace(code, 1, args.generations, (0, 10**9, 0)) for code in (THEN, NOW)}
    on_curve = number < args.curve_days
    for code, islands in [(NOW, 16), *[(NOW, 4), (NOW, 64), (THEN, 16)] * on_curve]:
        seconds = max(final(one)[0] for one in ones.values()) * ((code, islands) == (NOW, 16))
        patience = args.generations // {4: 2, 16: 8, 64: 16}[islands]
        trace(code, islands, 10**9, (final(ones[code])[1], patience, seconds))
    return arms


def main() -> bool:
    arguments = parser(__doc__, "out", "against")
    arguments.add_argument("--vehicles", type=int, default=180)
    arguments.add_argument("--generations", type=int, default=3200, help="of one island")
    arguments.add_argument("--days", type=int, default=12)
    arguments.add_argument("--curve-days", type=int, default=12, help="that get all the arms")
    arguments.add_argument("--seed", type=int, default=7000, help="of the first day")
    arguments.add_argument("--processes", type=int, default=2)
    args = arguments.parse_args()
    then = environment_of(args.against, Path(args.out))
    with ThreadPoolExecutor(args.processes) as pool:
        days = list(pool.map(partial(measure, args, then), range(args.days)))

    show("type, N, imbalance", "1 then", "16 in its time", "1 now", "16 in its time", "sooner")
    changes: dict[str, list[float]] = {THEN: [], NOW: []}
    for number, arms in enumerate(days):
        cells = []
        for code, found in changes.items():
            seconds, hours = final(arms[f"{code} 1"])
            cells += [hours, hours_after(arms["now 16"], seconds)]
            found.append(cells[-1] / hours - 1)
        show(LIMITS[number % len(LIMITS)], *cells, speed_up(arms["now 16"], arms["now 1"]))
    sooner = {}
    for arm, one in [
        *((f"now {n}", NOW) for n in (4, 16, 64)),
        ("then 16", THEN),
        ("now 16", THEN),
    ]:
        found = [speed_up(arms[arm], arms[f"{one} 1"]) for arms in days if arm in arms]
        sooner[arm, one] = median(found or [0])
        print(f"{arm} against one {one}: {sooner[arm, one]:.1f} x;", *(f"{x:.1f}" for x in found))
    wins = {code: sum(change <= 0 for change in found) for code, found in changes.items()}
    for code, found in changes.items():
        print(f"16 against one {code}, at equal CPU time: {fmean(found):+.2%}, {wins[code]} wins")
    return check(
        "16 match one earlier island on 5 days of 6", 6 * wins[THEN] >= 5 * args.days
    ) & check("16 islands are 12 times sooner than one", sooner["now 16", NOW] >= 12)


if __name__ == "__main__":
    sys.exit(not main())
