"""What researchers pay for: `Decoder.costs` beside the built-in GA, and recording the trace."""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.common import check, parser
from evsched_dist import Decoder, Instance, Settings, generate_day, read_settings, solve
from evsched_dist.archipelago.trace import IslandLog
from evsched_dist.archipelago.worker import Worker
from evsched_dist.search.islands.island import Island

PAIRS = 5
RECORDING = ((Island, "sample"), (Worker, "_collect_arrivals"), (IslandLog, "absorb"))


def decoder_ratio(instance: Instance) -> float:
    """On random orders, which take longer to decode than a GA's nearly sorted ones."""
    ga = solve(
        instance, read_settings("paper").overridden({"backend": "inline", "generations": 100})
    )
    rng, decoder = np.random.default_rng(1), Decoder(instance, "paper")
    orders = np.array([rng.permutation(len(instance.vehicles)) for _ in range(10_000)])
    decoder.costs(orders[:1])
    began = time.perf_counter()
    decoder.costs(orders)
    return len(orders) / (time.perf_counter() - began) / (ga.evaluations / ga.search_seconds)


def recording_share(instance: Instance, settings: Settings) -> float:
    """Timed inside one run, as two runs differ by more than this."""
    spent = [0.0]

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.perf_counter()
            answer = method(*arguments)
            spent[0] += time.perf_counter() - began
            return answer

        return call

    with ExitStack() as stack:
        for owner, name in RECORDING:
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        result = solve(instance, settings)
    return spent[0] / result.search_seconds


def main() -> bool:
    parser(__doc__).parse_args()
    met = True
    for kind in (1, 2):
        instance = Instance(generate_day(kind), 20, 0.4)
        ratio = median(decoder_ratio(instance) for _ in range(PAIRS))
        met &= check(f"type {kind}: {ratio:.2f} of the GA's decodes a second", ratio >= 0.8)
    for name, island in (("default", Settings.island), ("GA", [{"algorithm": "ga"}])):
        settings = Settings(backend="inline", generations=100, bound=False, island=island)
        share = recording_share(instance, settings)
        met &= check(f"16 {name} islands: recording takes {share:.2%}", share < 0.02)
    return met


if __name__ == "__main__":
    sys.exit(not main())
