"""Calls each group of kernels once on a toy yard, so that none is compiled in search time."""

from evsched_dist.model.chargers import Chargers, NamedCharger
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.grid import Capacity, Grid
from evsched_dist.model.instance import Instance
from evsched_dist.model.site import SiteModel
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.search.settings import IslandSettings
from evsched_dist.yard.bound import YardBound
from evsched_dist.yard.island import YardIsland
from evsched_dist.yard.problem import Yard, yard_of


def _toy() -> Yard:
    chargers = Chargers(True, listed=(NamedCharger("only", vehicles=("a",)),))
    site = SiteModel(Grid(Capacity((1, 0, 0))), chargers)
    return yard_of(Instance([Vehicle("a", 1, 0, 60, TFN(10, 20, 30))], site=site))


def island() -> None:
    toy = YardIsland(_toy(), IslandSettings(), 0, 0)
    toy.run(1)
    toy.sample()


def bound() -> None:
    toy = _toy()
    YardBound(toy, toy.headroom).run(1)
