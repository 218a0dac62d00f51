"""Variable power: the reference's nights, made-up ones beside HiGHS, small sites, and scale."""

import csv
import json
import logging
import math
import resource
import shlex
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.common import check, output_of, parser, run, scratch, show, skip
from benchmarks.solver.power_nights import write_night, write_tapered_night, write_week
from evsched_dist import Settings, read_instance, solve, verify
from evsched_dist.power.connections import plugs_in, to_plan
from evsched_dist.power.depot import depot_of
from evsched_dist.power.floor import floor_cost
from evsched_dist.power.powers import best_powers
from tests.power_model import SlotModel
from tests.power_sites import SLOT, brief, random_depot

FIRST_UNSEEN = 3000  # nights and small sites with lower seeds were used for tuning
WORKERS = 2
WIN = 0.005  # by which a peer must be cheaper. Within such a gap, no plan is
TAPERED_NIGHTS = 4
SLOWNESS = (0.8, 0.9, 1, 1.1, 1.25, 1.5)


def reference(args) -> bool:
    if not args.reference:
        skip("the reference's nights", "--reference")
        return False
    show("site", "floor", "best known", "ours", "bound", "gap (%)", "seconds in all")
    folder, is_met = Path(args.reference).parent, True
    for row in csv.DictReader(Path(args.reference).read_text().splitlines()):
        vehicles, site = folder / row["file"], folder / row["site"]
        floor, best = float(row["floor"]), float(row["best_known"])
        with scratch() as out:
            ours = run(vehicles, "--site", site, "--time-limit", args.seconds, "--out", out)
            if args.checker:
                words = [*shlex.split(args.checker), *map(str, (vehicles, out, site))]
                is_met &= abs(json.loads(output_of(words))["objective"] - ours["objective"]) < 0.01
        figures = (ours["objective"], ours["objective_bound"], 100 * ours["gap"])
        show(site.stem, floor, best, *figures, ours["wall_seconds"])
        if row["on_arrival"]:  # each vehicle has a charger
            is_met &= ours["objective"] <= 1.0005 * floor and not ours["generations"]
        else:
            is_met &= ours["objective"] <= best + 0.005 and ours["gap"] <= 0.03
    return check("every row is at its floor, or at its best known value within a gap of 3%", is_met)


def _first_due_first(model: SlotModel, slowness: float) -> set:
    """A free charger goes to the first to leave, for so many times its slowest charge."""
    site, held = model.site, set()
    free_from, waiting = [0] * len(model.pools[0]), list(model.instance.needs)
    for at in model.slots:
        for need in sorted(waiting, key=lambda need: need.due):
            if min(free_from) <= at and (need.id, 0, at) in model.held:
                minutes = slowness * 60 * need.kwh.high / need.power_kw
                end = max(at * SLOT, need.arrival) + minutes + site.chargers.changeover_minutes
                stop = free_from[free_from.index(min(free_from))] = math.ceil(end / SLOT)
                held |= {(need.id, 0, slot) for slot in range(at, stop)}
                waiting.remove(need)
    return held


def by_highs(instance, seconds: float) -> float:
    """Its plug times, on quarter-hours, with the best powers for them.

    By itself it finds next to nothing on such nights, so it begins from the best of a few rules.
    """
    model, depot = SlotModel(instance, SLOT), depot_of(instance)

    def cost_of(found) -> float:
        plugs = plugs_in(found)
        plan = to_plan(instance, plugs, best_powers(depot, plugs).corners)
        assert (verdict := verify(instance, plan)).feasible, verdict.violations
        return verdict.objective

    def cost_of_rule(start: set) -> float:
        values = np.zeros(len(model.columns))
        values[[model.held[key] for key in start & model.held.keys()]] = 1
        return cost_of(model.plan_of(values))

    start = min((_first_due_first(model, one) for one in SLOWNESS), key=cost_of_rule)
    return cost_of(model.solve(seconds, start)[0])


