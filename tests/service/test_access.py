"""Who may reach the service, and what they may do."""

import asyncio
import logging
import ssl
from contextlib import suppress
from dataclasses import replace

import pytest
import trustme
from car_park import TOKEN, one_charges_and_one_waits, site_with
from posts import PASSWORD
from websockets.exceptions import ConnectionClosed, InvalidStatus

from evsched_dist.errors import InputError
from evsched_dist.service.server import Options
from evsched_dist.service.web import chargers, middleware

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(
    ("name", "options"),
    [("Z", {}), ("A", {"password": "a guess"}), ("A", {"subprotocols": ["mqtt"]})],
)
async def test_a_stranger_is_refused_and_its_password_is_not_logged(park, name, options, caplog):
    caplog.set_level(logging.INFO)
    await park.open(site_with())
    with pytest.raises(InvalidStatus, match="403"):
        await park.post(name).connect(**options)
    assert f"Refused the charger '{name}'" in caplog.text
    assert "a guess" not in caplog.text and PASSWORD not in caplog.text


async def test_every_route_but_these_needs_the_token(park):
    await park.open(site_with())
    paths = (await park.http("/openapi.json"))[1]["paths"]
    open_paths, more = set(), {"month": "2027-01", "command": "reset"}
    for path, methods in paths.items():
        for method in map(str.upper, methods):
            url = path.format(charger="A", connector=1, link=park.link("A"), **more)
            answers = [await park.http(url, method, {}, token) for token in (None, "wrong", TOKEN)]
            assert answers[2][0] != 401
            if (answers[0][0], answers[1][0]) != (401, 401):
                open_paths.add(path)
    assert open_paths == {"/health", "/api/bay/{link}", "/api/entrance"} and len(paths) > 6


def test_beyond_loopback_it_needs_the_token_and_every_password(tmp_path):
    site = site_with()
    Options(site, tmp_path, "0.0.0.0", token=TOKEN)  # nothing listens yet
    for token in (None, "short"):
        with pytest.raises(InputError, match="EVSCHED_TOKEN"):
            Options(site, tmp_path, "0.0.0.0", token=token)
    site = replace(site, bays=(site.bays[0], replace(site.bays[1], password=None)))
    with pytest.raises(InputError, match="B has none"):
        Options(site, tmp_path, "0.0.0.0", token=TOKEN)
    assert Options(site, tmp_path).host == "127.0.0.1"


async def test_other_sites_pages_cannot_act_even_with_no_token_or_password(park):
    site = site_with("1")
    await park.open(replace(site, bays=(replace(site.bays[0], password=None),)), token=None)
    assert (await park.http("/api/limit", "DELETE", Origin=park.service.url))[0] == 204
    for header in ({"Origin": "http://other.example"}, {"Host": "other.example"}):
        assert (await park.http("/api/limit", "DELETE", **header))[0] == 403
    with pytest.raises(InvalidStatus):
        await park.post("A").connect(origin="http://other.example")
    policy = (await park.http("/"))[2]["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy


async def test_it_serves_tls(park, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    path = tmp_path / "site.pem"
    path.write_text("not yet")
    with pytest.raises(InputError, match=r"site\.pem: not a usable certificate"):
        await park.open(site_with(), certificate=path)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(path)
    await park.open(site_with(), certificate=path)
    assert park.service.url.startswith("https:")
    assert await (await park.post("A").connect(ssl=context)).start() == 1
    assert (await park.http("/api/state", context=context))[0] == 200


async def test_a_drivers_link_reaches_only_that_bay(park):
    await one_charges_and_one_waits(park)
    path, before = f"/api/bay/{park.link('B')}", await park.bay("A")
    status, bay, _ = await park.http(path, "PUT", {"leaves": "07:30", "kwh": 11}, None)
    assert (status, bay["charger"], bay["leaves"][:16]) == (200, "B", "2027-01-16T07:30")
    assert await park.bay("A") == before and len(park.link("B")) == 32
    for guess in ("B", park.link("B")[:-1], park.link("Z")):
        assert (await park.http(f"/api/bay/{guess}"))[0] == 404
    for leaves, kwh in [("soon", 5), ("09:00", 0), ("09:00", 1e9), ("2020-01-01T00:00Z", 5)]:
        assert (await park.http(path, "PUT", {"leaves": leaves, "kwh": kwh}))[0] == 422
    codes = (await park.http("/api/codes"))[1]
    assert codes[1]["url"] == f"{park.service.url}/bay/{park.link('B')}"


async def test_the_operator_lowers_a_limit_for_a_while_and_cannot_raise_one(park):
    a, b = await one_charges_and_one_waits(park)
    await park.http("/api/limit", "PUT", {"max_active": 5, "minutes": 2})
    await park.settle()
    assert not b.is_offered
    await park.http("/api/limit", "PUT", {"max_active": 0, "minutes": 2})
    await park.settle()
    metrics = (await park.http("/metrics"))[1]
    assert not a.is_offered and 'evsched_line_limit{line="1"} 0.0' in metrics
    await park.wait(121)
    assert a.is_offered != b.is_offered
    for limit in (-1, [1, 1], "many"):
        assert (await park.http("/api/limit", "PUT", {"max_active": limit, "minutes": 2}))[0] == 422


@pytest.mark.parametrize(
    ("text", "number", "code"),
    [
        ("not JSON", "-1", "FormationViolation"),
        ("[" * 50_000, "-1", "FormationViolation"),
        ('[2, "x"]', "x", "FormationViolation"),
        ('[7, "x", "Heartbeat", {}]', "x", "FormationViolation"),
        ('[2, "x", "Teleport", {"idTag": "SECRET"}]', "x", "NotSupported"),
    ],
    ids=range(5),
)
async def test_a_bad_message_gets_an_error_and_harms_nobody(park, text, number, code, caplog):
    caplog.set_level(logging.INFO)
    a, b = await park.with_posts(site_with())
    assert await b.send(text, number) == code
    await a.start()
    assert a.is_offered and not await park.alarms() and "SECRET" not in caplog.text


@pytest.mark.slow
async def test_size_and_rate_have_limits(park, monkeypatch):
    a, b = await park.with_posts(site_with())
    with suppress(ConnectionClosed):  # it may close while the message is still being sent
        await a.call("DataTransfer", vendorId="v", data="x" * chargers.MOST_BYTES)
    await asyncio.wait_for(a.socket.wait_closed(), 30)
    assert a.socket.close_code in (1006, 1009)  # reset, or told that it was too big
    assert "currentTime" in await b.call("Heartbeat")
    assert (await park.http("/api/limit", "PUT", {"x": "x" * middleware.MOST_BYTES}))[0] == 413
    await park.close()
    for module in (middleware, chargers):
        monkeypatch.setattr(module, "RATE", 0.01)
        monkeypatch.setattr(module, "BURST", 2)
    await park.open(site_with())
    assert [(await park.http("/health"))[0] for _ in range(3)] == [200, 200, 429]
    monkeypatch.setattr(chargers, "RATE", 0.3)
    await (await a.connect()).call("Heartbeat")
    third = asyncio.create_task(a.call("Heartbeat"))
    await b.connect()
    assert not third.done() and "currentTime" in await third
