"""Every private name of Ray that we use. pyproject.toml keeps Ray to the releases tested."""

import importlib
import ipaddress
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from evsched_dist.errors import RunError

TESTED = "2.61"
NODE_ADDRESS = "_node_ip_address"  # an option of ray.init


def _unsupported(what: str) -> RunError:
    import ray

    return RunError(
        f"Ray {ray.__version__} {what}. Install the release that evsched-dist was tested with, by "
        f"pip install 'ray=={TESTED}.*', or use --backend inline"
    )


def _find(module: str, *names: str) -> Any:
    try:
        found = importlib.import_module(module)
        for name in names:
            found = getattr(found, name)
    except (ImportError, AttributeError):
        raise _unsupported(f"has no {'.'.join((module, *names))}") from None
    return found


def forget_token() -> None:
    """Ray reads its token once in a process, and the calling program may have used another."""
    _find("ray._raylet", "AuthenticationTokenLoader", "instance")().reset_cache()


@contextmanager
def on_loopback() -> Iterator[None]:
    """Make Ray choose the loopback address, although it may have been imported before. Or fail."""
    import ray

    if not ray.__version__.startswith(f"{TESTED}."):
        raise _unsupported("is not known to keep a private cluster on this machine")
    constants = _find("ray._private.ray_constants")
    was_open = _find("ray._private.ray_constants", "ENABLE_RAY_CLUSTER")
    constants.ENABLE_RAY_CLUSTER = False
    try:
        if not ipaddress.ip_address(ray.util.get_node_ip_address()).is_loopback:
            raise _unsupported("would listen beyond this machine")
        yield
    finally:
        constants.ENABLE_RAY_CLUSTER = was_open
