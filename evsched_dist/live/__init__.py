"""Decides live, as vehicles arrive. These names are the whole public API of this part."""

from evsched_dist.files.days import read_history
from evsched_dist.files.site_file import read_site
from evsched_dist.files.visits import read_visits
from evsched_dist.live.amperes.allocator import Allocator
from evsched_dist.live.inputs import Car, Parked
from evsched_dist.live.on_off.controller import Controller
from evsched_dist.model.site_forms import Limit, Site, Supply

__all__ = [
    "Allocator",
    "Car",
    "Controller",
    "Limit",
    "Parked",
    "Site",
    "Supply",
    "read_history",
    "read_site",
    "read_visits",
]
