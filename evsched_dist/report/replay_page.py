"""The report of a replay."""

from evsched_dist.advice.amperes_summary import WIRED, AmperesSummary
from evsched_dist.advice.on_off_summary import OURS, WORST, OnOffSummary
from evsched_dist.advice.plays import Play
from evsched_dist.files.tables.table import Rows
from evsched_dist.report import replay_plots
from evsched_dist.report.drawing import data_url
from evsched_dist.report.html import Section, render


def replay_page(name: str, scores: OnOffSummary | AmperesSummary) -> str:
    if not scores.plays:
        return render(f"Replay: {name}", "Nothing has been played on every site yet.", {}, [])
    figures, sections = (
        _in_places(scores) if isinstance(scores, OnOffSummary) else _in_amperes(scores)
    )
    played, assumptions, _ = scores.basis
    note = played or "An earlier release made this replay, and did not store what it assumed."
    sections.insert(0, Section("What this rests on", note, points=assumptions))
    return render(f"Replay: {name}", scores.verdict(), figures, sections)


def _in_amperes(savings: AmperesSummary) -> tuple[dict[str, str], list[Section]]:
    play = savings.plays[savings.size][WIRED]
    failures = sum(len(one["failures"]) for some in savings.plays.values() for one in some.values())
    difference = play["supply"]["difference_a"]
    played = (
        f"{play['visits']:,} visits in {play['weeks']:.1f} weeks needed {play['needed_kwh']:,.0f} "
        f"kWh. Lines may differ by {f'{difference} A' if difference else 'any amount'}. The "
        f"{play['past_visits']:,} visits before those are evsched-dist's history, and all that the "
        "rewiring was learnt from."
    )
    saved = (
        f"Amperes saved: how much smaller each line could be, and deliver what equal share does "
        f"{savings.labels[WIRED]} at {savings.size} A. "
        "It is read off between the sizes. Lines are chosen by "
        "chargers that switch phase, or by telling drivers which bay to take; a free bay on every "
        "line is assumed, and the two simple managers take the emptiest. Under half: visits that "
        "got less than half their need. Every decision has passed the guard"
    )
    saved += f", but equal share stood in for {failures:,} of ours." if failures else "."
    return {}, [
        Section("Energy delivered", played, data_url(replay_plots.delivered(savings))),
        Section(f"With {savings.size} A a line", saved, table=savings.overview()),
        Section(
            "Every size", "The share of drivers' need that is delivered.", table=savings.sizes()
        ),
    ]


def _in_places(scores: OnOffSummary) -> tuple[dict[str, str], list[Section]]:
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
    return figures, sections


def _worst(plays: list[Play]) -> Rows:
    drivers = [(play["day"], one) for play in plays for one in play["scores"][OURS]["worst"]]
    drivers.sort(key=lambda pair: -pair[1]["late"] - pair[1]["unmet"])
    rows = [
        [one["id"], day, *(f"{one[key]:,.0f}" for key in ("needed", "late", "unmet", "pauses"))]
        for day, one in drivers[:WORST]
    ]
    return ["Vehicle", "Day", "Needed (min)", "Late (min)", "Unmet (min)", "Pauses"], rows
