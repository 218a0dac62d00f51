"""The report of a replay."""

from evsched_dist.report import replay_plots
from evsched_dist.report.drawing import data_url
from evsched_dist.report.page import Section, render
from evsched_dist.study.scores import OURS, WORST, Play, Scores
from evsched_dist.study.tables import Rows


def replay_page(name: str, scores: Scores) -> str:
    if not scores.totals:
        return render(f"Replay: {name}", "No day has been played on every site yet.", {}, [])
    places = list(scores.totals)[len(scores.totals) // 2]
    total, plays = scores.totals[places], scores.plays[places]
    figures = {
        "Days": f"{total['days']:,}",
        "Vehicles": f"{total['vehicles']:,}",
        "Charge needed": f"{total['needed_hours']:,.0f} h",
        "Pause rule": total["site"]["pause"],
        "Left to the stand-in rule": f"{sum(t['decided_by_rule'] for t in scores.totals.values())}",
    }
    sections = []
    if len(scores.totals) > 1:
        note = (
            "Hours late or unmet, over all days. The last column is the fewest places with which "
            "evsched-dist does as well as first come, first served does in that row."
        )
        image = data_url(replay_plots.sizes(scores))
        sections.append(Section("How many places?", note, image, scores.sizes()))
    note = (
        f"Lines may differ by {total['site']['max_difference']}. Each knows only who is plugged "
        "in, and evsched-dist also the earlier days. Hindsight knows everything. A driver who "
        "waits may be late, and one who leaves may have unmet charge. Every decision has passed "
        "the guard."
    )
    sections.append(Section(f"With {places} places a line", note, table=scores.table(places)))
    image = data_url(replay_plots.days(scores, plays))
    known = [play["history_days"] for play in plays]
    note = f"Each day was forecast from earlier ones: at least {min(known)}, at most {max(known)}."
    sections.append(Section("Day by day", note, image))
    busiest = max(plays, key=lambda play: play["needed_hours"])
    note = f"Vehicles charging on the busiest day, {busiest['day']}."
    sections.append(Section("Each line's load", note, data_url(replay_plots.load(busiest))))
    if (worst := _worst(plays))[1]:
        note = "Under evsched-dist. It lessens the total, which need not be fair to each driver."
        sections.append(Section("The worst-served drivers", note, table=worst))
    return render(f"Replay: {name}", scores.verdict(), figures, sections)


def _worst(plays: list[Play]) -> Rows:
    drivers = [(play["day"], one) for play in plays for one in play["scores"][OURS]["worst"]]
    drivers.sort(key=lambda pair: -pair[1]["late"] - pair[1]["unmet"])
    rows = [
        [one["id"], day, *(f"{one[key]:,.0f}" for key in ("needed", "late", "unmet", "pauses"))]
        for day, one in drivers[:WORST]
    ]
    return ["Vehicle", "Day", "Needed (min)", "Late (min)", "Unmet (min)", "Pauses"], rows
