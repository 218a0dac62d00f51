"""What is stored, and what survives a restart, a full disk and a kill."""

import asyncio
import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from car_park import MORNING, Park, one_charges_and_one_waits, site_with, supply_with
from fault_trial import trial
from ports import free_port
from posts import amperes
from support import ROOT

from evsched_dist.errors import InputError
from evsched_dist.files.days import read_days
from evsched_dist.files.site_file import read_site_file
from evsched_dist.live import Controller
from evsched_dist.service.park.store import Store

pytestmark = pytest.mark.anyio
SAMPLES = ROOT / "tests" / "fixtures" / "v1"


async def test_a_restart_keeps_sessions_wishes_and_places_and_asks_what_changed(park):
    a, b = await one_charges_and_one_waits(park)
    await park.http(f"/api/bay/{park.link('B')}", "PUT", {"leaves": "09:30", "kwh": 7})
    await park.http("/api/limit", "PUT", {"max_active": [1, 0, 0], "minutes": 60})
    await park.settle()  # a new wish has no times until the next decision
    before, link = await park.state(), park.link("B")
    await park.close()
    await park.open(site_with())
    a.calls, b.calls = [], []
    await b.connect(boots=False)
    await park.settle()
    assert not b.is_offered and "TriggerMessage" in dict(b.calls)
    await a.connect(boots=False)
    await park.settle()
    after = await park.state()
    assert a.limits() == [16] and after == before and park.link("B") == link


async def test_a_full_disk_acknowledges_nothing_and_starts_nobody(park):
    a, b = await park.with_posts(site_with("12"))
    await b.start()
    pages = park.store.writer.execute("PRAGMA page_count").fetchone()[0]
    park.store.writer.execute(f"PRAGMA max_page_count = {pages}")
    park.store.note("ballast", "x" * 100_000)
    assert await a.start() == "InternalError"
    assert (await park.http("/api/limit", "PUT", {"max_active": [1, 0, 1], "minutes": 9}))[0] == 503
    await park.settle()
    assert not a.is_offered and not b.is_offered
    assert "disk is full" in await park.alarms() and (await park.http("/health"))[0] == 503
    park.store.writer.execute("PRAGMA max_page_count = 100000")
    assert await a.start() == 2
    assert a.is_offered and not await park.alarms() and len(park.store.sessions("1")) == 2


async def test_two_services_cannot_share_a_store(park):
    await park.open(site_with())
    with pytest.raises(InputError, match="another process"):
        await Park(park.folder).open(site_with())


@pytest.mark.parametrize(("damage", "cause"), [("newer", "version"), ("text", "not a database")])
async def test_a_store_that_cannot_be_read_is_named_and_left_alone(park, damage, cause):
    await park.open(site_with())
    await park.close()
    path = park.folder / "store.sqlite"
    with closing(sqlite3.connect(path)) as store:
        store.execute("PRAGMA user_version = 99")
    if damage == "text":
        path.write_text("charger,line\n" * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=rf"store\.sqlite.*{cause}"):
        await park.open(site_with())
    assert path.read_bytes() == before


async def test_a_tag_is_kept_as_a_hash_and_foretells_its_next_visit(park):
    (a,) = await park.with_posts(site_with("1", default_stay_hours=5, default_energy_kwh=9))
    await a.start("SECRET-TAG")
    assert (await park.bay("A"))["needed_kwh"] == 9
    await park.wait(600)
    await a.tell("SuspendedEV")
    await park.settle()
    await a.stop(wh=1500)
    await a.start("SECRET-TAG")
    bay = await park.bay("A")
    assert (bay["needed_kwh"], bay["leaves"][11:16], bay["stated"]) == (1, "08:20", False)
    assert not any(b"SECRET" in path.read_bytes() for path in park.folder.iterdir())


