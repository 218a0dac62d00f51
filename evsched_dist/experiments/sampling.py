"""How a simulation draws its days, and what it keeps of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.errors import check_number, check_seed, use_built_ins

Samples = dict[str, Floats]  # each figure on each day


@dataclass(frozen=True)
class Sampling:
    samples: int
    seed: int = 1
    correlation: float = 0.0

    def __post_init__(self) -> None:
        use_built_ins(self)
        check_number("samples", self.samples, int, 1, 1_000_000)
        check_seed(self.seed)
        check_number("correlation", self.correlation, float, 0, 1)

    def quantiles(self, vehicles: int) -> Iterator[Floats]:
        """For each day, one for each vehicle. A Gaussian copula ties them together."""
        from scipy.special import ndtr

        rng, common = np.random.default_rng(self.seed), self.correlation
        for _ in range(self.samples):
            if common:
                day, own = rng.standard_normal(), rng.standard_normal(vehicles)
                yield ndtr(math.sqrt(common) * day + math.sqrt(1 - common) * own)
            else:
                yield rng.random(vehicles)


class SimulatedDays(NamedTuple):
    record: dict[str, Any]  # as simulation.json holds it
    samples: dict[str, Samples]  # of each rule


def means_of(samples: Samples) -> dict[str, float | None]:
    """Each figure's mean and its standard error, which one sample does not tell."""
    found: dict[str, float | None] = {}
    for name, values in samples.items():
        found[f"mean_{name}"] = float(values.mean())
        spread = float(values.std(ddof=1)) if len(values) > 1 else None
        found[f"se_{name}"] = None if spread is None else spread / math.sqrt(len(values))
    return found
