"""`status`, `release`, a dry run and `test`, against a Modbus server."""

import asyncio
import json
import logging
import os
import signal
from contextlib import asynccontextmanager, closing, suppress
from itertools import count
from types import SimpleNamespace

import pytest

from gridshed import GridshedError
from gridshed.clock import SimulatedClock
from gridshed.daemon import exclusive, own_folder
from gridshed.domain.modes import Mode
from gridshed_ven import gateway
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Booking
from gridshed_ven.connections import connections
from gridshed_ven.control.controller import Controller
from gridshed_ven.folder import is_running, salvage_folder
from gridshed_ven.installer import verdicts
from gridshed_ven.installer.trial import Trial
from gridshed_ven.manager import release, trials
from gridshed_ven.site import load_site
from gridshed_ven.state import State
from gridshed_ven.status import file as status_file
from tests.support.modbus import LIGHTS, METER
from tests.support.processes import GRIDSHED, eventually
from tests.support.scripted_vtn import wire
from tests.support.values import NOON, at, level_event

EVENT = level_event(2, start=0)
NOWHERE = "http://127.0.0.1:1"


class SharedClock(SimulatedClock):
    jump_to = SimulatedClock.set


@pytest.fixture
def clock(tmp_path):
    return SharedClock.create(tmp_path / "shared-clock.json", NOON, speed=0)


@pytest.fixture
def order(command, clock):
    return lambda *words, **options: command(*words, "--clock", clock.path, **options)


@pytest.fixture
async def killed(write_site, plant, clock):
    """The site file of a VEN that has gone mid-event, without handing back."""
    site = load_site(path := write_site(NOWHERE))
    site.data_dir.mkdir()
    with closing(State(site.data_dir / "ven.db")) as state, connections() as connect:
        agenda = Agenda(state, [], site.layout)
        await agenda.update([Booking(EVENT)])
        controller = Controller(site, [], connect, agenda, state, clock)
        await controller.serve(controller.devices[0])
    assert await plant.setpoint_is(800)
    return path


@asynccontextmanager
async def running(work):
    task = asyncio.create_task(work)
    try:
        yield task
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def test_status_is_live_and_an_unwatched_daemon_does_not_write_it(
    script, ven, plant, order, tmp_path, monkeypatch
):
    monkeypatch.setattr(status_file, "COMPARE_EVERY_S", 0)
    monkeypatch.setattr(status_file, "LOOK_EVERY_S", 0.01)
    looks, look = [], status_file.snapshot
    monkeypatch.setattr(status_file, "snapshot", lambda each: looks.append(1) or look(each))
    async with ven(script.url, METER):
        await script.distribute(wire(EVENT, "active"))
        await eventually(lambda: plant.setpoint_is(800))
        status = await order("status")
        assert "80  high; goes back to 72" in await order("status", as_json=False)
        written, so_far = (tmp_path / "state/status.json").stat().st_mtime_ns, len(looks)
        await eventually(lambda: len(looks) > so_far + 5)
        assert (tmp_path / "state/status.json").stat().st_mtime_ns == written
    assert (status["running"], status["mode"], status["load_kw"]["value"]) == (True, "high", 250)
    assert (status["events"][0]["opt"], status["link"]["fault"]) == ("optIn", None)
    assert not (tmp_path / "state/status.json").exists()


async def test_status_shows_that_the_vtn_has_acknowledged_an_opt(script, ven, order):
    async def is_acknowledged():
        return [each["delivery"] for each in (await order("status"))["opts"]] == ["acknowledged"]

    async with ven(script.url):
        await script.distribute(wire(EVENT, "active"))
        await order("opt-out")
        await eventually(is_acknowledged, timeout_s=10)


async def test_status_with_no_daemon_names_what_is_still_held(killed, order, monkeypatch):
    assert "puts them back\n  North zone setpoint  plant  set to 80" in await order("status", as_json=False)
    monkeypatch.setattr(status_file, "ANSWER_WITHIN_S", 0.05)
    with own_folder(killed.parent / "state", "VEN"):
        assert "the VEN does not answer" in await order("status", as_json=False)


async def test_a_terminal_that_lacks_a_letter_stops_no_command(write_site):
    path = write_site(NOWHERE, LIGHTS.replace("Dimmer", "Caf\\u00e9"))
    process = await asyncio.create_subprocess_exec(
        *(GRIDSHED, "ven", "opt-out", path, "--point", "Caf\u00e9"),
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        stdout=asyncio.subprocess.PIPE,
    )
    assert b"Caf? of Lights out" in (await process.communicate())[0]


