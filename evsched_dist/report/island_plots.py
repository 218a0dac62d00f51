"""What the islands of a run did: plots, and who found the records."""

from collections import Counter, defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from evsched_dist.archipelago.outcome import Outcome, spent_by
from evsched_dist.archipelago.trace import MEASURES
from evsched_dist.files.tables.table import Rows
from evsched_dist.report.drawing import GREY, PALETTE, RED, tidy
from evsched_dist.search.messages import ADMITTED, RECORD

MOST_ROWS = 32  # islands in the table


def _colours(result: Outcome) -> dict[str, str]:
    """For each kind of island."""
    settings = result.settings
    labels = dict.fromkeys(island.label for island in settings.island[: settings.islands])
    return {label: PALETTE[number % len(PALETTE)] for number, label in enumerate(labels)}


def _colour(result: Outcome, island: int) -> str:
    return _colours(result)[result.settings.of_island(island).label]


def _finish(axes: Axes, result: Outcome, name: str, *more: Line2D) -> None:
    kinds = [Line2D([], [], color=colour, label=kind) for kind, colour in _colours(result).items()]
    legend = axes.legend(handles=[*kinds, *more], loc="upper left", bbox_to_anchor=(1, 1))
    legend.set_frame_on(False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    tidy(axes, "generation", name)


def convergence(axes: Axes, result: Outcome, against: str = "generations") -> None:
    def draw(curve: list[tuple[int, float]], colour: str, width: float, dashes: str = "-") -> None:
        if curve:
            points = np.array([*curve, (max(result.generations, 1), curve[-1][1])], float)
            points[:, 0] = spent_by(result, points[:, 0], against)
            axes.step(*points.T, where="post", color=colour, linewidth=width, linestyle=dashes)

    for island, curve in enumerate(result.island_history):
        draw(curve, _colour(result, island), 0.9)
    best, bound = result.objective, result.objective_bound
    draw(result.bound_history or [(0, bound)], "black", 1.4, "--")
    if (
        result.settings.bound and best > bound
    ):  # the first plans are so poor that they hide the rest
        top = min(axes.get_ylim()[1], best + max(4 * (best - bound), 0.1 * abs(best)))
        axes.set_ylim(max(min(0, bound), bound - (best - bound)), top)
    name = "best E[T] (h)" if result.instance.fits_first_format else "best objective"
    _finish(axes, result, name, Line2D([], [], color="black", linestyle="--", label="lower bound"))
    if against != "generations":
        axes.xaxis.set(label_text=MEASURES[against], major_locator=MaxNLocator())


def diversity(axes: Axes, result: Outcome) -> None:
    curves = defaultdict(list)
    for sample in result.trace:
        curves[sample.island].append((sample.generation, sample.diversity))
    for island, curve in curves.items():
        axes.plot(*np.array(curve).T, color=_colour(result, island), linewidth=0.9)
    axes.set_ylim(0, 1.02)
    _finish(axes, result, "diversity")


def run_records(result: Outcome) -> list[tuple[int, float, int]]:
    """The generation, objective and island of each plan that was the best of all so far."""
    found = [
        (generation, objective, island)
        for island, curve in enumerate(result.island_history)
        for generation, objective in curve
    ]
    records: list[tuple[int, float, int]] = []
    for record in sorted(found):
        if not records or record[1] < records[-1][1]:
            records.append(record)
    return records


def migrations(axes: Axes, result: Outcome) -> None:
    """Dots are the run's records. A line is a migrant that became its target's best plan."""
    lag, records = result.settings.migrate_every, run_records(result)
    values = {objective for _, objective, _ in records}
    moves = [migrant for migrant in result.migrations if migrant.fate == RECORD]
    for is_record, colour, width in ((False, GREY, 0.4), (True, RED, 1.0)):
        paths = [
            [(one.generation - lag, one.source), (one.generation, one.target)]
            for one in moves
            if (one.objective in values) == is_record
        ]
        axes.add_collection(LineCollection(paths, colors=colour, linewidths=width, alpha=0.7))
    if records:
        generations, _, islands = zip(*records, strict=True)
        colours = [_colour(result, island) for island in islands]
        axes.scatter(generations, islands, s=22, c=colours, zorder=3, clip_on=False)
    axes.set(xlim=(0, max(1, result.generations)), ylim=(result.settings.islands - 0.5, -0.5))
    axes.yaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    carried = Line2D([], [], color=RED, label="a record travels")
    _finish(axes, result, "island", carried, Line2D([], [], color=GREY, label="a lesser plan does"))


def islands_table(result: Outcome) -> Rows:
    """Those that found the last records come first."""
    records, everyone = run_records(result), range(result.settings.islands)
    counts = Counter(island for _, _, island in records)
    last = {island: generation for generation, _, island in records}
    taken, received = Counter[int](), Counter[int]()
    for migrant in result.migrations:
        received[migrant.target] += migrant.stands_for
        taken[migrant.target] += migrant.stands_for * (migrant.fate in (RECORD, ADMITTED))
    about = "about " * any(migrant.stands_for > 1 for migrant in result.migrations)
    rows = [
        [
            *(str(island), result.settings.of_island(island).label, f"{counts[island]:,}"),
            f"{last[island]:,}" if island in last else "",
            f"{curve[-1][1]:,.2f}" if (curve := result.island_history[island]) else "",
            f"{about}{taken[island]:,} of {received[island]:,}" if received[island] else "",
        ]
        for island in sorted(everyone, key=lambda island: -last.get(island, -1))[:MOST_ROWS]
    ]
    header = ["Island", "Kind", "Records", "The last at", "Its best", "Immigrants admitted"]
    return header, rows
