"""Decides live, as vehicles arrive. These names are the whole public API of this part."""

from evsched_dist.files.days import read_history
from evsched_dist.live.controller import Controller
from evsched_dist.live.site import Limit, Parked, Site
from evsched_dist.live.site_file import read_site

__all__ = ["Controller", "Limit", "Parked", "Site", "read_history", "read_site"]