async def test_yesterdays_sessions_are_the_controllers_history(park, monkeypatch):
    (a,) = await park.with_posts(site_with("1", phases=3))
    await a.start()
    await a.meter(*amperes(16, 16, 16))
    await park.wait(120)
    await a.stop()
    seen = []
    monkeypatch.setattr(
        "evsched_dist.service.park.on_off.Controller",
        lambda site, days, **rest: seen.extend(days) or Controller(site, days, **rest),
    )
    park.clock.moment = MORNING + 86400
    await park.settle()
    assert [(v.vehicle.arrival, v.leaves, v.is_three_phase) for (v,) in seen] == [(480, 482, True)]


async def test_the_first_format_of_the_store_and_the_site_file_opens_whole(park):
    shutil.copytree(SAMPLES / "state", park.folder)
    await park.open(read_site_file(SAMPLES / "site.toml"))
    expected = json.loads((SAMPLES / "state.json").read_text())
    park.clock.moment = expected["moment"]
    assert park.link("A") == expected["link"]
    for found, bay in zip((await park.state())["bays"], expected["bays"], strict=True):
        assert bay.items() <= found.items()


@pytest.mark.parametrize(
    "folder", ["v1/state", "amperes/state", "9f6d302/backup", "circuits/state", "registers/state"]
)
def test_every_stored_session_is_read_whole_and_is_the_same_once_stored_again(tmp_path, folder):
    shutil.copytree(SAMPLES.parent / folder, tmp_path / "state")
    with closing(Store(tmp_path / "state")) as store:
        rows = [json.loads(data) for (data,) in store.reader.execute("SELECT data FROM sessions")]
        sessions = store.sessions("1")
        for session in sessions:
            store.note_session(session)
        asyncio.run(store.flush())
        assert rows and store.sessions("1") == sessions
    for row, session in zip(rows, sessions, strict=True):
        found = json.loads(json.dumps(session, default=vars))
        register = session.register
        found |= {"metered": session.metered, "meter_start": register.spans[0].first}
        found["lacks_first_reading"] = not register.has_start
        found["lacks_last_reading"] = not register.has_stop
        assert row.items() <= (found | {"has_meter_jump": register.is_ambiguous}).items()


async def test_a_stored_reset_a_finding_and_an_interrupted_wish_open_whole(park):
    shutil.copytree(SAMPLES.parent / "registers" / "state", park.folder)
    await park.open(supply_with("12"))
    row = (await park.http("/api/statement/2027-01"))[1][0]
    assert (row["metered_kwh"], row["incomplete_sessions"]) == (1.4, 1)
    assert (await park.bay("A"))["needed_kwh"] == 9 and "B/1 is on line 3" in await park.alarms()


def test_finished_sessions_are_exported_for_replay(cli, tmp_path):
    shutil.copytree(SAMPLES / "state", "state")
    words = ("serve", SAMPLES / "site.toml", "--state", "state", "--export", "days")
    assert cli(*words)[0] == cli(*words)[0] == 0
    ((visit,),) = read_days(tmp_path / "days").values()
    assert (visit.vehicle.arrival, visit.leaves) == (540, 550)  # in Oslo
    (path,) = (tmp_path / "days").glob("*.csv")
    path.write_text("mine")
    assert "--overwrite" in cli(*words)[2] and path.read_text() == "mine"


@pytest.mark.slow
async def test_faults_restarts_and_a_kill_pass_no_limit_and_lose_no_session(tmp_path):
    runs = (
        trial(seed, tmp_path / str(seed), free_port(), 250, is_killed=seed == 2)
        for seed in (1, 2, 4, 6)
    )
    for outcome in await asyncio.gather(*runs):
        assert outcome.kwh > 0 and outcome.seconds_over == 0
        assert outcome.are_stored_once and not outcome.left_open


async def test_a_stored_site_in_amperes_opens_whole(park):
    samples = SAMPLES.with_name("amperes")
    shutil.copytree(samples / "state", park.folder)
    await park.open(read_site_file(samples / "site.toml"))
    expected = json.loads((samples / "state.json").read_text())
    park.clock.moment, state = expected["moment"], await park.state()
    assert park.link("A") == expected["link"] and state["faults"] == expected["faults"]
    for found, bay in zip(state["bays"], expected["bays"], strict=True):
        assert bay.items() <= found.items()
