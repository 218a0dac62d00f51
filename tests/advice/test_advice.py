"""`replay` in amperes, and `wire`."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from support import ROOT

from evsched_dist.experiments.generator import generate_visits
from evsched_dist.files.visits import visits_csv
from evsched_dist.model.units import DAY
from evsched_dist.model.visits import Visit

SUPPLY = ("--difference-a", 20, "--limit-a")
INLINE = ("--backend", "inline")


def write_pairs(lines, days=28):
    """Bays a and b are used in the morning, and c and d in the evening."""
    visits = [
        Visit(f"{bay}{day}", bay, bay, (line,), 32, start, None, None, 16, start + 180, 11)
        for day in range(days)
        for bay, line in zip(("a", "=b", "c", "d"), lines, strict=True)
        for start in [day * DAY + (1080 if bay in "cd" else 480)]
    ]
    Path("visits.csv").write_text(visits_csv(visits))


def test_wire_moves_the_bays_that_clash_and_its_wiring_reads_back(cli):
    write_pairs((1, 1, 2, 2))
    code, out, _ = cli("wire", "visits.csv", *SUPPLY, 20, "--out", "w")
    advice = json.loads(Path("w/advice.json").read_text())
    assert code == 0 and "Rewiring gained" in out and len(advice["moves"]) == 2
    assert advice["unmet_kwh_after_moves"]["0"] > 200 and advice["unmet_kwh_after_moves"]["2"] == 0
    assert advice["pays"]
    rows = list(csv.reader(Path("w/wiring.csv").read_text().splitlines()))
    assert rows[0] == ["station", "line"] and len(rows) == 5 and "=b" not in dict(rows)
    assert "--overwrite" in cli("wire", "visits.csv", *SUPPLY, 20, "--out", "w")[2]
    again = cli("wire", "visits.csv", *SUPPLY, 20, "--wiring", "w/wiring.csv", "--out", "x")[1]
    assert "will not pay" in again
    one = cli("wire", "visits.csv", *SUPPLY, 20, "--moves", 1, "--out", "y", "--json")[1]
    assert len(json.loads(one)["moves"]) == 1


def test_wire_gives_its_moves_but_promises_nothing_when_luck_could_explain_the_gain(cli):
    """The two bays met daily at first, but only once in the tested weeks."""
    visits = [
        Visit(f"{bay}{day}", bay, bay, (1,), 32, start, None, None, 16, start + 180, 11)
        for day in range(28)
        for bay in ("ab" if day < 12 or day == 20 else "a")
        for start in [day * DAY + 480]
    ]
    Path("visits.csv").write_text(visits_csv(visits))
    code, out, _ = cli("wire", "visits.csv", *SUPPLY, 20, "--out", "w")
    advice = json.loads(Path("w/advice.json").read_text())
    assert code == 0 and "too soon to tell" in out and advice["moves"] and not advice["pays"]
    before, after = advice["unmet_kwh_after_moves"].values()
    # All of the gain falls on one day, and then its standard error is as large as itself.
    assert before > after and advice["luck_kwh"] == pytest.approx(2 * (before - after))


def test_wire_moves_nothing_where_clashing_bays_lack_nothing(cli):
    write_pairs((1, 1, 2, 2))
    out = cli("wire", "visits.csv", "--difference-a", 40, "--limit-a", 40, "--out", "w")[1]
    assert "will not pay" in out and not json.loads(Path("w/advice.json").read_text())["moves"]


def test_wire_needs_weeks_to_test_on(cli):
    write_pairs((1, 1, 2, 2), days=5)
    code, _, err = cli("wire", "visits.csv", *SUPPLY, 20, "--out", "w")
    assert code == 2 and "needs 2 weeks" in err


@pytest.mark.slow
def test_a_replay_says_what_each_remedy_saves_and_is_carried_on(cli):
    write_pairs((1, 1, 2, 2), days=15)
    words = ("replay", "visits.csv", "--out", "r", *INLINE, "--difference-a", 40, "--limit-a")
    assert cli(*words, 16)[0] == 0
    assert "No size up to 16 A is enough to deliver" in Path("r/report.html").read_text("utf-8")
    code, out, err = cli(*words, "16,24")
    assert code == 0 and "3 of 6 plays to do" in err
    assert "With 24 A a line, equal share delivers 75.3%" in " ".join(out.split())
    page = Path("r/report.html").read_text("utf-8")
    assert "100.0% rewired (worth 8 or more A a line)" in page and "data:image" in page
    assert "other visits, history, site or seed" in cli(*words, 16, "--seed", 2)[2]


@pytest.mark.ray
@pytest.mark.slow
def test_ray_gives_the_same_plays(cli):
    Path("visits.csv").write_text(visits_csv(generate_visits({"a": 1, "b": 1, "c": 2}, 3, 3, 1)))
    words = ("replay", "visits.csv", *SUPPLY, 16, "--json")
    assert (
        cli(*words, "--out", "here", *INLINE)[1] == cli(*words, "--out", "there", "--workers", 1)[1]
    )


def test_stored_weeks_open_whole_and_are_not_played_again(cli):
    shutil.copytree(ROOT / "tests" / "fixtures" / "amperes", ".", dirs_exist_ok=True)
    stored = json.loads(Path("replay/summary.json").read_text())
    code, out, err = cli("replay", "visits.csv", *SUPPLY, 16, "--out", "replay", "--json")
    assert (code, {key: json.loads(out)[key] for key in stored}) == (0, stored)
    assert "0 of 3 plays" in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--difference-a 20", "give the supply"),
        ("--limit-a 5 --difference-a 20", "at least 6"),
        ("--limit-a many --difference-a 20", "--limit-a many"),
        ("--limit-a 32 --difference-a 20 --max-active 3", "not in both"),
        ("--limit-a 32 --difference-a 20 --power-kw 7", "for logs only"),
    ],
)
def test_a_bad_supply_says_why(cli, flags, cause):
    write_pairs((1, 1, 2, 2), days=1)
    code, _, err = cli("replay", "visits.csv", "--out", "r", *flags.split())
    assert code == 2 and cause in err
