"""The paper's Table 1 and the figures that it claims, from a batch of its GA and its heuristic."""

from itertools import groupby
from statistics import fmean

from evsched_dist.experiments.plan import Case
from evsched_dist.experiments.study import Study, Summary
from evsched_dist.files.tables.table import Rows

CONFIGS = ("paper", "heuristic")
HEADER = ["day", "N", "Δ", "GA best T", "E[T]", "mean", "heuristic best T", "E[T]", "mean"]
Pairs = dict[Case, list[Summary]]  # the GA's and the heuristic's


def paper_table(study: Study) -> tuple[str, Rows] | None:
    """Its note and its rows, if the study has both configs on some day of the paper's problem."""
    summaries = {(Case(*one[:3]), one.config): one for one in study.summaries}
    pairs = {
        case: [summaries[case, config] for config in CONFIGS]
        for case in study.plan.instances
        if all((case, config) in summaries for config in CONFIGS)
    }
    if not pairs or study.plan.has_sites:
        return None
    rows, notes = [], ["Tardiness is in hours."]
    for day, cases in groupby(pairs, key=lambda case: case.day):
        own = {case: pairs[case] for case in cases}
        rows += [
            [*map(str, case), *_cells(ga), *_cells(other)] for case, (ga, other) in own.items()
        ]
        (ga_best, ga_mean), (best, mean) = (_means(own, side) for side in range(len(CONFIGS)))
        rows.append([day, "", "mean", "", f"{ga_best:.2f}", f"{ga_mean:.2f}", ""])
        rows[-1] += [f"{best:.2f}", f"{mean:.2f}"]
        if mean:
            notes.append(f"On {day}, the GA's mean is {_change(mean, ga_mean)} the heuristic's.")
    return " ".join([*notes, *_gains(study, next(iter(pairs)))]), (HEADER, rows)


def _cells(one: Summary) -> list[str]:
    return [one.best_corners, f"{one.best_hours:.2f}", f"{one.mean_hours:.2f}"]


def _means(pairs: Pairs, side: int) -> tuple[float, float]:
    summaries = [pair[side] for pair in pairs.values()]
    return fmean(one.best_hours for one in summaries), fmean(one.mean_hours for one in summaries)


def _change(before: float, after: float) -> str:
    return f"{abs(1 - after / before):.1%} {'below' if after <= before else 'above'}"


def _gains(study: Study, case: Case) -> list[str]:
    """Those of the paper's Figure 2, from the best of the first population to the end."""
    sentences = []
    for config, name in zip(CONFIGS, ("GA", "heuristic"), strict=True):
        first, *_, last = study.convergence(case, config, "generations")[1].mean(axis=0)
        if first:
            sentences.append(f"On {case.label}, the {name} ends {_change(first, last)} its start.")
    return sentences
