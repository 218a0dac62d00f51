"""Constant power with unlike chargers and a crew: made-up yards, and plain nights as yards."""

import logging
import math
import re
import sys
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.common import check, parser, scratch, show
from benchmarks.solver.nights import write_night
from evsched_dist import RunError, Settings, read_instance, solve
from evsched_dist.experiments.baselines import baselines
from evsched_dist.model.chargers import NamedCharger
from tests.power_sites import brief
from tests.sites import least_objective, random_yard

FIRST_UNSEEN = 2000  # lower seeds were used for tuning
MORE_CHARGERS = 1.4  # than the plain night has, as some are slow and the crew goes home
SHIFTS = (("13:00", "00:30", 2), ("02:30", "09:00", 1))


def write_yard(folder: Path, seed: int) -> tuple[Path, Path]:
    """A night of `nights.py`. Seeds take turns at having cabinets, a crew, and both."""
    vehicles, site = write_night(folder, seed)
    rng, text = np.random.default_rng(seed), site.read_text()
    count = math.ceil(MORE_CHARGERS * int(re.match(r"chargers = (\d+)", text)[1]))
    has_cabinets, has_crew = seed % 3 != 1, seed % 3 != 0
    lines = ["move_price = 3"] * has_crew + text.splitlines()[1:]
    for number in range(count):
        is_in_cabinet = has_cabinets and number < count // 4 * 2
        kw = 150 if is_in_cabinet else rng.choice([50, 100, 150])
        lines.append(f'[[charger]]\nname = "C{number + 1}"\nkw = {kw}')
        if is_in_cabinet:
            lines.append(f'circuit = "cabinet {number // 2 + 1}"')
            lines += [f'[[circuit]]\nname = "cabinet {number // 2 + 1}"\nlimit_kw = 200'] * (
                number % 2
            )
        elif number == count - 1:
            lines.append(f"vehicles = {[f't{n}' for n in range(1, 60, 3)]}")
    for start, end, moves in SHIFTS * has_crew:
        lines.append(f'[[crew]]\nfrom = "{start}"\nto = "{end}"\nmoves_at_once = {moves}')
    site.write_text("\n".join(lines) + "\n")
    return vehicles, site


def _planned(instance, seconds: float):
    return solve(instance, Settings(backend="inline", time_limit=seconds))


def yards(args) -> bool:
    show("yard", "vehicles", "best timer", "ours", "bound", "gap (%)", "saving (%)")
    savings, gaps = [], []
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.nights):
        with scratch() as folder:
            vehicles, site = write_yard(folder, seed)
            instance = read_instance(vehicles, site=site)
        ours, timer = _planned(instance, args.seconds), baselines(instance)[-1].verdict.objective
        savings.append(1 - ours.objective / timer)
        gaps.append(ours.gap)
        costs = (timer, ours.objective, ours.objective_bound)
        show(seed, len(instance.vehicles), *costs, 100 * ours.gap, 100 * savings[-1])
    print(f"the median gap is {median(gaps):.1%}, and the largest {max(gaps):.1%}")
    return check(f"plans save {min(savings):.0%} to {max(savings):.0%}", min(savings) > 0)


def plain(args) -> bool:
    """A charger that lists every vehicle changes no rule, but makes the site a yard."""
    show("night", "as a plain site", "as a yard", "its bound", "dearer by (%)")
    is_valid = True
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.nights):
        with scratch() as folder:
            vehicles, site = write_night(folder, seed)
            instance = read_instance(vehicles, site=site)
        names, rules = tuple(vehicle.id for vehicle in instance.vehicles), instance.rules
        listed = tuple(NamedCharger(str(n), None, names) for n in range(instance.max_active))
        yard = replace(
            instance, site=replace(rules, chargers=replace(rules.chargers, listed=listed))
        )
        peer, ours = (_planned(one, args.seconds) for one in (instance, yard))
        is_valid &= ours.objective_bound <= peer.objective
        dearer = 100 * (ours.objective / peer.objective - 1)
        show(seed, peer.objective, ours.objective, ours.objective_bound, dearer)
    return check("the other search refutes no bound", is_valid)


def small(args) -> bool:
    """The peer tries every charger, order and hold of a whole minute."""
    logging.disable(logging.WARNING)
    refuted = beaten = optimal = unplanned = 0
    for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + args.sites):
        instance = random_yard(seed)
        try:
            ours = solve(instance, brief(generations=100))
        except RunError as error:
            assert "no plan was found" in str(error), error
            unplanned += 1
            beaten += least_objective(instance, math.inf) < math.inf
            continue
        least, is_claimed = least_objective(instance, ours.objective), ours.stop_reason == "optimal"
        room = 1e-3 + 1e-4 * abs(ours.objective)
        refuted += least < (ours.objective - room if is_claimed else ours.objective_bound - 1e-6)
        beaten += least < ours.objective - 0.005 * abs(ours.objective) - 1e-6
        optimal += is_claimed
    print(f"{optimal} ended optimal, and {unplanned} with no plan; the peer won {beaten} by 0.5%")
    return check(f"it refutes a bound or `optimal` on {refuted} of {args.sites}", not refuted)


def main() -> bool:
    parts = {"yards": yards, "plain": plain, "small": small}
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="+", choices=parts)
    arguments.add_argument("--seconds", type=float, default=20, help="on one core")
    arguments.add_argument("--nights", type=int, default=6)
    arguments.add_argument("--sites", type=int, default=200)
    args = arguments.parse_args()
    return all([parts[name](args) for name in args.parts])


if __name__ == "__main__":
    sys.exit(not main())
