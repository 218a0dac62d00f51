"""The frozen set never changes, and our records are what they claim."""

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


def test_each_beaten_oviedo_record_has_a_plan_of_all_its_jobs():
    folder = FOLDER.with_name("oviedo")
    rows = list(csv.DictReader((folder / "oviedo.csv").read_text().splitlines()))
    assert len(rows) == 190
    assert all(int(row["bound"]) <= min(int(row["ours"]), int(row["best_known"])) for row in rows)
    beaten = {row["instance"] for row in rows if int(row["ours"]) < int(row["best_known"])}
    assert beaten == {path.stem for path in folder.glob("i*.csv")}
    for name in beaten:  # such as i250_10_1, which has 250 jobs
        assert len(read_schedule(folder / f"{name}.csv")) == int(name[1:].partition("_")[0])
