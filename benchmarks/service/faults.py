"""Seeded runs of the service with dropped links, refusals, time-outs, a silent meter and kills."""

import asyncio
import logging
import sys

from benchmarks.common import check, parser, scratch, show
from tests.fault_trial import TrialResult, trial

AT_ONCE, SPEED, KILLED_EVERY = 5, 200, 7


async def run_all(seeds: range) -> list[TrialResult]:
    available = asyncio.Semaphore(AT_ONCE)

    async def one(seed: int) -> TrialResult:
        async with available:
            with scratch() as folder:
                outcome = await trial(seed, folder, SPEED, seed % KILLED_EVERY == 0)
        if outcome.seconds_over or outcome.left_open or not outcome.are_stored_once:
            show(seed, *outcome)
        return outcome

    return await asyncio.gather(*map(one, seeds))


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("--runs", type=int, default=200)
    logging.disable(logging.WARNING)
    runs = asyncio.run(run_all(range(options.parse_args().runs)))
    over, sessions = sum(r.seconds_over for r in runs), sum(r.stored for r in runs)
    kwh, dead = sum(run.kwh for run in runs), sum(run.kwh_while_dead > 0 for run in runs)
    return all(
        [
            check(f"{len(runs)} runs charged {kwh:.0f} kWh", kwh > len(runs)),
            check(f"{dead} charged through a limit with the service dead", dead > len(runs) / 8),
            check(f"{over:g} s above a limit", over == 0),
            check(f"{sessions} sessions, each once", all(r.are_stored_once for r in runs)),
            check("all of them ended", not any(run.left_open for run in runs)),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
