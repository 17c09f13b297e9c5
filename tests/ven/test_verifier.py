"""Which events count as sheds, and what is kept out of their baselines."""

from dataclasses import replace
from datetime import UTC

import pytest

from gridshed import GridshedError
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed_ven.bookings import Booking, Origin, local_booking
from gridshed_ven.metering import evidence, worker
from gridshed_ven.metering.intervals import IntervalBuilder, Sample
from gridshed_ven.metering.recorder import Recorder
from gridshed_ven.metering.verifier import Verifier
from gridshed_ven.state import LOAD_KW
from tests.support.equipment import KilledError, Rig
from tests.support.values import HOUR, at, level_event

SITE = """
meter = { device = "plant", address = "input:0", interval_s = 3600 }
measurement.methods = ["nyiso-cbl"]
[[strategies]]
name = "Cooling"
precool_minutes = 240
points = [{ name = "Zone", device = "plant", address = "holding:0", moderate = 78, precool = 68 }]
"""


@pytest.fixture
async def rig(monkeypatch):
    async def here(job):
        return worker.do(job)

    monkeypatch.setattr("gridshed_ven.metering.verifier.run_in_worker", here)
    started = await Rig(SITE, {"holding:0": 72}).start()
    yield started
    started.state.close()


async def measure(rig, kw_by_hour, until=9):
    """The load is 100 kW in every other hour. Gives the kW shed by event, and the events to be sent."""
    hours = range(-24 * 30, until)
    await rig.state.add_readings(LOAD_KW, [(Span(at(n), at(n + 1)), kw_by_hour.get(n, 100)) for n in hours])
    rig.clock.jump_to(at(until + 3))
    await Verifier(rig.site, rig.site.meter, [], rig.agenda, rig.state, rig.clock).measure_due()
    results = await rig.state.results()
    return {id: each[0].avg_kw_shed for id, each in results.items() if each}, list(
        await rig.state.unsent_results()
    )


async def test_precooling_does_not_raise_the_baseline(rig):
    await rig.book(level_event(1, start=5))
    assert await rig.through("holding:0", 60, 300, 360) == [68, 78, 72]
    assert await measure(rig, {1: 120, 2: 120, 3: 120, 4: 120, 5: 60}) == ({"evt-1": 40}, ["evt-1"])


async def test_days_of_local_sheds_and_of_idle_precooling_stay_out_of_the_baseline(rig):
    called_off = level_event(1, start=-41, id="called off")
    rig.clock.jump_to(at(-121))
    await rig.agenda.update([local_booking(Origin.TEST, "test", at(-120), [(3600, Mode.HIGH)])])
    await rig.book(called_off)
    assert await rig.through("holding:0", -120 * 60, -119 * 60, -44 * 60) == [78, 72, 68]
    await rig.book(replace(called_off, cancelled_at=at(-42)))
    await rig.book(level_event(1, start=5))
    await rig.through("holding:0", -42 * 60, 300, 360)
    assert await measure(rig, {-120: 90, -115: 150, -43: 150, 5: 60}) == (
        {"evt-1": 40, "test": 10},
        ["evt-1"],
    )


async def test_an_event_with_no_confirmed_write_is_not_reported_as_a_shed(rig, caplog):
    await rig.book(level_event(1, start=5))
    await rig.through("holding:0", 60)
    rig.plant.down = True
    await rig.through("holding:0", 300, 360)
    assert await measure(rig, {5: 60}) == ({"evt-1": 40}, [])
    assert await evidence.remarks(rig.state) == {"evt-1": evidence.NO_WRITE}
    assert evidence.NO_WRITE in caplog.text


async def test_a_write_that_a_kill_left_unconfirmed_counts_once_it_is_found(rig, monkeypatch):
    async def write_and_die(point, value):
        rig.plant.own[point.address] = value
        raise KilledError

    await rig.book(level_event(1, start=5))
    with monkeypatch.context() as patch:
        patch.setattr(rig.plant, "write_command", write_and_die)
        with pytest.raises(KilledError):
            await rig.through("holding:0", 300)
    await rig.start()
    assert await rig.through("holding:0", 301, 360) == [78, 72]
    assert await measure(rig, {5: 60}) == ({"evt-1": 40}, ["evt-1"])


async def test_an_event_from_before_the_trend_log_is_not_doubted(rig):
    await rig.book(level_event(1, start=5))
    await evidence.note_trend_begins(rig.state, at(7))
    assert await measure(rig, {5: 60}) == ({"evt-1": 40}, ["evt-1"])


async def test_a_point_that_is_held_on_from_the_event_before_counts(rig):
    for number in (5, 6, 7):
        await rig.book(level_event(1, start=number, id=str(number)))
    await rig.through("holding:0", 300, 360, 420, 480)
    assert await measure(rig, dict.fromkeys((5, 6, 7), 60)) == (dict.fromkeys("567", 40), list("567"))


async def test_modes_of_our_own_choosing_over_several_days_are_measured_day_by_day(rig):
    event = level_event(*([0, 1] + [0] * 22) * 2 + [0, 1], start=0)
    await rig.agenda.update([Booking(replace(event, signals=()), levels=event.signals[0])])
    await rig.through("holding:0", *(60 * hour for hour in (1, 2, 25, 26, 49, 50)))
    assert await measure(rig, {1: 90, 25: 80, 49: 70}, until=50) == ({"evt-1": 20}, ["evt-1"])


async def test_a_recovery_that_leaves_nothing_to_put_back_does_not_spoil_the_next_day():
    rig = await Rig(
        SITE.replace("precool_minutes = 240", "recovery.glide_minutes = 30").replace(", precool = 68", ""),
        {"holding:0": 72},
    ).start()
    await rig.book(level_event(1, start=5))
    assert (await rig.through("holding:0", 300, *range(360, 393)))[-4:] == [72] * 4
    (recovery,) = await evidence.times_around_sheds(rig.state, Span(at(0), at(48)))
    assert at(6) <= recovery.start < at(6.4) < recovery.end <= at(6.55)


async def test_an_event_that_cannot_be_measured_holds_back_no_other(rig, monkeypatch):
    async def fail_on_the_first(job):
        if job.periods[0].start == at(5):
            raise GridshedError("the measuring worker failed")
        return worker.do(job)

    monkeypatch.setattr("gridshed_ven.metering.verifier.run_in_worker", fail_on_the_first)
    for number in (5, 6):
        await rig.book(level_event(1, start=number, id=str(number)))
    await rig.through("holding:0", 300, 360, 420)
    with pytest.raises(GridshedError, match="worker failed"):
        await measure(rig, {})
    assert list(await rig.state.unsent_results()) == ["6"]


async def test_a_counter_that_answers_is_waited_for_until_it_moves(rig):
    recorder = Recorder(LOAD_KW, "", IntervalBuilder(HOUR, UTC, counter=True), rig.state)
    verifier = Verifier(rig.site, rig.site.meter, [recorder], rig.agenda, rig.state, rig.clock)
    await rig.book(level_event(1, start=1))
    for hour in range(9):
        rig.clock.jump_to(at(hour))
        await recorder.add([Sample(at(hour), hour // 8)], at(hour))
        await verifier.measure_due()
        assert bool(await rig.state.measured_until()) == (hour == 8)
