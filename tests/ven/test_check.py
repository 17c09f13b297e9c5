"""`ven check`."""

import time
from dataclasses import replace
from datetime import UTC, datetime
from email.utils import formatdate

import pytest
from aiohttp import web

from gridshed import GridshedError
from gridshed.openadr import encode
from gridshed_ven.installer.checks import check_all
from gridshed_ven.installer.link_checks import check_certificates, judge_clock
from gridshed_ven.installer.point_checks import check_points
from gridshed_ven.installer.sensor_checks import check_sensors
from gridshed_ven.running import Running
from gridshed_ven.site import load_site
from gridshed_ven.site.sensors import Meter, Thermometer
from gridshed_ven.site.vtn import VtnSettings
from gridshed_ven.status.live import snapshot
from gridshed_ven.status.snapshots import Measured
from tests.support.equipment import Rig
from tests.support.modbus import METER
from tests.support.processes import eventually
from tests.support.values import level_event

POINTS = """
[[strategies]]
name = "Zones"
comfort = [{ name = "Core", device = "plant", address = "input:0", max = 82 }]
[[strategies.points]]
name = "North"
device = "plant"
address = "holding:0"
moderate = { offset = 2 }
critical = { offset = 20 }
min = 60
max = 80
[[strategies.points]]
name = "South"
device = "ahu"
address = "analog-value:1"
high = 79
min = 60
max = 80
"""


async def test_a_check_registers_and_writes_nothing(script, write_site, command, plant, tmp_path):
    write_site(script.url, METER)
    found = await command("check")
    results = {each["subject"].partition(" '")[0]: each for each in found["checks"]}
    assert (found["ok"], script.names(), await plant.holding()) == (True, ["QueryRegistration"], [720])
    assert [name for name, each in results.items() if each["result"] != "pass"] == ["point"]
    assert (results["meter"]["detail"], results["point"]["advice"]) == ("reads 250 kW", "give min and max")
    assert results["point"]["would_write"] == {"moderate": 78, "high": 80, "critical": 80}
    assert [each.name for each in tmp_path.iterdir()] == ["site.toml"]


async def test_a_check_works_beside_a_daemon_and_leaves_its_state_as_it_was(script, ven, tmp_path):
    async with ven(script.url):
        await eventually(lambda: script.all("Poll"))
        assert "in use by a running VEN" in (await check_all(tmp_path / "site.toml"))[1].detail
    stored = {each: each.read_bytes() for each in (tmp_path / "state").iterdir()}
    assert "fail" not in [each.result for each in await check_all(tmp_path / "site.toml")]
    assert {each: each.read_bytes() for each in (tmp_path / "state").iterdir()} == stored


async def test_each_fault_has_its_own_line_and_the_check_fails(write_site, command, plant, tmp_path, capsys):
    write_site("http://127.0.0.1:1", METER, cert="gone.pem")
    (tmp_path / "state").mkdir()
    (tmp_path / "state/ven.db").write_text("not a database, whatever its name may say")
    await plant.server.shutdown()
    with pytest.raises(GridshedError, match=r"the check failed: state folder.*and 4 more"):
        await command("check", as_json=False)
    failed = [line for line in capsys.readouterr().out.splitlines() if line.startswith("FAIL")]
    assert [line.split()[1].rstrip(":") for line in failed] == ["state", "vtn.cert", "VTN", "meter", "point"]
    assert all("To do: " in line for line in failed)


async def test_a_misspelt_key_is_a_finding(write_site):
    (finding,) = await check_all(write_site("http://127.0.0.1:1", "hihg = 3"))
    assert (finding.result, "did you mean 'high'" in finding.detail) == ("fail", True)


@pytest.mark.parametrize(("skew_s", "result", "words"), [(-30, "warn", "ahead of"), (7200, "fail", "behind")])
async def test_the_clock_is_compared_with_the_vtns(script, write_site, skew_s, result, words):
    script.replies["oadrQueryRegistration"] = lambda message: web.Response(
        body=encode(script.usual_reply(message)),
        headers={"Date": formatdate(time.time() + skew_s, usegmt=True)},
    )
    (clock,) = [each for each in await check_all(write_site(script.url)) if each.subject == "clock"]
    assert (clock.result, words in clock.detail) == (result, True)


