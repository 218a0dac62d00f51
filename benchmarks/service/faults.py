"""Seeded runs of the service with dropped links, refusals, time-outs, a silent meter and kills."""

import asyncio
import logging
import sys

from fault_trial import TrialResult, trial
from ports import free_port

from benchmarks.common import check, parser, scratch, show

AT_ONCE, SPEED, KILLED_EVERY = 5, 200, 7
LONGEST_EXCESS, LONGEST_IMBALANCE = 120, 180  # seconds


async def run_all(seeds: range) -> list[TrialResult]:
    available = asyncio.Semaphore(AT_ONCE)

    async def one(seed: int) -> TrialResult:
        async with available:
            with scratch() as folder:
                outcome = await trial(seed, folder, free_port(), SPEED, seed % KILLED_EVERY == 0)
        is_long = outcome.longest_excess > LONGEST_EXCESS or outcome.unalarmed_excesses
        is_long = is_long or outcome.longest_quiet_imbalance > LONGEST_IMBALANCE
        if is_long or outcome.seconds_over or outcome.left_open or not outcome.are_stored_once:
            show(seed, *outcome)
        return outcome

    return await asyncio.gather(*map(one, seeds))


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("--runs", type=int, default=200)
    options.add_argument("--first", type=int, default=0, help="the first seed")
    logging.disable(logging.WARNING)
    flags = options.parse_args()
    runs = asyncio.run(run_all(range(flags.first, flags.first + flags.runs)))
    excess, quiet = (
        max(r.longest_excess for r in runs),
        max(r.longest_quiet_imbalance for r in runs),
    )
    disobeyed = sum(run.longest_excess > 0 for run in runs)
    print(f"{disobeyed} runs passed a fuse as a linked charger disobeyed")
    print(f"{sum(r.excess_without_link for r in runs):.0f} s of that with no link to it")
    print(f"{sum(r.imbalance for r in runs) / 60 / len(runs):.1f} minutes of imbalance a run")
    over, sessions = sum(r.seconds_over for r in runs), sum(r.stored for r in runs)
    kwh, dead = sum(run.kwh for run in runs), sum(run.kwh_while_dead > 0 for run in runs)
    return all(
        [
            check(f"{len(runs)} runs charged {kwh:.0f} kWh", kwh > len(runs)),
            check(f"{dead} charged through a limit with the service dead", dead > len(runs) / 8),
            check(f"{over:g} s above a limit", over == 0),
            check(
                f"disobedience passed a fuse for at most {excess:.0f} s", excess <= LONGEST_EXCESS
            ),
            check("each time with an alarm", not any(run.unalarmed_excesses for run in runs)),
            check(
                f"imbalance with no alarm lasted at most {quiet:.0f} s", quiet <= LONGEST_IMBALANCE
            ),
            check(f"{sessions} sessions, each once", all(r.are_stored_once for r in runs)),
            check("all of them ended", not any(run.left_open for run in runs)),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
