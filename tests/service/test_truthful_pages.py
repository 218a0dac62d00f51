"""What the pages say when things are not as usual, in a real browser on a phone's screen."""

import re
from dataclasses import replace

import pytest
from car_park import TOKEN, one_charges_and_one_waits, site_with, supply_with
from pages import Page
from posts import Post, Post201, amperes

from evsched_dist.model.bay import Bay
from evsched_dist.model.circuit import Circuit
from evsched_dist.model.site_forms import Limit

pytestmark = [pytest.mark.anyio, pytest.mark.slow]


@pytest.fixture
def page(browser):
    return Page(browser, 390)


async def open_bay(park, page, name):
    await page.open(f"{park.service.url}/bay/{park.link(name)}")
    await page.shows(f"Bay {name}/1")


async def wish(park, name, leaves, kwh):
    await park.http(f"/api/bay/{park.link(name)}", "PUT", {"leaves": leaves, "kwh": kwh})
    await park.settle()


@pytest.mark.parametrize(("kind", "status"), [(Post, "Faulted"), (Post201, "Unavailable")])
async def test_a_fault_is_told_to_both(park, page, kind, status):
    (a,) = await park.with_posts(supply_with("1"), kind)
    if kind is Post:
        await a.tell(status)
    else:
        facts = {"evseId": 1, "connectorId": 1, "timestamp": "2027-01-15T08:00:00Z"}
        await a.call("StatusNotification", connectorStatus=status, **facts)
    await open_bay(park, page, "A")
    await page.shows("out of order")
    await page.log_in(park.service.url)
    assert "A/1" in page.find("#alarms").text and "free" not in page.find("#bays").text


async def test_a_ready_time_is_a_range_that_allows_for_others_and_for_limits(park, page):
    site = supply_with("11", 16, max_a=16, limits=[Limit(9 * 60, 12 * 60, 0)])
    for post in await park.with_posts(site, car_a=16):
        await post.start(post.name)
        await wish(park, post.name, "20:00", 7.36)  # two hours alone
    await open_bay(park, page, "A")
    await page.shows("Ready")
    first, last = re.search(r"Ready\s(\S+) to (\S+)", page.text).groups()
    assert "12:00" < first < "15:00" <= last
    page.check("range")


@pytest.mark.parametrize("site", [site_with(), supply_with("11", 6)], ids=["on/off", "amperes"])
async def test_a_need_that_cannot_be_met_is_warned_of_and_counts_as_late(park, page, site):
    a, b = await park.with_posts(site)
    for post in (a, b):
        await post.start(post.name)
    await wish(park, "A", "23:00", 1)
    await open_bay(park, page, "B")
    await page.submit("#wish button", {"#leaves": "08:10", "#kwh": 300})
    await page.shows("not be ready when you leave")
    await page.log_in(park.service.url)
    await page.shows("1 will be late")


async def test_the_next_start_moves_up_when_the_car_ahead_needs_less(park, page):
    await one_charges_and_one_waits(park)
    await open_bay(park, page, "B")
    await page.shows("Starts at about\n13:")
    await wish(park, "A", "20:00", 3.68)
    await page.shows("Starts at about\n09:")


async def test_another_day_can_be_entered_and_is_shown(park, page):
    (a,) = await park.with_posts(supply_with("1", 6), car_a=16)
    await a.start()
    await open_bay(park, page, "A")
    await page.submit("#wish button", {"#day": "2027-01-18", "#leaves": "07:00", "#kwh": 37})
    await page.shows("You leave\nMon 18 Jan 07:00")
    await page.shows("Ready\ntomorrow")
    page.check("days")


@pytest.mark.parametrize("is_offline", [False, True])
async def test_the_next_driver_neither_sees_nor_changes_a_wish(park, page, is_offline):
    (a,) = await park.with_posts(supply_with("1"))
    await a.start("fixed")
    await open_bay(park, page, "A")
    await page.submit("#wish button", {"#leaves": "11:11", "#kwh": 13})
    await page.shows("Saved")
    path = f"/api/bay/{park.link('A')}"
    if is_offline:  # another car has come, and the service cannot know
        await a.drop()
        await page.shows("This charger is offline")
        assert (await park.http(path))[1]["needed_kwh"] is None
        assert (await park.http(path, "PUT", {"leaves": "12:00", "kwh": 1}))[0] == 409
        return
    await a.stop()
    await a.start("fixed")
    assert not (await park.http(path))[1]["stated"]
    await wish(park, "A", "12:34", 21)
    await page.shows("Your visit has ended")
    assert "12:34" not in page.text and not page.find("#wish").is_displayed()


