"""Nights at depots: the reference's, made-up ones beside CP-SAT, and small mixed sites."""

import csv
import json
import shlex
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

from benchmarks.common import check, command, output_of, parser, run, scratch, show, skip
from benchmarks.solver.nights import write_night
from evsched_dist import Instance, Settings, read_instance, solve, verify
from evsched_dist.experiments.baselines import baselines
from evsched_dist.model.schedule import Schedule

FIRST_UNSEEN = 1000  # nights with lower seeds were used for tuning
WIDEST_GAP = 0.03  # the target, for any night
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
    show(
        "site", "padded", "followed", "ours", "bound", "best known", "on average", "bound", "floor"
    )
    is_safe, is_level, folder = True, True, Path(args.reference).parent
    for row in csv.DictReader(Path(args.reference).read_text().splitlines()):
        vehicles, site = folder / row["file"], folder / row["site"]
        with scratch() as out:
            safe = run(
                vehicles, "--site", site, "--time-limit", args.seconds, "--out", out / "safe"
            )
            followed = _checked(args.sheet_checker, vehicles, out / "safe", site)
            if followed is None:
                played = output_of(command("simulate", out / "safe", "--json"))
                followed = json.loads(played)["rules"]["plan"]["mean_objective"]
            lax = _on_average(site, out)
            found = run(vehicles, "--site", lax, "--time-limit", args.seconds, "--out", out / "lax")
            if (checked := _checked(args.checker, vehicles, out / "lax", site)) is not None:
                is_level &= abs(checked - found["objective"]) < 1e-3
        padded, known = float(row["padded"]), float(row["best_known"])
        show(
            site.stem,
            padded,
            followed,
            *_figures(safe),
            known,
            *_figures(found),
            row["flexible_floor"],
        )
        is_safe &= followed <= 1.001 * padded
        is_level &= found["objective"] <= 1.001 * known and found["gap"] <= WIDEST_GAP
    met = check("following each sheet costs at most 0.1% more than the padded one", is_safe)
    return (
        check("on average, each is within 0.1% of the best known, and its gap 3%", is_level) and met
    )


def _figures(result: dict) -> tuple[float, float]:
    return result["objective"], result["objective_bound"]


def _on_average(site: Path, folder: Path) -> Path:
    (path := folder / "on-average.toml").write_text(
        f'keep_limits = "on_average"\n{site.read_text()}'
    )
    return path


def _checked(checker: str | None, vehicles: Path, out: Path, site: Path) -> float | None:
    words = [*shlex.split(checker or ""), *map(str, (vehicles, out / "schedule.csv", site))]
    return json.loads(output_of(words))["objective"] if checker else None


def unseen(args, _) -> bool:
    show("night", "vehicles", "limit in kW", "timer", "ours", "saving", "gap")
    savings = []
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.nights):
        with scratch() as folder:
            vehicles, site = write_night(folder, seed)
            found = run(vehicles, "--site", site, "--time-limit", args.seconds)
            instance = read_instance(vehicles, site=site)
        timer = baselines(instance)[-1].verdict.objective
        savings.append(1 - found["objective"] / timer)
        night = (seed, len(instance.vehicles), instance.rules.grid.has_limit_kw)
        show(*night, timer, found["objective"], f"{savings[-1]:.1%}", f"{found['gap']:.2%}")
    return check(f"we save {min(savings):.0%} to {max(savings):.0%}", min(savings) > 0)


def proofs(args, _) -> bool:
    """Half of the nights are overloaded, and half of each half have a limit in kW."""
    show("night", "overloaded", "limit in kW", "safe", "gap (%)", "on average", "gap (%)")
    found = []
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.nights):
        is_overloaded = seed % 4 >= 2
        with scratch() as folder:
            vehicles, site = write_night(folder, seed, is_overloaded)
            has_limit = read_instance(vehicles, site=site).rules.grid.has_limit_kw
            results = [
                run(vehicles, "--site", rules, "--time-limit", args.seconds)
                for rules in (site, _on_average(site, folder))
            ]
        found += [result["gap"] for result in results]
        figures = (x for result in results for x in (result["objective"], 100 * result["gap"]))
        show(seed, is_overloaded, has_limit, *figures)
    above = sum(gap > WIDEST_GAP for gap in found)
    return check(f"{above} of {len(found)} gaps are above {WIDEST_GAP:.0%}", not above)


def cpsat(args, pool) -> bool:
    """Its model keeps the limits on average, so ours does too."""
    show("night", "vehicles", "CP-SAT", "ours", "gap")
    gaps, losses = [], 0
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.nights):
        with scratch() as folder:
            vehicles, site = write_night(folder, seed)
            site = _on_average(site, folder)
            found = run(vehicles, "--site", site, "--time-limit", args.seconds)
            instance = read_instance(vehicles, site=site)
        timer = baselines(instance)[-1]
        horizon = int(max(placement.start.high for placement in timer.schedule)) + 240
        theirs = pool.submit(_by_cpsat, instance, timer.schedule, horizon, args.seconds, 2).result()
        rival = theirs and verify(instance, theirs).objective  # in its favour, even if infeasible
        gaps.append(found["gap"])
        losses += rival is not None and rival < 0.995 * found["objective"]
        show(
            seed,
            len(instance.vehicles),
            rival or "no plan",
            found["objective"],
            f"{found['gap']:.2%}",
        )
    met = check(f"the median gap is {median(gaps):.2%}", median(gaps) <= 0.02)
    return check(f"CP-SAT wins {losses} by more than 0.5%", not losses) and met


def small(args, pool) -> bool:
    sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
    from sites import random_site

    compared = proven = wrong = worse = 0
    settings = Settings(backend="inline", generations=args.generations, islands=4)
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.sites):
        instance = random_site(seed, vehicles=4 + seed % 2, keep_limits="on_average")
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
    parts = {one.__name__: one for one in (reference, unseen, proofs, cpsat, small)}
    arguments = parser(__doc__, "reference")
    arguments.add_argument("parts", nargs="+", choices=parts)
    arguments.add_argument("--checker", help="a command that takes VEHICLES SCHEDULE SITE")
    arguments.add_argument(
        "--sheet-checker", help="one that follows the sheet, with the same words"
    )
    arguments.add_argument("--seconds", type=float, default=60)
    arguments.add_argument("--nights", type=int, default=20)
    arguments.add_argument("--sites", type=int, default=200)
    arguments.add_argument("--generations", type=int, default=30, help="for each small site")
    args = arguments.parse_args()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return all([parts[name](args, pool) for name in args.parts])


if __name__ == "__main__":
    sys.exit(not main())
