"""The sites and supplies that the flags of `replay` and `wire` describe."""

import math
import re
from dataclasses import replace
from pathlib import Path

from evsched_dist.errors import InputError
from evsched_dist.files.site_file import read_site_file
from evsched_dist.live.site import Site
from evsched_dist.live.supply import Supply
from evsched_dist.model.instance import parse_imbalance

MOST_SIZES = 200


def sizes_in(flag: str, text: str) -> list[int]:
    if found := re.fullmatch(r"(\d{1,4})(?:\.\.|-)(\d{1,4})", text.strip()):
        sizes = list(range(int(found[1]), int(found[2]) + 1))
    else:
        is_list = re.fullmatch(r"\s*\d{1,4}(\s*,\s*\d{1,4})*\s*", text)
        sizes = sorted(set(map(int, text.split(",")))) if is_list else []
    if not 0 < len(sizes) <= MOST_SIZES:
        raise InputError(f"{flag} {text}: write 4, 3..8 or 4,6,8, with up to {MOST_SIZES} sizes")
    return sizes


def rules_in(path: Path | None) -> Site | Supply | None:
    return read_site_file(path).site if path else None


def sites_of(
    given: Site | None, sizes: str | None, most: int | None, share: str | None, pause: str | None
) -> list[Site]:
    if most is not None and share:
        raise InputError("give --max-difference or --imbalance, not both")
    if not given and not (sizes and (share or most is not None)):
        raise InputError(
            "give the site: --limit-a A --difference-a D, --max-active N --max-difference K, or "
            "--site FILE"
        )
    base = given or Site(1, 1)
    sites = (
        [replace(base, max_active=(n,) * 3) for n in sizes_in("--max-active", sizes)]
        if sizes
        else [base]
    )

    def difference(site: Site) -> int:
        if share:
            return max(1, math.floor(parse_imbalance(share) * max(site.max_active)))
        return site.max_difference if most is None else most

    return [replace(s, max_difference=difference(s), pause=pause or s.pause) for s in sites]


def supplies_of(
    given: Site | Supply | None, sizes: str | None, difference: float | None
) -> list[Supply]:
    if isinstance(given, Site):
        raise InputError("the site file is in places, with max_active; amperes need limit_a")
    if given is None and (not sizes or difference is None):
        raise InputError("give the supply: --limit-a A --difference-a D, or --site FILE")
    base = given or Supply(16, 16)
    limits = sizes_in("--limit-a", sizes) if sizes else [base.limit_a]
    difference = base.difference_a if difference is None else difference
    return [Supply(limit, difference, base.limits, base.voltage) for limit in limits]
