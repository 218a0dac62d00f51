"""Wires a batch together for a Python program."""

import logging
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.archipelago.settings import Settings
from evsched_dist.experiments.batch import carry_out, missing_runs, prepared
from evsched_dist.experiments.plan_file import plan_of, read_plan
from evsched_dist.experiments.ranking import Pair
from evsched_dist.experiments.study import Study
from evsched_dist.files.stored.ownership import locked
from evsched_dist.plugins.loading import Plugins
from evsched_dist.report.batch_files import write_summaries

log = logging.getLogger(__name__)


class BatchTables(NamedTuple):
    """Lists of rows, which pandas.DataFrame takes. docs/batches.md explains the columns."""

    runs: list[dict[str, Any]]
    summary: list[dict[str, Any]]  # each config on each instance
    ranks: list[dict[str, Any]]
    pairs: list[dict[str, Any]]  # a test for each pair of configs


def run_batch(
    plan: str | PathLike[str] | Mapping[str, Any],
    folder: str | PathLike[str],
    *,
    plugins: Iterable[Any] = (),
    backend: str = "ray",
    workers: int | None = None,
    address: str | None = None,
) -> BatchTables:
    """Run instances x configs x seeds, as `evsched-dist batch` does. Returns the tables.

    `plan` is a shipped plan's name, a TOML file, or a dict with the same keys, in which a day may
    be {"name": ..., "instance": ...}. Runs that `folder` already has are not done again. A run
    that fails is logged, and has the status "failed".
    """
    out, place = Path(folder), Settings(backend=backend, workers=workers, address=address)
    given = plan_of(plan, Path()) if isinstance(plan, Mapping) else read_plan(str(plan))
    work = prepared(given, out, Plugins.named(plugins))
    with locked(out):
        for run, cause in carry_out(work, missing_runs(work, out), out, place, bool):
            if cause:
                log.warning("%s failed: %s", run.path, cause)
        study = Study.read(work, out)
        write_summaries(study, out)
    tables = (
        study.runs_table(),
        study.summary_table(),
        (("config", "mean_rank"), study.ranking.mean_ranks.items()),
        (Pair._fields, study.ranking.pairs),
    )
    return BatchTables(
        *([dict(zip(header, row, strict=True)) for row in rows] for header, rows in tables)
    )
