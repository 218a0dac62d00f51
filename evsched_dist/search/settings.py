"""What one island does. Imports no Numba."""

from dataclasses import dataclass, field, fields

from evsched_dist.errors import InputError, check_choice, check_number, use_built_ins

# A serial decoder is a set of traits.
PREFER_IDLE = 1  # take a subline that is surely free, and level the start's corners
USE_HOLDS = 2
DECODERS = {
    "paper": 0,
    "idle": PREFER_IDLE,
    "hold": PREFER_IDLE | USE_HOLDS,
    "chain": PREFER_IDLE | USE_HOLDS,  # these traits only seed and repair its plans
}
ALGORITHMS = ("memetic", "ga", "sample")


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

    def __post_init__(self) -> None:
        use_built_ins(self)
        check_choice("algorithm", self.algorithm, ALGORITHMS)
        check_choice("decoder", self.decoder, tuple(DECODERS))
        check_number("population", self.population, int, 2, 2000)
        check_number("tournament", self.tournament, int, 1, 1000)
        check_number("crossover", self.crossover, float, 0, 1)
        check_number("mutation", self.mutation, float, 0, 1)
        check_number("heat", self.heat, float, 0.001, 10)
        check_number("anneal_length", self.anneal_length, int, 2, 100_000)
        if self.decoder == "chain" and self.algorithm != "memetic":
            raise InputError(f"the {self.algorithm} algorithm needs decoder paper, idle or hold")

    @property
    def kind(self) -> str:
        """Which kernels the island runs."""
        if self.algorithm != "memetic":
            return "genetic"
        return "chain" if self.decoder == "chain" else "order"
