"""The words of logs and dates, which are kept as data in vocabulary.toml."""

import functools
import tomllib
from importlib import resources
from typing import Any


@functools.cache
def shipped() -> dict[str, Any]:
    return tomllib.loads(
        resources.files(__package__).joinpath("vocabulary.toml").read_text("utf-8")
    )
