"""A batch's tables as people read them, and as Markdown and LaTeX. More configs add rows only."""

from typing import NamedTuple

from evsched_dist.experiments.paper_table import paper_table
from evsched_dist.experiments.study import Study, Summary
from evsched_dist.files.tables.table import Rows

LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    "±": r"$\pm$",
    "Δ": r"$\Delta$",
    "−": "$-$",
}
NAME_COLUMNS = ("day", "config")  # set flush left


class Captioned(NamedTuple):
    title: str
    note: str
    rows: Rows


def batch_tables(study: Study) -> list[Captioned]:
    tables = [*([ranks_table(study)] if study.ranking.pairs else []), results_table(study)]
    if found := paper_table(study):
        tables.append(Captioned("The paper's Table 1", *found))
    return tables


def _p(value: float | None) -> str:
    return "" if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"


def _signed(value: float | None, style: str) -> str:
    return "" if value is None else format(value, f"+{style}").replace("-", "−")


def ranks_table(study: Study) -> Captioned:
    ranking, first = study.ranking, next(iter(study.plan.configs))
    cells = {first: [""] * 5}
    for pair in ranking.against_first:
        cells[pair.config] = [
            f"{pair.wins}/{pair.ties}/{pair.losses}",
            *(_signed(pair.mean_change, ".2%"), _signed(pair.effect_size, ".2f")),
            *(_p(pair.p_value), _p(pair.holm_p_value)),
        ]
    ranked = sorted(ranking.mean_ranks.items(), key=lambda item: item[1])
    rows = [[config, f"{rank:.2f}", *cells[config]] for config, rank in ranked]
    note = (
        f"Over {ranking.instances} of {len(study.plan.instances)} instances, against {first}. "
        "A change or effect below 0 is better. The effect is the rank-biserial correlation, p is "
        "from Wilcoxon's signed-rank test, and Holm is p corrected for this table's tests. "
        "An empty p means that fewer than two instances differ."
    )
    if ranking.friedman_p_value is not None:
        note += f" Friedman's test of all configs has p of {_p(ranking.friedman_p_value)}."
    header = ["config", "mean rank", "win/tie/loss", "change", "effect", "p", "Holm"]
    return Captioned("Configs compared", note, (header, rows))


def results_table(study: Study) -> Captioned:
    """A row for each instance and config."""
    has_bounds = any(settings.bound for settings in study.plan.configs.values())

    def row(one: Summary) -> list[str]:
        spread = "" if one.sd_hours is None else f" ± {one.sd_hours:.2f}"
        has_gap = one.gap is not None and one.gap < 1
        proof = [f"{one.lower_bound_hours:.2f}", f"{one.gap:.1%}" if has_gap else ""]
        cpu = "" if one.mean_cpu_seconds is None else f"{one.mean_cpu_seconds:.1f}"
        return [
            *map(str, one[:4]),
            *(one.best_corners, f"{one.best_hours:.2f}", f"{one.mean_hours:.2f}{spread}"),
            *(proof if has_bounds else ()),
            *(f"{one.mean_evaluations:,.0f}", cpu, _p(one.p_value)),
        ]

    header = ["day", "N", "Δ", "config", "best T", "best", "mean ± sd"]
    header += [*(("bound", "gap") if has_bounds else ()), "evaluations", "CPU s", "p"]
    note = f"{study.unit} p is from a Mann-Whitney test against the first config, uncorrected."
    note += " The gap is a share of the mean." if has_bounds else ""
    if unfinished := len(study.plan.runs) - len(study.results):
        note += f" {unfinished} runs failed or are missing; runs.csv lists them."
    return Captioned("Results", note, (header, [row(one) for one in study.summaries]))


def markdown(tables: list[Captioned]) -> str:
    parts = ["# Batch results"]
    for title, note, (header, rows) in tables:
        lines = (f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
        parts += [f"## {title}", note, "\n".join(lines)]
    return "\n\n".join(parts) + "\n"


def latex(tables: list[Captioned]) -> str:
    def escaped(text: str) -> str:
        return text.translate(str.maketrans(LATEX))

    def line(cells: list[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs,longtable}."]
    for title, note, (header, rows) in tables:
        columns = "".join("l" if name in NAME_COLUMNS else "r" for name in header)
        head = [r"\toprule", line(header), r"\midrule"]
        lines += [
            "",
            r"{\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{longtable}}{{{columns}}}",
        ]
        lines += [rf"\caption{{{escaped(f'{title}. {note}')}}} \\", *head, r"\endfirsthead"]
        lines += [*head, r"\endhead", *map(line, rows), r"\bottomrule", r"\end{longtable}}"]
    return "\n".join(lines) + "\n"
