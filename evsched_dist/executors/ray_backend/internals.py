"""Every private name of Ray that we use. On a release that was not tested, none is used."""

import functools
import importlib
import ipaddress
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from evsched_dist.errors import RunError

OLDEST_TESTED, NEWEST_TESTED = (2, 52), (2, 61)


def is_tested() -> bool:
    release = tuple(int(number) for number in metadata.version("ray").split(".")[:2])
    return OLDEST_TESTED <= release <= NEWEST_TESTED


def not_private(reason: str) -> RunError:
    return RunError(
        f"a private Ray {metadata.version('ray')} cannot be kept on this machine, as {reason}. "
        "Give a cluster with --address, or use --backend inline"
    )


def _find(module: str, *names: str) -> Any:
    try:
        return functools.reduce(getattr, names, importlib.import_module(module))
    except (ImportError, AttributeError):
        raise not_private(f"it has no {'.'.join((module, *names))}") from None


@functools.cache
def _token_of_process() -> str:
    return secrets.token_hex(32)


def new_token() -> str:
    """Ray reads its token once in a process. Where it cannot be made to forget, one must last."""
    return secrets.token_hex(32) if is_tested() else _token_of_process()


def forget_token() -> None:
    if is_tested():
        _find("ray._raylet", "AuthenticationTokenLoader", "instance")().reset_cache()


def own_address(address: str) -> dict[str, str]:
    """The option of `ray.init` that spares Ray from looking up its route to a public address."""
    return {"_node_ip_address": address} if is_tested() else {}


@contextmanager
def on_loopback() -> Iterator[None]:
    """Make Ray choose the loopback address, although it may have been imported before. Or fail."""
    import ray

    constants = _find("ray._private.ray_constants")
    was_open = _find("ray._private.ray_constants", "ENABLE_RAY_CLUSTER")
    constants.ENABLE_RAY_CLUSTER = False
    try:
        if not ipaddress.ip_address(ray.util.get_node_ip_address()).is_loopback:
            raise not_private("it would listen beyond loopback")
        yield
    finally:
        constants.ENABLE_RAY_CLUSTER = was_open
