"""What one island does. Imports no Numba."""

import json
from dataclasses import dataclass, field, fields
from typing import Any

from evsched_dist.errors import InputError, built_in, check_choice, check_number, use_built_ins

# A serial decoder is a set of traits.
PREFER_IDLE = 1  # take a subline that is surely free, and level the start's corners
USE_HOLDS = 2
OWN_SUBLINES = 4  # where power is handed over along a subline, prefer the genome's
DECODERS = {
    "paper": 0,
    "idle": PREFER_IDLE,
    "hold": PREFER_IDLE | USE_HOLDS,
    "chain": PREFER_IDLE | USE_HOLDS,  # these traits only seed and repair its plans
}
ALGORITHMS = ("memetic", "ga", "sample")
PLUGIN = "plugin:"  # begins a name that the user's own code defines
OPERATORS = ("crossover_operator", "mutation_operator", "seeding_rule", "move_operator")
USABLE_PLUGINS = {
    "memetic": ("crossover_operator", "seeding_rule", "move_operator"),
    "ga": ("crossover_operator", "mutation_operator", "seeding_rule", "decoder"),
    "sample": ("seeding_rule", "decoder"),
}
SENDING = ("best", "random")
REPLACING = ("auto", "worst", "nearest", "random")


def plugins_in(settings: Any, keys: tuple[str, ...]) -> dict[str, str]:
    values = {key: str(getattr(settings, key)) for key in keys}
    return {key: one.removeprefix(PLUGIN) for key, one in values.items() if one.startswith(PLUGIN)}


@dataclass(frozen=True, kw_only=True)
class SeedMix:
    """The relative shares of the seeding rules. `relaxed` starts from the bound's solution."""

    random: float = 0
    ddr: float = 0
    est: float = 0
    relaxed: float = 0

    def __post_init__(self) -> None:
        use_built_ins(self)
        for rule in fields(self):
            check_number(f"seeds.{rule.name}", getattr(self, rule.name), float, 0, 1000)
        if not self.random + self.ddr + self.est:
            raise InputError("seeds needs a share above 0 for random, ddr or est")


@dataclass(frozen=True, kw_only=True)
class IslandSettings:
    """One kind of island. docs/configuration.md explains each field."""

    algorithm: str = "memetic"
    decoder: str = "chain"
    population: int = 6
    seeds: SeedMix = field(default_factory=lambda: SeedMix(ddr=1, est=1, relaxed=4))
    tournament: int = 32
    crossover: float = 0.5
    mutation: float = 0.1
    heat: float = 0.03
    anneal_length: int = 30
    crossover_operator: str | None = None
    mutation_operator: str | None = None
    seeding_rule: str | None = None
    options: dict[str, Any] = field(default_factory=dict, hash=False)  # for a plug-in's classes
    short_anneals: float = 1.0
    # At all of the bound's prices, a walk would leave room unused.
    bound_prices: tuple[float, float] = (0.89, 0.78)
    lanes: bool = True
    flow: bool = False
    move_operator: str | None = None
    move_tries: int = 10

    def __post_init__(self) -> None:
        use_built_ins(self)
        for key, ours in (("algorithm", ALGORITHMS), ("decoder", tuple(DECODERS))):
            if key not in self.plugins:
                check_choice(key, getattr(self, key), (*ours, f"{PLUGIN}NAME"))
        check_number("population", self.population, int, 2, 2000)
        check_number("tournament", self.tournament, int, 1, 1000)
        check_number("crossover", self.crossover, float, 0, 1)
        check_number("mutation", self.mutation, float, 0, 1)
        check_number("heat", self.heat, float, 0.001, 10)
        check_number("anneal_length", self.anneal_length, int, 2, 100_000)
        check_number("short_anneals", self.short_anneals, float, 0, 1000)
        check_number("move_tries", self.move_tries, int, 1, 1_000_000)
        if not isinstance(self.bound_prices, list | tuple) or len(self.bound_prices) != 2:
            raise InputError(f"bound_prices must be two numbers, not {self.bound_prices!r}")
        for share in self.bound_prices:
            check_number("bound_prices", share, float, 0, 1)
        object.__setattr__(self, "bound_prices", tuple(map(float, self.bound_prices)))
        for key in ("lanes", "flow"):
            if not isinstance(value := getattr(self, key), bool):
                raise InputError(f"{key} must be true or false, not {value!r}")
        if self.decoder == "chain" and self.algorithm in ("ga", "sample"):
            raise InputError(f"the {self.algorithm} algorithm needs decoder paper, idle or hold")
        self._check_plugins()

    def _check_plugins(self) -> None:
        for key in (key for key in OPERATORS if getattr(self, key) is not None):
            if key not in self.plugins:
                raise InputError(f"{key} must be {PLUGIN}NAME, not {getattr(self, key)!r}")
        usable = USABLE_PLUGINS.get(self.algorithm, ("algorithm", "decoder"))
        for key in (key for key in self.plugins if key not in usable):
            raise InputError(f"the {self.algorithm} algorithm cannot use a plug-in as its {key}")
        if "algorithm" in self.plugins and self.decoder == "hold":
            raise InputError("a plug-in's algorithm needs decoder paper, idle or chain")
        if self.move_operator and self.decoder != "chain":
            raise InputError("a move_operator works on chains, so it needs decoder chain")
        if self.move_operator and self.flow:
            raise InputError("a move_operator works on chains, so it needs flow = false")
        if self.options and not self.plugins:
            raise InputError("options are for a plug-in's class, and this island has none")
        try:
            options = json.loads(json.dumps({**self.options}, default=built_in))
        except (TypeError, ValueError):
            raise InputError("options must be a table of numbers, texts and lists") from None
        object.__setattr__(self, "options", options)  # as a resumed run will have them

    @property
    def plugins(self) -> dict[str, str]:
        """For each key that names a plug-in, the name."""
        return plugins_in(self, ("algorithm", "decoder", *OPERATORS))

    @property
    def kind(self) -> str:
        """Which kernels the island runs."""
        if self.algorithm != "memetic":
            return "genetic"
        return "chain" if self.decoder == "chain" else "order"

    @property
    def label(self) -> str:
        """A few words that tell it from other kinds."""
        operators = [name for key, name in self.plugins.items() if key in OPERATORS]
        names = (self.algorithm, self.decoder, *operators)
        return ", ".join(name.removeprefix(PLUGIN) for name in names)