def test_a_clock_that_has_lost_its_battery_fails_with_no_vtn(write_site):
    site = load_site(write_site("http://127.0.0.1:1"))
    assert judge_clock(datetime(1970, 1, 2, tzinfo=UTC), None, site).result == "fail"


@pytest.mark.parametrize(
    ("holder", "key_of", "result", "words"),
    [
        ("ven_ecc", "ven_ecc", "pass", "matches its key"),
        ("ven_ecc", "other_ven", "fail", "is not the key of"),
        ("expired", "expired", "fail", "expired on"),
        ("expiring", "expiring", "warn", "expires in"),
        ("stranger", "stranger", "warn", "its chain ends at 'other ca'"),
    ],
)
def test_certificates_are_judged(pki, holder, key_of, result, words):
    settings = VtnSettings(
        url="https://127.0.0.1:1", ca=pki.ca, cert=getattr(pki, holder).cert, key=getattr(pki, key_of).key
    )
    authority, own = check_certificates(settings, datetime.now(UTC))
    assert (authority.result, own.result, words in own.detail) == ("pass", result, True)


async def findings_of(rig):
    def connect(device):
        return rig.plant if device.adapter == "modbus" else rig.ahu

    return await check_points(rig.site, connect, await rig.state.holds(), None)


@pytest.fixture
async def rig():
    return await Rig(POINTS, {"holding:0": 72, "analog-value:1": 72, "input:0": 75}).start()


async def test_in_shed_offsets_are_shown_from_the_value_before_it(rig):
    await rig.book(level_event(2, start=0))
    await rig.settle()
    north, south, core = await findings_of(rig)
    assert (north.value, north.would_write) == (74, {"moderate": 74, "high": 74, "critical": 80})
    assert (south.would_write["moderate"], {north.result, south.result, core.result}) == (None, {"pass"})


async def test_overrides_strangers_and_odd_values_are_warned_of(rig):
    rig.ahu.overrides["analog-value:1"], rig.ahu.ours["analog-value:1"] = 70, 71
    rig.plant.own |= {"holding:0": 720, "input:0": 90}
    north, south, core = await findings_of(rig)
    assert "beyond its limit of 80" in north.detail
    assert "overridden by priority 8" in south.detail
    assert "something else commands it at our priority" in south.detail
    assert ({north.result, south.result, core.result}, rig.ahu.writes, rig.plant.writes) == ({"warn"}, {}, {})


async def test_a_dead_device_fails_only_its_own_points(rig):
    rig.plant.down = True
    assert [each.result for each in await findings_of(rig)] == ["fail", "pass", "fail"]


async def test_a_serial_line_is_left_to_the_daemon_that_has_it(rig):
    await rig.settle()
    daemon = snapshot(Running(rig.site, rig.clock, rig.state, rig.agenda, rig.controller, None))
    serial = rig.site.devices["plant"].model_copy(update={"host": None, "serial_port": "bus"})
    site, rig.plant.down = rig.site.model_copy(update={"devices": rig.site.devices | {"plant": serial}}), True
    found = await check_points(site, lambda device: rig.plant if device is serial else rig.ahu, [], daemon)
    assert [(each.result, each.value) for each in found] == [("pass", 72), ("pass", 72), ("pass", 75)]


async def test_sensors_on_the_daemons_serial_line_do_not_fail_for_that(rig):
    picture = snapshot(Running(rig.site, rig.clock, rig.state, rig.agenda, rig.controller, None))
    daemon = replace(picture, load_kw=Measured(fault="waiting for the counter"), outdoor_f=Measured(value=88))
    serial = rig.site.devices["plant"].model_copy(update={"host": None, "serial_port": "bus"})
    place, rig.plant.down = {"device": "plant", "address": "input:0"}, True

    async def lines(outdoors, daemon):
        sensors = {"meter": Meter(**place), "outdoor_temperature": outdoors}
        site = rig.site.model_copy(update={"devices": {"plant": serial}, **sensors})
        return await check_sensors(site, lambda _: rig.plant, daemon)

    meter, outdoors = await lines(Thermometer(**place), daemon)
    assert (meter.result, outdoors.result, outdoors.detail) == (
        "warn",
        "pass",
        "the running VEN reads 88.0 °F",
    )
    assert [each.result for each in await lines((Thermometer(**place),) * 2, daemon)] == ["warn"] * 3
    assert [each.result for each in await lines(Thermometer(**place), None)] == ["fail"] * 2
