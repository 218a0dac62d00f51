"""The CPU time of `replay` beside the default `run`, and of a decision on small and large days."""

import json
import resource
import sys

from benchmarks.common import check, command, output_of, scratch, show
from evsched_dist import Settings


def cpu_seconds(*words: object) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output_of(command(*words))
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> bool:
    decisions, seconds = {}, {}
    show("vehicles", "replay CPU s", "median decision ms", "slowest ms")
    with scratch() as folder:
        for count in (18, 180, 1800):  # the first only compiles
            days, out = folder / f"days{count}", folder / f"out{count}"
            output_of(command("generate", "--vehicles", count, "--days", 21, "--out", days))
            limits = ("--max-active", count // 9, "--imbalance", 0.5 if count < 99 else 0.2)
            day = (days / "day-021.csv", *limits)
            seconds[count] = cpu_seconds("replay", *day, "--history", days, "--out", out)
            decisions[count] = json.loads(next(out.glob("plays/*/*")).read_text())[
                "decision_seconds"
            ]
            if count == 180:  # inline, one core: less than the default run, which takes them all
                planning = cpu_seconds("run", *day, "--backend", "inline", "--out", folder / "run")
            if count > 18:
                show(count, seconds[count], *(1000 * value for value in decisions[count].values()))
    ratios = [decisions[1800][key] / decisions[180][key] for key in ("median", "slowest")]
    claim = f"a replay costs {seconds[180] / planning:.2f} of a run of {Settings().seconds:g} s"
    return all(
        [
            check(claim, seconds[180] <= planning),
            check(
                "the median decision costs {:.1f} times as much, the slowest {:.1f}".format(
                    *ratios
                ),
                max(ratios) <= 15,
            ),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
