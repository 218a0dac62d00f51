"""What the installer sees and can do, and the monthly statement."""

import json
import shutil
import ssl
from datetime import UTC, datetime

import pytest
import trustme
from car_park import site_with, supply_with
from posts import PASSWORD, Post, Post201
from support import ROOT

from evsched_dist.files.site_file import read_site_file

pytestmark = pytest.mark.anyio
both = pytest.mark.parametrize("kind", [Post, Post201])
STORED = ROOT / "tests" / "fixtures" / "circuits"


@both
async def test_the_installer_sees_the_charger_but_no_secret_in_its_trace(park, kind):
    (a,) = await park.with_posts(supply_with("1", tags=("GOOD",)), kind, car_a=32)
    await a.start("STRANGER")
    await a.stop()
    await a.start("GOOD")
    charger = (await park.http("/api/chargers/A"))[1]
    trace = " ".join(message["text"] for message in charger["messages"])
    assert charger["make"]["model"] == "m" and list(charger["refused_tags"]) == ["STRANGER"]
    assert "SetChargingProfile" in trace
    assert not any(secret in trace for secret in ("GOOD", "STRANGER", PASSWORD))
    for command in ("unlock", "reset"):
        assert (await park.http(f"/api/bays/A/1/{command}", "POST"))[1] == {"status": "Accepted"}
    assert {"UnlockConnector", "Reset"} <= dict(a.calls).keys()
    assert (await park.http("/api/bays/A/1/test", "PUT", {"amperes": 7}))[0] == 204
    await park.until(lambda: a.offer == 7)
    assert (await park.http("/api/bays/A/1/reset", "POST", token=None))[0] == 401


@both
async def test_a_statement_has_the_meters_energy_across_a_restart_and_a_clock_change(park, kind):
    site = supply_with("1", timezone="Europe/Oslo", tag_names=(("T1", "=Flat 4"),))
    park.clock.moment = datetime(2027, 3, 28, 0, 30, tzinfo=UTC).timestamp()
    (a,) = await park.with_posts(site, kind)
    await a.start("T1")
    await a.meter({"value": "1500"})
    await park.close()
    park.clock.moment += 3600  # the clocks go forward
    await park.open(site)
    await a.connect(boots=False)
    await a.stop(wh=500 + 7_123)
    for minute, wh in ((20, 2_004), (40, 3_000)):  # April begins at 22:00 UTC
        park.clock.moment = datetime(2027, 3, 31, 21, tzinfo=UTC).timestamp() + 60 * minute
        await a.start("t1")
        park.clock.moment += 30 * minute
        await a.stop(wh=500 + wh)
    row = {"name": "=Flat 4", "sessions": 2, "metered_kwh": 9.127, "incomplete_sessions": 0}
    assert (await park.http("/api/statement/2027-03"))[1] == [row]
    assert "'=Flat 4,1,3" in (await park.http("/api/statement/2027-04.csv"))[1]
    assert (await park.http("/api/statement/March"))[0] == 422
    await a.start("t1")
    await a.stop(wh=900_000)  # no car takes that in no time
    assert (await park.http("/api/statement/2027-04"))[1][0]["incomplete_sessions"] == 1


async def test_a_stored_site_with_circuits_opens_whole(park):
    shutil.copytree(STORED / "state", park.folder)
    expected = json.loads((STORED / "state.json").read_text())
    park.clock.moment = expected["moment"]
    await park.open(read_site_file(STORED / "site.toml"))
    assert (await park.http("/api/statement/2027-01"))[1] == expected["statement"]
    for found, bay in zip((await park.state())["bays"], expected["bays"], strict=True):
        assert bay.items() <= found.items()


@pytest.mark.parametrize(
    ("key", "suite"), [("RSA", "AES128-GCM-SHA256"), ("ECDSA", "ECDHE-ECDSA-AES256-GCM-SHA384")]
)
async def test_ocpps_own_tls_suites_are_served(park, tmp_path, key, suite):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(suite)
    issued = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType[key])
    issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / "site.pem")
    await park.open(site_with(), certificate=tmp_path / "site.pem")
    assert await (await park.post("A").connect(ssl=context)).start() == 1


def test_the_cars_limit_in_kw_is_not_the_buildings(tmp_path, caplog):
    path, text = tmp_path / "site.toml", "limit_a = 63\nlimit_kw = 30\n[meter]\nsafe_a = 10\n"
    path.write_text(f"{text}limit_kw = 80\n")
    assert read_site_file(path).meter.limit_kw == 80 and not caplog.text
    path.write_text(text)
    assert read_site_file(path).meter.limit_kw is None and "for the cars alone" in caplog.text
