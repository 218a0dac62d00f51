"""Stored work goes on under the settings that it began with, although defaults and presets change.

So a config is known by what its user wrote, and not only by what that means in this release.
"""

from collections.abc import Mapping
from typing import Any

from evsched_dist.archipelago.settings import Settings

Written = dict[str, Any]  # the keys that the user gave; a preset's name stands for its keys


def could_have_meant(written: Written, now: Settings, stored: Settings) -> bool:
    """Whether a config that reads as `now` may have read as `stored` in another release."""
    algorithms = [{island.algorithm for island in one.island} for one in (now, stored)]
    values = stored.to_data()
    own = {key: value for key, value in written.items() if key in values}
    return algorithms[0] == algorithms[1] and _is_within(own, values)


def _is_within(written: Any, stored: Any) -> bool:
    if isinstance(written, Mapping):
        return all(_is_within(value, stored[key]) for key, value in written.items())
    if isinstance(written, list):
        return len(written) == len(stored) and all(map(_is_within, written, stored))
    return bool(written == stored)