def unseen(args) -> bool:
    show("night", "vehicles", "chargers", "floor", "bound", "ours", "gap (%)", "HiGHS")
    gaps, losses = [], 0
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.nights):
        with scratch() as folder:
            vehicles, site = write_night(folder, seed)
            ours = run(vehicles, "--site", site, "--time-limit", args.seconds, "--workers", WORKERS)
            instance = read_instance(vehicles, site=site)
        can_lose = args.highs and ours["gap"] > WIN
        theirs = by_highs(instance, WORKERS * args.seconds) if can_lose else None
        gaps.append(ours["gap"])
        losses += theirs is not None and theirs < (1 - WIN) * ours["objective"]
        costs = (floor_cost(depot_of(instance)), ours["objective_bound"], ours["objective"])
        show(seed, ours["vehicles"], instance.max_active, *costs, 100 * ours["gap"], theirs or "")
    is_met = check(f"the median gap, {median(gaps):.2%}, is at most 2%", median(gaps) <= 0.02)
    return is_met & (not args.highs or check(f"HiGHS wins {losses} by over 0.5%", not losses))


def tapered(args) -> bool:
    """The peer has the plug times that suit the night without a taper, and the best powers."""
    show("night", "floor", "bound", "ours", "gap (%)", "taper ignored", "saving (%)")
    savings = []
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + TAPERED_NIGHTS):
        with scratch() as folder:
            vehicles, site = write_night(folder, seed)
            settings = Settings(backend="inline", time_limit=args.seconds / 3)
            plugs = plugs_in(solve(read_instance(vehicles, site=site), settings).schedule)
            vehicles, site = write_tapered_night(folder, seed)
            ours = run(vehicles, "--site", site, "--time-limit", args.seconds, "--workers", WORKERS)
            depot = depot_of(read_instance(vehicles, site=site))
        peer = best_powers(depot, plugs).cost
        savings.append(1 - ours["objective"] / peer)
        costs = (floor_cost(depot), ours["objective_bound"], ours["objective"])
        show(seed, *costs, 100 * ours["gap"], peer, 100 * savings[-1])
    return check(f"plans save {min(savings):.0%} to {max(savings):.0%}", min(savings) > 0)


def small(args) -> bool:
    logging.disable(logging.WARNING)
    refuted = beaten = optimal = solved = 0
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.sites):
        instance = random_depot(seed, is_on_slots=True)
        ours = solve(instance, brief(generations=200))
        plan, is_optimum = SlotModel(instance, SLOT).solve(seconds=20)
        assert (theirs := verify(instance, plan)).feasible, (seed, theirs.violations)
        is_claimed, room = ours.stop_reason == "optimal", 1e-3 + 1e-4 * abs(ours.objective)
        least = ours.objective - room if is_claimed else ours.objective_bound - 1e-3
        refuted += theirs.objective < least
        beaten += theirs.objective < ours.objective - 0.005 * abs(ours.objective) - 1e-3
        optimal, solved = optimal + is_claimed, solved + is_optimum
    print(f"HiGHS solved {solved}, and was over 0.5% better on {beaten}; {optimal} ended optimal")
    return check(f"it refutes a bound or `optimal` on {refuted} of {args.sites}", not refuted)


def scale(args) -> bool:
    """The peer of a large night is a night of a tenth of the vehicles."""
    show("case", "vehicles", "seconds in all", "seconds to solve", "gap (%)")

    def seconds(name: str, vehicles: Path, site: Path) -> float:
        ours = run(vehicles, "--site", site)
        show(
            name, ours["vehicles"], ours["wall_seconds"], ours["search_seconds"], 100 * ours["gap"]
        )
        return ours["wall_seconds"]

    ratios = []
    with scratch() as folder:
        for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + 3):
            few, many = (
                seconds(str(seed), *write_night(folder, seed, n, True)) for n in (100, 1000)
            )
            ratios.append(many / few)
        began = time.monotonic()
        seconds("a week of 500", *write_week(folder, FIRST_UNSEEN, 500, 500))
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"the week took {time.monotonic() - began:.0f} s, and no run over {megabytes:.0f} MB")
    return check(
        f"ten times the vehicles take up to {max(ratios):.1f} times as long", max(ratios) <= 20
    )


def main() -> bool:
    parts = {one.__name__: one for one in (reference, unseen, tapered, small, scale)}
    arguments = parser(__doc__, "reference")
    arguments.add_argument("parts", nargs="+", choices=parts)
    arguments.add_argument("--checker", help="a command that takes VEHICLES FOLDER SITE")
    arguments.add_argument("--seconds", type=float, default=60)
    arguments.add_argument("--nights", type=int, default=20)
    arguments.add_argument("--sites", type=int, default=300)
    arguments.add_argument("--highs", action="store_true", help="also run it where it could win")
    args = arguments.parse_args()
    return all([parts[name](args) for name in args.parts])


if __name__ == "__main__":
    sys.exit(not main())
