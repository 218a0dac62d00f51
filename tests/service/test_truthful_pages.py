"""What the pages say when things are not as usual, in a real browser on a phone's screen."""

import re
from dataclasses import replace

import pytest
from car_park import TOKEN, one_charges_and_one_waits, site_with, supply_with
from pages import Page
from posts import PASSWORD, Post, Post201, amperes
from websockets.exceptions import InvalidStatus

from evsched_dist.model.bay import Bay
from evsched_dist.model.circuit import Circuit
from evsched_dist.model.meter import Meter
from evsched_dist.model.site_forms import Limit

pytestmark = [pytest.mark.anyio, pytest.mark.slow]


@pytest.mark.parametrize(("kind", "status"), [(Post, "Faulted"), (Post201, "Unavailable")])
async def test_a_fault_is_told_to_both(park, page, kind, status):
    (a,) = await park.with_posts(supply_with("1"), kind)
    if kind is Post:
        await a.tell(status)
    else:
        facts = {"evseId": 1, "connectorId": 1, "timestamp": "2027-01-15T08:00:00Z"}
        await a.call("StatusNotification", connectorStatus=status, **facts)
    await page.open_bay(park, "A")
    await page.shows("out of order")
    await page.log_in(park.service.url)
    assert "A/1" in page.find("#alarms").text and "free" not in page.find("#bays").text


async def test_a_ready_time_is_a_range_that_allows_for_others_and_for_limits(park, page):
    site = supply_with("11", 16, max_a=16, limits=[Limit(9 * 60, 12 * 60, 0)])
    for post in await park.with_posts(site, car_a=16):
        await post.start(post.name)
        await park.wish(post.name, "20:00", 7.36)  # two hours alone
    await page.open_bay(park, "A")
    await page.shows("Ready")
    first, last = re.search(r"Ready\s(\S+) to (\S+)", page.text).groups()
    assert "12:00" < first < "15:00" <= last
    page.check("range")


@pytest.mark.parametrize("site", [site_with(), supply_with("11", 6)], ids=["on/off", "amperes"])
async def test_a_need_that_cannot_be_met_is_warned_of_and_counts_as_late(park, page, site):
    a, b = await park.with_posts(site)
    for post in (a, b):
        await post.start(post.name)
    await park.wish("A", "23:00", 1)
    await page.open_bay(park, "B")
    await page.submit("#wish button", {"#leaves": "08:10", "#kwh": 300})
    await page.shows("not be ready when you leave")
    await page.log_in(park.service.url)
    await page.shows("1 will be late")


async def test_the_next_start_moves_up_when_the_car_ahead_needs_less(park, page):
    await one_charges_and_one_waits(park)
    await page.open_bay(park, "B")
    await page.shows("Starts at about\n13:")
    await park.wish("A", "20:00", 3.68)
    await page.shows("Starts at about\n09:")


async def test_another_day_can_be_entered_and_is_shown(park, page):
    (a,) = await park.with_posts(supply_with("1", 6), car_a=16)
    await a.start()
    await page.open_bay(park, "A")
    await page.submit("#wish button", {"#day": "2027-01-18", "#leaves": "07:00", "#kwh": 37})
    await page.shows("You leave\nMon 18 Jan 07:00")
    await page.shows("Ready\ntomorrow")
    page.check("days")


@pytest.mark.parametrize("is_offline", [False, True])
async def test_the_next_driver_neither_sees_nor_changes_a_wish(park, page, is_offline):
    (a,) = await park.with_posts(supply_with("1"))
    await a.start("fixed")
    await page.open_bay(park, "A")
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
    await park.wish("A", "12:34", 21)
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
    await page.open_bay(park, "A")
    await park.http("/api/bays/A/1/link", "POST")
    await page.shows("This link is no longer in use")


async def test_lowering_one_line_leaves_the_others_to_their_schedule(park, page):
    await park.with_posts(supply_with("12", 32, limits=[Limit(7 * 60, 8 * 60 + 5, 10)]))
    await page.log_in(park.service.url)
    await page.submit("#lower button", {"#lower input": 6})
    await page.shows("lift now")
    await park.wait(450)
    assert [line["limit"] for line in (await park.state())["lines"]] == [6, 32, 32]


