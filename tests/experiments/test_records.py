"""The frozen set never changes, and its records are what they claim."""

import csv

import pytest
from support import ROOT

from evsched_dist import read_instance, verify
from evsched_dist.experiments.plan_file import read_plan
from evsched_dist.files.stored.schedules import read_schedule

FOLDER = ROOT / "benchmarks/records/fuzzy24"


def test_each_frozen_instance_is_generated_as_stored_and_has_a_valid_record():
    rows = list(csv.DictReader((FOLDER / "records.csv").read_text().splitlines()))
    generated = read_plan("fuzzy24").instances
    assert len(rows) == len(generated) == 24
    for row, (case, instance) in zip(rows, generated.items(), strict=True):
        stored = read_instance(FOLDER / row["vehicles"], int(row["max_active"]), row["imbalance"])
        assert stored == instance, case
        verdict = verify(stored, read_schedule(FOLDER / row["plan"]))
        assert verdict.feasible, case
        assert verdict.objective == pytest.approx(float(row["best_hours"]), abs=2e-4)
        assert float(row["lower_bound_hours"]) <= verdict.objective
