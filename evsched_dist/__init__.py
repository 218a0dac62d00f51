"""Plans electric vehicle charging under uncertainty. These names are the whole public API."""

from evsched_dist.archipelago.result import Result
from evsched_dist.archipelago.settings import Settings
from evsched_dist.archipelago.solver import solve
from evsched_dist.errors import InputError, RunError
from evsched_dist.files.stored.config import read_settings
from evsched_dist.files.vehicles import read_instance
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance, Vehicle
from evsched_dist.model.schedule import Placement
from evsched_dist.model.verifier import verify
from evsched_dist.version import VERSION as __version__  # noqa: F401

__all__ = [
    "TFN",
    "InputError",
    "Instance",
    "Placement",
    "Result",
    "RunError",
    "Settings",
    "Vehicle",
    "read_instance",
    "read_settings",
    "solve",
    "verify",
]