async def test_release_waits_for_as_long_as_points_keep_coming_back(tmp_path, monkeypatch):
    seconds, left = count(), iter([3, 3, 2, 2, 1, 1, 0])
    monkeypatch.setattr(release, "time", SimpleNamespace(monotonic=lambda: 8 * next(seconds)))

    async def holds():
        return [SimpleNamespace(event_id=None)] * next(left, 1)

    with own_folder(tmp_path, "VEN"):
        assert await release.wait_for_daemon(tmp_path, SimpleNamespace(holds=holds), 20)
        assert not await release.wait_for_daemon(tmp_path, SimpleNamespace(holds=holds), 20)


async def test_status_and_release_make_no_state(write_site, order, tmp_path):
    write_site(NOWHERE)
    assert ((await order("status"))["running"], (await order("release"))["put_back"]) == (False, [])
    assert not (tmp_path / "state").exists()


async def test_release_through_the_daemon_lasts_and_reaches_the_vtn(script, ven, plant, order, clock):
    async with ven(script.url):
        await script.distribute(wire(EVENT, "active"), wire(level_event(1, start=2, id="later")))
        await eventually(lambda: plant.setpoint_is(800))
        released = await order("release")
        assert await plant.setpoint_is(720)
        await order("release")
        (sent,) = await eventually(lambda: script.all("CreateOpt"))
        clock.set(at(2))
        await eventually(lambda: plant.setpoint_is(780))
    assert (released["put_back"], released["events"]) == (["North zone setpoint"], ["evt-1"])
    assert (sent.opt, sent.event.event_id) == ("optOut", "evt-1")


async def test_release_cuts_a_recovery_short(killed, plant, order, clock):
    killed.write_text(
        killed.read_text().replace('adjustment"\n', 'adjustment"\nrecovery.wait_minutes = 60\n')
    )
    async with running(gateway.run_for_test(load_site(killed), clock)):
        await eventually(lambda: is_running(killed.parent / "state"))
        await order("status")
        clock.set(at(1))
        assert (await order("status"))["holds"]
        await order("release")
        assert await plant.setpoint_is(720)


async def test_release_needs_no_daemon_vtn_or_sound_site_file(killed, plant, order):
    sound = killed.read_text()
    killed.write_text("[[[" + sound)
    assert (await order("release"))["put_back"] == ["North zone setpoint"]
    assert await plant.setpoint_is(720)
    killed.write_text(sound)
    assert (await order("status"))["mode"] == "normal"


async def test_release_fails_for_a_silent_device_and_leaves_a_persons_value(killed, plant, order, capsys):
    await plant.server.shutdown()
    with pytest.raises(GridshedError, match=r"could not put back North zone setpoint \(plant\)"):
        await order("release", "--data-dir", killed.parent / "state")
    assert json.loads(capsys.readouterr().out)["still_held"] == ["North zone setpoint"]
    await plant.start()
    await plant.server.async_setValues(1, 16, 0, [700])
    assert ((await order("release"))["left"], await plant.holding()) == (["North zone setpoint"], [700])


async def test_a_ven_whose_site_file_is_broken_hands_back_before_it_fails(killed, plant, order):
    killed.write_text(killed.read_text().replace("moderate", "moderat"))
    with pytest.raises(GridshedError, match=r"moderat.*every point that was held has been put back"):
        await order("run", as_json=False)
    assert await plant.setpoint_is(720)


@pytest.mark.parametrize(
    ("text", "folder"),
    [
        ("[[[", "state"),
        ("oops\r\ndata_dir = 'a #1'  # here\r\n", "a #1"),
        ('data_dir = "unclosed\n', "unclosed"),
        ('# data_dir = "old"\ndata-dir = "new"', "new"),
    ],
)
def test_the_folder_is_found_in_a_broken_site_file(tmp_path, text, folder):
    (tmp_path / "site.toml").write_text(text, "utf-16")
    assert salvage_folder(tmp_path / "site.toml") == tmp_path / folder


async def test_a_dry_run_logs_its_writes_and_changes_nothing(script, write_site, plant, order, clock, caplog):
    caplog.set_level(logging.INFO)
    site = load_site(write_site(script.url, LIGHTS))
    await order("opts")
    stored = (site.data_dir / "ven.db").read_bytes()
    async with running(gateway.run(site, clock, dry_run=True)):
        await script.distribute(wire(EVENT, "active"))
        await eventually(lambda: "dry run: would set Dimmer to 30" in caplog.text)
        assert await plant.holding(0, 2) == [720, 0]
        assert (site.data_dir / "ven.db").read_bytes() == stored
        with pytest.raises(GridshedError, match="is a dry run"):
            await Trial(site.data_dir.parent / "site.toml", clock.path, Mode.HIGH, 60, ()).run(str)
        assert "a dry run, which holds nothing" in await order("release", as_json=False)
        assert "active, declined by the dry run" in await order("status", as_json=False)
        assert "is a dry run" in await order("opt-out", "--point", "Dimmer", as_json=False)
        await eventually(lambda: "dry run: would put Dimmer back to 0" in caplog.text)
    assert "dry run: would put North zone setpoint back to 72" in caplog.text
    assert script.all("CreatedEvent")[-1].responses[0].opt == "optOut"
    after = await order("opts")
    assert (after["events"], [each["delivery"] for each in after["opts"]]) == ([], ["waiting"])