@pytest.mark.parametrize("cause", ["down", "no current", "offline"])
async def test_the_entrance_says_when_charging_cannot_start(park, page, cause):
    a, b = await park.with_posts(supply_with("12"))
    await a.start()
    await page.open(f"{park.service.url}/entrance")
    await page.shows("take bay\nB")
    if cause == "down":
        await park.close()
    elif cause == "offline":
        await a.drop()
        await b.drop()
    else:
        await park.http("/api/limit", "PUT", {"limit_a": [None, 0, None], "minutes": 9})
    await page.shows("Charging cannot start")


async def test_what_is_drawn_is_as_measured_or_marked(park, page):
    a, b = await park.with_posts(supply_with("12", 63, phases=3))
    await a.start("a")
    await b.start("b")
    await a.meter(*amperes(7, 7, 0))
    for wh in (500, 527):
        await b.meter({"value": str(wh)})
        await park.wait(60)
    await page.log_in(park.service.url)
    drawn = [page.find(f"#bays tr:nth-child({n}) [data-name=Drawn]").text for n in (1, 2)]
    assert drawn == ["7 A", "about 2.3 A"]
    assert "about 2.3 A drawn" in page.find("#lines .card:last-child").text


@pytest.mark.parametrize("width", [390, 1280])
async def test_one_bay_and_the_faulty_ones_are_found_among_200(park, browser, width):
    floors = tuple(Circuit(f"floor {number}", 32) for number in range(8))
    bays = [Bay(f"P{n}", 1 + n % 3, phases=1, circuit=floors[n % 8].name) for n in range(200)]
    bays = [replace(bay, installed=number < 12) for number, bay in enumerate(bays)]
    await park.open(replace(supply_with(limit_a=125), bays=tuple(bays), circuits=floors))
    for bay in bays[:11]:
        await park.post(bay.charger).connect()
    for post in park.posts[:3]:
        post.car_a = 16
        await post.start(post.name)
    await park.posts[7].tell("Faulted")
    page = Page(browser, width)
    await page.log_in(park.service.url)
    assert browser.execute_script("return document.body.scrollHeight") < 8 * 844
    page.check("200-bays")
    page.find("#search").send_keys("p187")
    await page.shows("1 of 200 bays shown")
    await page.submit("#alarms li:last-child a")
    assert "P11/1" in page.find("#bays").text
    page.find("#search").clear()
    page.find("#filter").send_keys("faulty")
    await page.shows("2 of 200 bays shown")
    page.check("faulty")
    await page.submit("#bays a")
    await page.shows("BootNotification")
    page.check("charger")


async def test_errors_are_plain_and_beside_their_control(park, page):
    await one_charges_and_one_waits(park)
    await page.open(park.service.url)
    await page.shows("Operator's token")
    await page.submit("#login button", {"#token": f"\u201c{TOKEN}"})
    assert "curly quotation mark" in page.find("#login .outcome").text
    await page.submit("#login button", {"#token": TOKEN})
    await page.shows("1 waiting")
    await page.submit("#reload")
    await page.shows("site file")
    await park.settle()
    assert "{" not in page.find("#reload + .outcome.failed").text
    await open_bay(park, page, "A")
    await park.http("/api/bays/A/1/link", "POST")
    await page.shows("This link is no longer in use")


async def test_lowering_one_line_leaves_the_others_to_their_schedule(park, page):
    await park.with_posts(supply_with("12", 32, limits=[Limit(7 * 60, 8 * 60 + 5, 10)]))
    await page.log_in(park.service.url)
    await page.submit("#lower button", {"#lower input": 6})
    await page.shows("lift now")
    await park.wait(450)
    assert [line["limit"] for line in (await park.state())["lines"]] == [6, 32, 32]
