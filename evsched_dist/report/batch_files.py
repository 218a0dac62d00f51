"""The tables and figures that a batch leaves in its folder."""

from pathlib import Path

from evsched_dist.atomic import write_files
from evsched_dist.experiments.ranking import Pair
from evsched_dist.experiments.study import Study
from evsched_dist.experiments.tables import batch_tables, latex, markdown
from evsched_dist.files.stored.records import versioned_csv
from evsched_dist.report import batch_plots
from evsched_dist.report.drawing import image


def write_summaries(study: Study, folder: Path) -> list[str]:
    """Returns the files' names."""
    tables, figures = batch_tables(study), batch_plots.figures(study)
    files: dict[str, str | bytes] = {
        "runs.csv": versioned_csv(*study.runs_table()),
        "summary.csv": versioned_csv(*study.summary_table()),
        "pairs.csv": versioned_csv(Pair._fields, study.ranking.pairs),
        "table.md": markdown(tables),
        "table.tex": latex(tables),
    }
    files |= {f"{name}.pdf": image(figure, "pdf") for name, figure in figures.items()}
    if "figure2" in figures:
        files["figure2.png"] = image(figures["figure2"], "png")
    write_files({folder / name: content for name, content in files.items()})
    for name in batch_plots.CAPTIONS.keys() - figures.keys():  # of an earlier plan
        (folder / f"{name}.pdf").unlink(missing_ok=True)
    return list(files)
