"""Nights at depots: the reference's, made-up ones beside CP-SAT, and small mixed sites."""

import csv
import json
import shlex
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

from benchmarks.common import check, output_of, parser, run, scratch, show, skip
from benchmarks.solver.nights import write_night
from evsched_dist import Instance, Settings, read_instance, solve, verify
from evsched_dist.experiments.baselines import baselines
from evsched_dist.model.schedule import Schedule

FIRST_UNSEEN = 1000  # nights with lower seeds were used for tuning
SMALL_HORIZON = 60  # minutes, in which every small site's vehicles fit


def _by_cpsat(*arguments: object) -> Schedule | None:
    from benchmarks.solver.site_model import solve_site  # in a process that holds no HiGHS

    return solve_site(*arguments)


def objective_of(instance: Instance, schedule: Schedule | None) -> float | None:
    verdict = verify(instance, schedule or ())
    return verdict.objective if verdict.feasible else None


def reference(args, _) -> bool:
    if not args.reference:
        skip("the reference's nights", "--reference")
        return False
    show("site", "best known", "ours", "above it", "bound", "gap", "flexible floor")
    met, folder = True, Path(args.reference).parent
    for row in csv.DictReader(Path(args.reference).read_text().splitlines()):
        vehicles, site, known = folder / row["file"], folder / row["site"], float(row["best_known"])
        with scratch() as out:
            found = run(vehicles, "--site", site, "--time-limit", args.seconds, "--out", out)
            if args.checker:
                words = [
                    *shlex.split(args.checker),
                    *map(str, (vehicles, out / "schedule.csv", site)),
                ]
                met &= abs(json.loads(output_of(words))["objective"] - found["objective"]) < 1e-3
        above = found["objective"] / known - 1
        figures = (f"{above:+.2%}", found["objective_bound"], f"{found['gap']:.2%}")
        show(site.stem, known, found["objective"], *figures, row["flexible_floor"])
        met &= above <= 0.001 and found["gap"] <= 0.03
    return check("each is within 0.1% of the best known, checked, with a gap of at most 3%", met)


def unseen(args, pool) -> bool:
    show("night", "vehicles", "timer", "CP-SAT", "ours", "gap")
    gaps, losses = [], 0
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.nights):
        with scratch() as folder:
            vehicles, site = write_night(folder, seed)
            found = run(vehicles, "--site", site, "--time-limit", args.seconds)
            instance = read_instance(vehicles, site=site)
        timer = baselines(instance)[-1]
        horizon = int(max(placement.start.high for placement in timer.schedule)) + 240
        theirs = pool.submit(_by_cpsat, instance, timer.schedule, horizon, args.seconds, 2).result()
        rival = theirs and verify(instance, theirs).objective  # in its favour, even if infeasible
        gaps.append(found["gap"])
        losses += rival is not None and rival < 0.995 * found["objective"]
        figures = (timer.verdict.objective, rival or "no plan", found["objective"])
        show(seed, len(instance.vehicles), *figures, f"{found['gap']:.2%}")
    met = check(f"the median gap is {median(gaps):.2%}", median(gaps) <= 0.02)
    return check(f"CP-SAT wins {losses} by more than 0.5%", not losses) and met


def small(args, pool) -> bool:
    sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
    from sites import random_site

    compared = proven = wrong = worse = 0
    settings = Settings(backend="inline", generations=args.generations, islands=4)
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.sites):
        instance = random_site(seed, vehicles=4 + seed % 2)
        hint = baselines(instance)[0].schedule
        theirs = pool.submit(_by_cpsat, instance, hint, SMALL_HORIZON, 1, 1)
        ours, rival = solve(instance, settings), objective_of(instance, theirs.result())
        if rival is not None:
            is_worse = ours.objective > rival + max(1e-4 * abs(rival), 1e-3)
            compared, proven = compared + 1, proven + (ours.stop_reason == "optimal")
            wrong += ours.objective_bound > rival + 1e-6 or (
                is_worse and ours.stop_reason == "optimal"
            )
            worse += is_worse
    print(f"{compared} compared, {proven} ended as optimal, CP-SAT was better on {worse}")
    return check(f"CP-SAT refutes a bound or `optimal` on {wrong}", compared > 0 and not wrong)


def main() -> bool:
    parts, arguments = (
        {"reference": reference, "unseen": unseen, "small": small},
        parser(__doc__, "reference"),
    )
    arguments.add_argument("parts", nargs="+", choices=parts)
    arguments.add_argument("--checker", help="a command that takes VEHICLES SCHEDULE SITE")
    arguments.add_argument("--seconds", type=float, default=60)
    arguments.add_argument("--nights", type=int, default=20)
    arguments.add_argument("--sites", type=int, default=200)
    arguments.add_argument("--generations", type=int, default=30, help="for each small site")
    args = arguments.parse_args()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return all([parts[name](args, pool) for name in args.parts])


if __name__ == "__main__":
    sys.exit(not main())