async def test_a_dry_run_is_refused_while_points_are_held(killed, plant, clock):
    with pytest.raises(GridshedError, match="would leave North zone setpoint in shed"):
        await gateway.run(load_site(killed), clock, dry_run=True)
    assert await plant.setpoint_is(800)


MISSING = LIGHTS.replace("Lights", "Signs").replace("Dimmer", "Sign").replace("holding:1", "holding:99")
GUARDED = LIGHTS.replace("Lights", "Fans").replace("Dimmer", "Fan").replace("holding:1", "holding:2") + (
    '[[strategies.comfort]]\nname = "CO2"\ndevice = "plant"\naddress = "input:0"\nmax = 200\n'
)


async def test_a_test_judges_each_point_and_the_vtn_hears_nothing(script, ven, plant, order, clock, tmp_path):
    async with ven(script.url, LIGHTS + MISSING + GUARDED + METER):
        await order("opt-out", "--point", "Dimmer")
        trial = Trial(tmp_path / "site.toml", clock.path, Mode.HIGH, 20, ())
        async with running(trial.run(print)) as task:
            await eventually(lambda: trial.seen and trial.seen.guards and plant.setpoint_is(800))
            with pytest.raises(GridshedError, match="another test is running"):
                await Trial(tmp_path / "site.toml", clock.path, Mode.HIGH, 20, ()).run(print)
            clock.set(at(0.01))
            await task
        with pytest.raises(GridshedError, match=r"every point is opted out.*Dimmer of Lights"):
            await Trial(tmp_path / "site.toml", clock.path, Mode.HIGH, 20, ("Lights",)).run(print)
    report = verdicts.judge(trial.site, trial.seen, interrupted=False)
    north, dimmer, sign, fan = report.points
    assert (north.before, north.during, north.after, north.result) == (72, 80, 72, "followed")
    assert (dimmer.remark, sign.result, report.load_kw["before"]) == ("it is opted out", "failed", 250)
    assert fan.remark.startswith("a guard released it: CO2 reads 250")
    assert verdicts.failure(report).startswith("Sign did not follow")
    assert [each.event for each in script.all("CreateOpt") if each.event] == script.all("CreatedEvent") == []


async def test_the_daemon_ends_a_test_whose_command_has_gone(write_site, plant, clock):
    site = load_site(write_site(NOWHERE, LIGHTS))
    async with running(gateway.run_for_test(site, clock)):
        with (
            exclusive(site.data_dir / trials.LOCK, "taken"),
            closing(State(site.data_dir / "ven.db")) as state,
        ):
            await state.save_bookings([trials.trial_booking(Mode.HIGH, 600, site.resources[:1], clock.now())])
            await eventually(lambda: plant.setpoint_is(800))
            assert await plant.holding(1) == [0]
        await eventually(lambda: plant.setpoint_is(720))


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
async def test_a_test_with_no_daemon_hands_back_however_it_is_ended(write_site, plant, spawn, ending, status):
    path = write_site(NOWHERE)
    process = spawn(GRIDSHED, "ven", "test", path, "--mode", "high", "--json")
    await eventually(lambda: plant.setpoint_is(800), 90)
    process.send_signal(ending)
    assert await process.exit_status() == status
    await eventually(lambda: not is_running(path.parent / "state"))
    assert await plant.setpoint_is(720)
    if ending is signal.SIGINT:
        assert (await process.next_json())["points"][0]["after"] == 72


async def test_a_test_hands_back_itself_if_the_daemon_is_killed(write_site, plant, spawn, clock):
    path = write_site(NOWHERE)
    daemon = spawn(GRIDSHED, "ven", "run", path, "--clock", clock.path)
    await eventually((path.parent / "state/status.json").exists, 90)
    test = asyncio.create_task(Trial(path, clock.path, Mode.HIGH, 60, ()).run(print))
    await eventually(lambda: plant.setpoint_is(800))
    daemon.kill()
    with pytest.raises(GridshedError, match="the VEN has stopped"):
        await test
    assert await plant.setpoint_is(720)
