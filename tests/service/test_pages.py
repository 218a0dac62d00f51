"""The three pages in a real browser."""

import pytest
from car_park import TOKEN, one_charges_and_one_waits, site_with, supply_with
from pages import Page

pytestmark = [
    pytest.mark.anyio,
    pytest.mark.parametrize("width", [pytest.param(1280, marks=pytest.mark.slow), 390]),
]


async def test_the_operators_page(park, browser, width):
    a, b = await one_charges_and_one_waits(park, site_with("112", pause="freely"))
    page = Page(browser, width)
    await page.open(park.service.url)
    await page.shows("Operator's token")
    await page.submit("#login button", {"#token": TOKEN})
    await page.shows("1 waiting")
    assert "Line 1: 1 of 1 places" in page.find("#lines").text
    await page.submit("#bays tr:nth-child(2) button")
    await park.until(lambda: b.is_offered and not a.is_offered)
    await park.posts[2].drop()
    park.service.manager.park.diagnostics.strays.add("<i>C</i>")
    await page.shows("C/1 is offline or silent")
    await page.shows("<i>C</i> has a connector")
    page.check("operator")

    await page.submit("#lower button", {"#lower input": 0})
    await park.until(lambda: not b.is_offered)
    await page.shows("lift now")
    await page.submit("#restore")
    await park.until(lambda: b.is_offered)
    await page.submit("#show")
    await page.shows("Scan to say when you leave")
    assert page.find("#codes a").get_attribute("href").endswith(park.link("A"))
    assert page.find("#codes img").size["width"] > 100
    old = park.link("A")
    await page.confirm("#codes button")
    await park.until(lambda: park.link("A") != old)
    page.check("codes")


async def test_the_drivers_page(park, browser, width):
    a, _ = await one_charges_and_one_waits(park)
    page = Page(browser, width)
    await page.open(f"{park.service.url}/bay/{park.link('B')}")
    await page.shows("Waiting for its turn")
    await page.shows("We guess you leave")
    await page.submit("#wish button", {"#leaves": "09:15", "#kwh": 12})
    await page.shows("0 of 12 kWh")
    await page.shows("not be ready when you leave")
    assert (await park.bay("B"))["leaves"][11:16] == "09:15"
    page.check("driver")
    await a.stop()
    await page.shows("Charging")
    page.check("charging")
    await park.close()
    await page.shows("No answer from the service")


@pytest.mark.slow
async def test_the_operators_page_in_amperes(park, browser, width):
    a, b, c = await park.with_posts(supply_with("112"), car_a=32)
    b.car_a = 7
    await a.start("a" * 30)
    await park.wait(300, 100)
    await b.start("b")
    await park.wait(400, 50)
    await c.drop()
    for post in (a, b):
        await post.read_meter()
    page = Page(browser, width)
    await page.open(park.service.url)
    await page.shows("Operator's token")
    await page.submit("#login button", {"#token": TOKEN})
    await page.shows("20 A offered, 20 A drawn by 2 cars")
    await page.submit("#faults summary")
    await page.shows("A: idTag in StartTransaction is too long")
    assert "13 A" in page.find("#bays tr").text and page.find(".curve .drawn").size["height"] > 40
    page.check("amperes")
    await page.confirm("#bays tr:nth-child(3) button + button")
    await page.shows("written off")
    await page.submit("#lower button", {"#lower input": 12})
    await park.until(lambda: a.offer + b.offer <= 12)


@pytest.mark.slow
async def test_the_entrance_screen(park, browser, width):
    a, b, c = await park.with_posts(supply_with("112"))
    await a.start("a")
    page = Page(browser, width)
    await page.open(f"{park.service.url}/entrance")
    await page.shows("To charge, please take bay\nC")
    page.check("entrance")
    await b.start("b")
    await c.start("c")
    await page.shows("No charging bay is free")
    await park.close()
    await page.shows("Charging cannot start")
