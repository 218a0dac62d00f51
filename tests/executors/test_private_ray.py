"""The one quick test on Ray. Faults, clusters and jobs are among the slow tests."""

from pathlib import Path

import pytest
from clusters import command
from support import LIMITS, write_day


@pytest.mark.ray
def test_two_actors_give_the_inline_schedule(cli, tmp_path):
    words = ("run", write_day(tmp_path), *LIMITS, "--islands", 3, "--generations", 24, "--out")
    assert command(*words, tmp_path / "ray", "--workers", 2)[0] == 0
    assert cli(*words, "inline", "--backend", "inline")[0] == 0
    assert Path("ray/schedule.csv").read_text() == Path("inline/schedule.csv").read_text()
