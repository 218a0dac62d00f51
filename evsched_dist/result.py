"""The public Result: the outcome of a search, which can be stored as a run's folder."""

from os import PathLike
from pathlib import Path
from typing import Self

from evsched_dist.archipelago.outcome import Outcome, job_of
from evsched_dist.archipelago.stored import runs
from evsched_dist.files.stored.ownership import locked
from evsched_dist.report.power_sheet import power_sheet_page
from evsched_dist.report.sheet import sheet_page


class Result(Outcome):
    """A verified schedule, how good it is, and how it was found.

    `schedule` has a Placement for each vehicle. No plan costs less than `lower_bound_hours`.
    With variable power it has each stay's `subline`, `plug_in`, `plug_out` and `steps` of power.
    `trace` has each island's best, mean and diversity over the generations, and `migrations` each
    migrant's source, target and fate. pandas.DataFrame takes both, and `table()` too.
    `effort` has the evaluations and CPU seconds at each generation of the trace.
    """

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Self:
        """Read the folder of a run, and verify its schedule again."""
        return cls(**vars(runs.read_run(Path(folder))[1]))

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a folder that `Result.load`, `verify`, `simulate` and `report` can read."""
        job_of(self)  # raises before the folder is touched
        with locked(Path(folder)):
            runs.claim(Path(folder), overwrite, "pass overwrite=True, or choose another folder")
            store(Path(folder), self)


def store(folder: Path, result: Outcome, is_resumed: bool = False) -> None:
    """Replace the run in a locked folder. A site gets its sheet too."""
    page_of = power_sheet_page if result.instance.is_variable else sheet_page
    sheet = page_of(result.instance, result.schedule) if result.instance.site else None
    runs.write_run(folder, job_of(result), result, sheet, is_resumed)
