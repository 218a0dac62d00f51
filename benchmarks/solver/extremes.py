"""Seeded days with absurd times must end near their limit, and `simulate` must scale."""

import random
import sys
import time

from benchmarks.common import check, parser, show
from benchmarks.solver.published import solve_all
from evsched_dist import TFN, Instance, Settings, Vehicle, solve
from evsched_dist.experiments.generator import generate_day
from evsched_dist.experiments.sampling import Sampling
from evsched_dist.experiments.simulation import simulate_plan

CHARGES = (0.001, 0.001, 1, 60, 60, 3000, 90_000)


def extreme_day(seed: int) -> Instance:
    """Every third has weights, and so a site's kernels."""
    rng, vehicles = random.Random(seed), []
    lines = rng.choice(((1,), (1, 1, 2), (1, 2, 3)))
    for index in range(rng.choice((5, 9, 14, 30))):
        arrival, likely = rng.choice((0, rng.randint(0, 100))), rng.choice(CHARGES)
        charge = TFN(likely * rng.choice((0, 0.5, 1)), likely, likely * rng.choice((1, 2)))
        stay, weight = (
            rng.choice((0, rng.randint(0, 200))),
            1 if seed % 3 else rng.choice((0, 1, 50)),
        )
        vehicles.append(
            Vehicle(str(index), rng.choice(lines), arrival, arrival + stay, charge, weight=weight)
        )
    return Instance(vehicles, 2, rng.choice((0.5, 1)))


def simulation_seconds(vehicles: int) -> float:
    instance = Instance(generate_day(1, vehicles, 1), vehicles // 9, 0.4)
    schedule = solve(instance, Settings(backend="inline", islands=1, generations=0)).schedule
    simulate_plan(instance, schedule, Sampling(1))
    began = time.process_time()
    simulate_plan(instance, schedule, Sampling(50))
    return time.process_time() - began


def main() -> bool:
    arguments = parser(__doc__)
    arguments.add_argument("--days", type=int, default=40)
    arguments.add_argument("--seconds", type=float, default=2)
    args = arguments.parse_args()
    tasks = [(extreme_day(seed), {"time_limit": args.seconds}, 1) for seed in range(args.days)]
    seconds = [result.search_seconds for result in solve_all(tasks)]
    allowed = max(2 * args.seconds, args.seconds + 2)
    slow = [seed for seed, taken in enumerate(seconds) if taken > allowed]
    met = check(f"the longest search took {max(seconds):.1f} s; too slow: {slow}", not slow)
    show(
        "50 samples of 1,000 and 10,000 vehicles",
        *(pair := [simulation_seconds(n) for n in (1000, 10_000)]),
    )
    return (
        check(
            f"ten times the vehicles take {pair[1] / pair[0]:.1f} times as long",
            pair[1] < 20 * pair[0],
        )
        and met
    )


if __name__ == "__main__":
    sys.exit(not main())
