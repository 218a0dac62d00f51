"""Calls each group of kernels once on a toy night, so that none is compiled in search time."""

from evsched_dist.model.chargers import Chargers
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.grid import Capacity, Grid
from evsched_dist.model.instance import Instance
from evsched_dist.model.site import SiteModel
from evsched_dist.model.variable_power import VariablePower
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.power.bound import PowerBound
from evsched_dist.power.depot import Depot, depot_of
from evsched_dist.power.island import PowerIsland
from evsched_dist.search.settings import IslandSettings


def _toy() -> Depot:
    site = SiteModel(Grid(Capacity((1, 0, 0))), Chargers(True), variable=VariablePower(1))
    vehicles = [Vehicle(name, 1, 0, 60, TFN(10, 20, 30), power_kw=1) for name in "ab"]
    return depot_of(Instance(vehicles, site=site))


def island() -> None:
    toy = PowerIsland(_toy(), IslandSettings(), 0, 0)
    toy.run(1)
    toy.sample()


def bound() -> None:
    PowerBound(_toy()).run(1)
