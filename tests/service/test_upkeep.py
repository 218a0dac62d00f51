"""Running for years: reloads, dead chargers, backups, tags, links and exports."""

import shutil

import pytest
from car_park import MORNING, Park, one_charges_and_one_waits, site_with, supply_with
from posts import PASSWORD, Post, Post201

from evsched_dist.files.site_file import read_site_file
from evsched_dist.files.visits import read_visits
from evsched_dist.service.park.backup import back_up

pytestmark = pytest.mark.anyio
BAY = '[[bay]]\ncharger = "{}"\nline = 1\nphases = 1\nmax_a = 32\npassword = "' + PASSWORD + '"\n'
SITE = "format_version = 1\nlimit_a = 20\ndifference_a = 99\n" + BAY.format("A") + BAY.format("B")


async def test_a_reload_keeps_links_and_a_bad_file_changes_nothing(park, tmp_path):
    (path := tmp_path / "site.toml").write_text(SITE)
    await park.open(read_site_file(path), site_path=path)
    a, b = [await park.post(name).connect() for name in "AB"]
    await a.start()
    for text, cause in [
        (SITE.replace("= 20", "= lots"), "not valid TOML"),
        (SITE.replace(BAY.format("A"), ""), "A/1 is charging"),
        (
            SITE.replace("limit_a", "max_active")
            .replace("difference_a", "max_difference")
            .replace("max_a = 32", ""),
            "needs a restart",
        ),
    ]:
        path.write_text(text)
        status, answer, _ = await park.http("/api/reload", "POST")
        await park.settle()
        assert status == 422 and "site.toml" in answer["detail"] and cause in answer["detail"]
        assert a.offer == 20 and "the old one stays" in await park.alarms()
    path.write_text(SITE.replace("= 20", "= 30").replace('"B"', '"C"'))
    socket, b.socket = b.socket, None
    assert (await park.http("/api/reload", "POST"))[0] == 204
    await park.post("C").connect()
    await park.settle()
    await socket.wait_closed()
    assert a.offer == 30 and not await park.alarms()
    assert (await park.http(f"/api/bay/{park.link('C')}"))[0] == 200


async def test_a_dead_charger_is_written_off_until_it_returns(park):
    a, b = await one_charges_and_one_waits(park)
    assert [(await park.http(f"/api/chargers/{n}/write-off", "POST"))[0] for n in "AZ"] == [
        409,
        404,
    ]
    await a.drop()
    await park.wait(200)
    assert not b.is_offered
    assert (await park.http("/api/chargers/A/write-off", "POST"))[0] == 204
    await park.settle()
    assert b.is_offered and not await park.alarms()
    await park.close()
    await park.open(site_with())
    assert (await park.bay("A"))["state"] == "written off"
    a.status, a.obeys = "Available", False  # its transaction is gone
    await a.connect()
    await park.settle()
    assert (await park.bay("A"))["state"] == "free"


@pytest.mark.parametrize("kind", [Post, Post201])
async def test_a_backup_of_a_running_service_is_restored_under_cars_it_never_knew(
    park, tmp_path, kind
):
    a, b = await park.with_posts(supply_with(), kind, car_a=32)
    await a.start("early")
    link = park.link("A")
    assert back_up(park.folder, tmp_path / "copy") == 1
    await a.stop()
    await b.start("late")
    await park.close()
    shutil.rmtree(park.folder)

    restored = Park(tmp_path / "copy")
    await restored.open(supply_with())
    try:
        a.park = b.park = restored
        restored.posts, a.calls, b.obeys = [a, b], [], False
        await a.connect(boots=False)
        await b.connect(boots=False)
        await restored.settle()
        await a.start("new")
        assert restored.link("A") == link and a.offer == 0 and b.drawn == 20
        b.obeys = True
        await b.read_meter() if kind is Post201 else await b.call(
            "MeterValues", connectorId=1, transactionId=b.transaction, meterValue=[]
        )
        b.take_up()
        await b.tell(b.status)
        await restored.until(lambda: a.offer and b.offer)
        assert a.offer + b.offer <= 20 and len(restored.store.sessions("1")) == 3
        assert kind is Post201 or a.transaction > b.transaction
    finally:
        await restored.close()


def test_a_backup_never_replaces_a_folder(cli, tmp_path):
    (tmp_path / "copy").mkdir()
    (tmp_path / "copy" / "mine").touch()
    code, _, err = cli("serve", "--state", "state", "--backup", "copy")
    assert code == 2 and "a backup goes to a new folder" in err


async def test_only_listed_tags_charge(park):
    a, b = await park.with_posts(site_with("12", tags=["04AB"]))
    verdicts = [await a.call("Authorize", idTag=tag) for tag in ("04ab", "other", None)]
    assert [one["idTagInfo"]["status"] for one in verdicts] == ["Accepted", "Invalid", "Invalid"]
    await a.start("04ab")
    await b.start("other")
    assert a.is_offered and not b.is_offered and (await park.bay("B"))["state"] == "refused"


async def test_one_link_is_renewed_and_the_others_stay(park):
    await park.open(site_with())
    old, other = park.link("A"), park.link("B")
    code = (await park.http("/api/bays/A/1/link", "POST"))[1]
    await park.close()
    await park.open(site_with())
    links = (old, code["url"].rpartition("/")[2], other)
    assert [(await park.http(f"/api/bay/{link}"))[0] for link in links] == [404, 200, 200]


async def test_sessions_become_visits(park, cli, tmp_path):
    (a,) = await park.with_posts(supply_with("1"), car_a=10)
    await a.start("SECRET")
    await park.http(f"/api/bay/{park.link('A')}", "PUT", {"leaves": "12:00", "kwh": 2})
    await park.wait(600, 50)
    await a.stop(wh=2750)
    assert len(park.service.decider.allocator._scenarios.visits) == 1
    assert (await park.http("/api/curve"))[1][-1]["drawn_a"] == [10, 0, 0]
    (tmp_path / "site.toml").write_text(SITE)
    assert cli("serve", "site.toml", "--state", park.folder, "--export", "out")[0] == 0
    (visit,) = read_visits(tmp_path / "out" / "visits.csv")
    assert (visit.driver, visit.car_a, visit.kwh, visit.asked_kwh) == ("d1", 10, 2.25, 2)
    assert [time % 1440 for time in (visit.arrival, visit.leaves, visit.due)] == [480, 490, 720]
    assert visit.arrival // 1440 == (MORNING // 86400 + 3) % 7  # days since Monday


async def test_a_site_goes_from_places_to_amperes_under_its_cars(park):
    a, b = await one_charges_and_one_waits(park)
    await park.close()
    await park.open(supply_with(limit_a=16))
    b.calls = []
    await a.connect(boots=False)
    await b.connect(boots=False)
    await park.settle()
    assert await park.taken() == [16, 0, 0] and b.offer == 0
    await park.until(lambda: b.offer)
    assert a.offer + b.offer == 16
