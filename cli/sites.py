"""The sites that the flags of `replay`, `wire` and `size` describe."""

import math
import re
from dataclasses import replace
from typing import Any

from evsched_dist.errors import InputError
from evsched_dist.model.instance import parse_imbalance
from evsched_dist.model.site import SiteModel
from evsched_dist.model.site_forms import Site, Supply
from evsched_dist.model.units import per_line

MOST_SIZES = 200


def sizes_in(flag: str, text: str) -> list[int]:
    if found := re.fullmatch(r"(\d{1,4})(?:\.\.|-)(\d{1,4})", text.strip()):
        sizes = list(range(int(found[1]), int(found[2]) + 1))
    else:
        is_list = re.fullmatch(r"\s*\d{1,6}(\s*,\s*\d{1,6})*\s*", text)
        sizes = sorted(set(map(int, text.split(",")))) if is_list else []
    if not 0 < len(sizes) <= MOST_SIZES:
        raise InputError(f"{flag} {text}: write 4, 3..8 or 4,6,8, with up to {MOST_SIZES} sizes")
    return sizes


def on_off_sites(
    given: SiteModel | None,
    sizes: str | None,
    most: int | None,
    share: str | None,
    pause: str | None,
) -> list[SiteModel]:
    if most is not None and share:
        raise InputError("give --max-difference or --imbalance, not both")
    if not given and not (sizes and (share or most is not None)):
        raise InputError(
            "give the site: --limit-a A, --max-active N --max-difference K, or --site FILE"
        )
    sites = _resized(given or Site(1, 1).model, "max_active", sizes)

    def difference(site: SiteModel) -> int:
        if share:
            return max(1, math.floor(parse_imbalance(share) * max(site.grid.usual)))
        return site.grid.difference if most is None else most

    sites = [replace(s, control=replace(s.control, pause=pause or s.control.pause)) for s in sites]
    return [site.with_grid(stated_difference=difference(site)).for_live_control() for site in sites]


def amperes_sites(given: SiteModel | None, sizes: str | None, difference: Any) -> list[SiteModel]:
    if given and not given.grid.is_in_amperes:
        raise InputError("the site file counts vehicles, with max_active; amperes need limit_a")
    if not (given or sizes):
        raise InputError("give the supply: --limit-a A, or --site FILE")
    site = given or Supply(16).model
    site = site if difference is None else site.with_grid(stated_difference=difference)
    return _resized(site, "limit_a", sizes)


def _resized(site: SiteModel, key: str, sizes: str | None) -> list[SiteModel]:
    numbers = sizes_in(f"--{key.replace('_', '-')}", sizes) if sizes else []
    return [site.with_capacity(**{key: per_line(n, key)}).for_live_control() for n in numbers] or [
        site
    ]
