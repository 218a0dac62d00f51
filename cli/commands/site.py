"""evsched-dist site"""

import os
from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.atomic import write_files
from evsched_dist.files.site_draft import drafted_site

from .. import options as o
from ..console import refuse_to_overwrite, say, tell
from ..options import option

OWNER_ONLY = 0o077  # the file holds passwords


def site(
    flags: o.FileFlags,
    wiring: Annotated[Path, typer.Argument(help="A table of stations and their lines.")],
    limit_a: Annotated[int, option("Amperes on a line.", "The supply", metavar="A")],
    out: Annotated[Path, option("The site file to write.")],
    difference_a: o.DifferenceA = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write a site file for `serve` from a wiring list, with a new password for each charger."""
    refuse_to_overwrite(out, overwrite)
    given = {"timezone": flags.timezone, "limit_a": limit_a, "difference_a": difference_a}
    text, unused = drafted_site(
        wiring, flags.hints, {k: v for k, v in given.items() if v is not None}
    )
    before = os.umask(OWNER_ONLY)
    try:
        write_files({out: text})
    finally:
        os.umask(before)
    if unused:
        tell(f"Warning: the column {', '.join(map(repr, unused))} is not used.", "yellow")
    if not flags.timezone:
        tell("Warning: with no --timezone, the site's clocks are UTC.", "yellow")
    say(f"Wrote {text.count('[[bay]]'):,} bays to {out}.")
    say("A bay counts as three-phase and 16 A unless it has phases and max_a. Check both.")
