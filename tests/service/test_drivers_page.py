"""A driver's page through a visit that does not go as planned, in a real browser."""

import asyncio

import pytest
from car_park import supply_with
from posts import Post201

pytestmark = [pytest.mark.anyio, pytest.mark.slow]


async def with_wish(park, page, **quirks):
    (a,) = await park.with_posts(supply_with("1"), **quirks)
    await a.start("a")
    await page.open_bay(park, "A")
    await page.submit("#wish button", {"#leaves": "17:00", "#kwh": 9})
    await page.shows("Saved")
    return a


@pytest.mark.parametrize(
    ("status", "text"), [("Faulted", "out of order"), ("Finishing", "has ended your session")]
)
async def test_a_broken_session_is_explained_and_its_wish_is_kept(park, page, status, text):
    a = await with_wish(park, page)
    await park.http("/api/limit", "PUT", {"limit_a": 0, "minutes": 60})
    await park.settle()
    await a.stop(wh=1500, reason="Other", status=status)
    await a.tell(status)
    await page.shows(text)
    await page.shows("is kept while the car stays plugged in")
    assert "not be ready" in page.text and "Saved" not in page.text
    page.check("interrupted")
    await park.http("/api/limit", "DELETE")
    await park.wait(60)
    await a.start("a")
    await page.shows("Charging")
    assert "1 of 9 kWh" in page.text and "You leave\n17:00" in page.text
    assert "Saved" not in page.text and page.find("#wish").is_displayed()


async def test_a_reload_does_not_take_over_the_next_car_but_a_scan_does(park, page, browser):
    a = await with_wish(park, page)
    await a.stop()
    await a.tell("Available")
    await a.start("next")
    await asyncio.to_thread(browser.refresh)
    await page.shows("Your visit has ended")
    assert not page.find("#wish").is_displayed()
    await asyncio.to_thread(browser.get, f"{park.service.url}/bay/{park.link('A')}")
    await page.shows("We guess you leave")


async def test_another_phone_does_not_learn_the_energy(park, page):
    a = await with_wish(park, page)
    await a.meter({"value": "1200"})
    await page.shows("0.7 of 9 kWh")
    other = (await park.http(f"/api/bay/{park.link('A')}", token=None))[1]
    assert other["is_private"] and other["charged_kwh"] is None


async def test_a_car_that_never_draws_is_warned_of(park, page):
    a = await with_wish(park, page, least_a=99)
    assert "not be ready" not in page.text
    await park.until(lambda: not a.offer)
    await page.shows("Your car takes no current")
    assert "not be ready" in page.text


async def test_an_offline_charger_that_holds_its_car_at_nothing_is_warned_of(park, page):
    a = await with_wish(park, page)
    await park.http("/api/limit", "PUT", {"limit_a": 0, "minutes": 5})
    await park.settle()
    await a.drop()
    await page.shows("This charger is offline")
    await page.shows("not be ready")


@pytest.mark.parametrize(("keys", "day"), [("1158P", "2027-01-15"), ("1158A", "2027-01-16")])
async def test_a_time_is_tomorrows_only_if_it_has_passed_once_it_is_typed(park, page, keys, day):
    park.clock.moment += 5 * 3600
    (a,) = await park.with_posts(supply_with("1", default_stay_hours=1))
    await a.start()
    await page.open_bay(park, "A")
    page.browser.execute_script("leaves.value = '09:00'")
    page.find("#leaves").send_keys(keys)
    assert page.find("#leaves").get_attribute("value") == ("23:58" if "P" in keys else "11:58")
    assert page.find("#day").get_attribute("value") == day


@pytest.mark.parametrize("is_201", [False, True])
async def test_a_car_that_awaits_its_tag_is_told_so(park, page, is_201):
    if is_201:
        (a,) = await park.with_posts(supply_with("1", tags=["04AB"]), Post201)
        await a.start(tag=None, status="EVConnected")
        await a.tell("EVConnected")
    else:
        (a,) = await park.with_posts(supply_with("1"))
        await a.tell("Preparing")
    await page.open_bay(park, "A")
    await page.shows("Show your tag")
