"""Plans electric vehicle charging under uncertainty. These names are the whole public API."""

import importlib
from typing import TYPE_CHECKING, Any

from evsched_dist.errors import InputError, RunError
from evsched_dist.files.instances import read_instance
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Placement
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.model.verifier import verify
from evsched_dist.version import VERSION as __version__  # noqa: F401

if TYPE_CHECKING:
    from evsched_dist.archipelago.settings import Settings
    from evsched_dist.archipelago.stored.config import read_settings
    from evsched_dist.batches import run_batch
    from evsched_dist.experiments.generator import fuzzify, generate_day
    from evsched_dist.plugins.chain_decoder import ChainDecoder
    from evsched_dist.plugins.decoder import Decoder
    from evsched_dist.report.plot import plot
    from evsched_dist.result import Result
    from evsched_dist.simulations import simulate
    from evsched_dist.solver import replan, solve


__all__ = [
    "TFN",
    "ChainDecoder",
    "Decoder",
    "InputError",
    "Instance",
    "Placement",
    "Result",
    "RunError",
    "Settings",
    "Vehicle",
    "fuzzify",
    "generate_day",
    "plot",
    "read_instance",
    "read_settings",
    "replan",
    "run_batch",
    "simulate",
    "solve",
    "verify",
]

# Imported on first use, so that a live controller or the service never loads the solver.
_SOLVER = {
    "Result": "result",
    "Settings": "archipelago.settings",
    "solve": "solver",
    "replan": "solver",
    "read_settings": "archipelago.stored.config",
    "ChainDecoder": "plugins.chain_decoder",
    "Decoder": "plugins.decoder",
    "generate_day": "experiments.generator",
    "fuzzify": "experiments.generator",
    "simulate": "simulations",
    "plot": "report.plot",
    "run_batch": "batches",
}


def __getattr__(name: str) -> Any:
    if name not in _SOLVER:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_SOLVER[name]}"), name)


def __dir__() -> list[str]:
    """So that `help` and completion know the names that are not imported yet."""
    return sorted({*globals(), *__all__})
