"""evsched-dist wire"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evsched_dist.advice.basis import assumptions, period, without_strays
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError, check_number
from evsched_dist.files.site_file import read_site_file
from evsched_dist.files.stored.records import to_json
from evsched_dist.files.tables.table import to_csv
from evsched_dist.model.units import WEEK

from .. import options as o
from ..console import refuse_to_overwrite, say, say_basis, say_table
from ..logs import LogFlags, minutes_of
from ..options import option
from ..sites import amperes_sites

if TYPE_CHECKING:
    from evsched_dist.advice.rewiring import RewiringAdvice

WIRING, MOVES, ADVICE = "wiring.csv", "moves.csv", "advice.json"
SITE = "The supply"
FEWEST_WEEKS = 2  # one to learn from, and one to measure the gain on


def wire(
    flags: LogFlags,
    source: Annotated[list[Path], typer.Argument(help="Charging logs, or a visits file.")],
    out: Annotated[Path, option("Folder for the wiring and the moves.")],
    moves: Annotated[int | None, option("Move at most so many bays.", metavar="M")] = None,
    day: Annotated[str | None, option("Use only the days FIRST..LAST.")] = None,
    overwrite: o.Overwrite = False,
    as_json: o.AsJson = False,
    site: o.Site = None,
    limit_a: Annotated[str | None, option("Amperes on a line.", SITE, metavar="A")] = None,
    difference_a: o.DifferenceA = None,
) -> None:
    """Say which bays to move to which line, the most useful first, and what that would gain."""
    from evsched_dist.advice.rewiring import advise, moved

    if moves is not None:
        check_number("moves", moves, int, 1, 10**6)
    supply, *others = amperes_sites(read_site_file(site) if site else None, limit_a, difference_a)
    if others:
        raise InputError(f"--limit-a {limit_a}: wire takes one size")
    for name in (WIRING, MOVES, ADVICE):
        refuse_to_overwrite(out / name, overwrite)
    weeks = flags.at(supply).weeks(source)
    first, last = minutes_of(day, weeks)
    visits = [visit for visit in weeks.visits if first <= visit.arrival < last]
    visits, notes = without_strays(visits, weeks)
    if not visits or visits[-1].arrival - visits[0].arrival < (FEWEST_WEEKS - 0.5) * WEEK:
        found = f", and has {period(visits, weeks)}. {' '.join(notes)}".rstrip() if visits else ""
        raise InputError(f"{source[0]}: wire needs {FEWEST_WEEKS} weeks of visits or more{found}")
    advice = advise(supply, visits, weeks.wiring, moves)
    tested = [visit for visit in visits if visit.arrival >= advice.tested_from]
    used = f"Used {period(visits, weeks)}. The test played {period(tested, weeks)}."
    notes += assumptions(visits, weeks, supply)
    facts = {
        "pays": advice.pays,
        "moves": [move._asdict() for move in advice.moves],
        "tested_weeks": advice.tested_weeks,
        "needed_kwh": advice.needed_kwh,
        "unmet_kwh_after_moves": advice.unmet_kwh,
        "luck_kwh": advice.luck_kwh,
        "played": used,
        "assumptions": notes,
    }
    write_files(
        {
            out / WIRING: to_csv(
                ("station", "line"), sorted(moved(weeks.wiring, advice.moves).items())
            ),
            out / MOVES: to_csv(("station", "from_line", "to_line"), advice.moves),
            out / ADVICE: to_json(facts),
        }
    )
    if as_json:
        return print(to_json(facts), end="")
    _show(advice, out)
    say_basis(used, notes)


def _show(advice: "RewiringAdvice", out: Path) -> None:
    today = advice.unmet_kwh[0]
    weeks = f"{advice.tested_weeks:.0f} week{'s' * (advice.tested_weeks > 1)}"
    if advice.moves:
        rows = [
            [str(n), move.bay, str(move.old), str(move.new)]
            for n, move in enumerate(advice.moves, 1)
        ]
        say_table(["Move", "Bay", "From line", "To line"], rows)
        say()
    if len(advice.unmet_kwh) > 1:
        gains = [
            [str(n), f"{kwh:,.0f}", f"{today - kwh:,.0f}"] for n, kwh in advice.unmet_kwh.items()
        ]
        say_table(["Bays moved", "Undelivered (kWh)", "Gain (kWh)"], gains)
        say(f"That is under equal share in the last {weeks}, with moves learnt only from before.")
    gain, luck = (kwh / advice.tested_weeks for kwh in (advice.gain_kwh, advice.luck_kwh))
    measured = f"{abs(gain):,.1f} kWh a week there, give or take {luck:,.1f}"
    if advice.pays:
        share = advice.gain_kwh / today
        say(f"Rewiring gained {measured}. That is {share:.0%} of what went undelivered.")
    elif advice.moves:
        say(f"It is too soon to tell whether rewiring pays: it gained {measured}.")
    elif gain < 0:
        say(f"No move is advised, as rewiring lost {measured}.")
    else:
        say(
            f"Rewiring will not pay: of {today:,.0f} kWh undelivered in the last {weeks}, it would "
            f"have gained {advice.gain_kwh:,.0f}."
        )
    if advice.moves:
        say(f"The moves above are learnt from all weeks: {out / MOVES}, {out / WIRING}")
    else:
        say(f"{out / WIRING} has the wiring unchanged.")