async def test_the_statement_names_its_month_and_has_a_total(park, page):
    (a,) = await park.with_posts(supply_with("1", tags=["04AA", "04BB"]))
    for tag, wh in (("04aa", 1250), ("04BB", 0)):
        await a.start(tag)
        await a.meter({"value": "1000"})
        await a.stop(wh=wh)
    await page.log_in(park.service.url)
    await page.submit("#statement button")
    await page.shows("January 2027")
    assert "tag 04AA 1 0.75" in page.text and page.find("#energy tfoot").text == "Total 2 1.25 1"
    page.check("statement")


async def test_a_silent_meter_a_wrong_password_and_a_higher_limit_are_not_glossed_over(park, page):
    await park.open(supply_with("12", 40, max_a=16))
    await (a := await park.post("A").connect()).start()
    await a.meter(*amperes(16))
    with pytest.raises(InvalidStatus):
        await park.post("B").connect(password="an old one")
    await page.log_in(park.service.url)
    assert page.find("#bays [data-name=Drawn]").text == "16 A"
    assert "B/1 is offline, as its password is wrong" in page.find("#alarms").text
    await park.wait(240)
    await page.shows("about 16 A drawn")
    assert page.find("#bays [data-name=Drawn]").text == "about 16 A"
    await page.submit("#lower button", {"#lower input": 160, "#lower label + label input": 10})
    await page.shows("160 does not lower line 1, whose limit is 40")
    assert (await park.state())["lowered_until"] is None


async def test_one_code_is_printed_alone_and_a_loopback_address_is_warned_of(park, page, browser):
    await park.open(supply_with("123"))
    await page.log_in(park.service.url)
    await page.submit("#show")
    await page.shows("These codes hold 127.0.0.1, which no phone can reach")
    browser.execute_script("window.print = () => {}")
    for button, bays in (("#codes figure + figure button + button", "B"), ("#print", "ABC")):
        await page.submit(button)
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
        printed = page.text
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
        assert printed == "\n".join(f"{bay}/1\nScan to say when you leave" for bay in bays)
    await park.close()
    await park.open(supply_with("1"), public_url="https://park.example")
    await page.log_in(park.service.url)
    await page.submit("#show")
    await page.shows("Scan to say")
    assert "no phone can reach" not in page.text


async def test_the_installers_panel_follows_a_test_current(park, page):
    meter = Meter((20, 20, 20), (99, 99, 99))
    (a,) = await park.with_posts(supply_with("1", 16, meter=meter), car_a=16)

    async def read_building():  # the bay is really on line 2
        await park.http("/api/meter", "PUT", {"amperes": [30, 30 + a.drawn, 30]})
        await park.wait(30)

    await read_building()
    await a.start()
    await page.log_in(park.service.url)
    await page.submit("#bays a")
    await page.submit("#test button", {"#amperes": 0})
    await page.shows("Offered\n0 A\nDrawn\n0 A\nTest\n180 s left")
    await page.submit("#stop")
    await page.shows("none is running")
    await park.until(lambda: a.drawn == 16)
    await page.submit("#test button", {"#amperes": 10})
    await park.until(lambda: a.drawn == 10)
    await a.read_meter()
    await page.shows("Offered\n10 A\nDrawn\n10 A")
    for _ in range(12):
        await read_building()
        await a.read_meter()
    await page.shows("is on line 2 by the building's meter, but the site file says line 1")
    page.check("wiring")
    await page.submit("#commands [value=stop]")
    await page.shows("The charger says: Accepted")
    assert "RemoteStopTransaction" in dict(a.calls)


@pytest.mark.parametrize("size", [(390, 844), (1280, 720)])
async def test_a_long_name_fits_the_entrance_screen(park, browser, size):
    name, page = "W" * 48, Page(browser, *size)
    await park.open(replace(supply_with(), bays=(Bay(name, 1, password=PASSWORD),)))
    await park.post(name).connect()
    await park.settle()
    await page.open(f"{park.service.url}/entrance")
    await page.shows(name)
    assert browser.execute_script("return document.documentElement.scrollHeight") <= size[1]
    page.check("long-name")


@pytest.mark.parametrize("has_car", [True, False])
async def test_a_full_site_with_a_charger_offline_is_full(park, page, has_car):
    posts = await park.with_posts(supply_with("123"))
    for post in posts if has_car else posts[:2]:
        await post.start(post.name)
    await posts[2].drop()
    await park.settle()
    await page.open(f"{park.service.url}/entrance")
    await page.shows("No charging bay is free")
