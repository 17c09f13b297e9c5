"""Meters of every unit, and what is made of their faults."""

import asyncio
import math
import tomllib
from datetime import timedelta
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from gridshed_ven.adapters.interface import UnreachableError
from gridshed_ven.metering.gauges import CounterGauge
from gridshed_ven.metering.sampling import MeterSampler
from gridshed_ven.running import Sensed
from gridshed_ven.site import Site
from gridshed_ven.state import LOAD_KW, State
from tests.support.equipment import HEAD
from tests.support.values import NOON, SteppedClock

KILLED = object()


def site_with(keys):
    table = '[meter]\ndevice = "plant"\naddress = "input:0"\ninterval_s = 600\nsample_s = 60\n'
    return Site.model_validate(tomllib.loads(HEAD + table + keys.replace(", ", "\n")))


def metered(keys, value_at, minutes=40):
    """`value_at` a minute is what the meter shows, or None for no answer. Gives stored and live kW."""

    async def read(_):
        if value is None:
            raise UnreachableError("it is down")
        return value

    async def run():
        nonlocal value
        sampler, live = None, []
        for minute in range(minutes + 1):
            running.clock.jump_to(NOON + timedelta(minutes=minute))
            if (value := value_at(minute)) is KILLED:
                sampler = None
                continue
            if not sampler:
                sampler = MeterSampler(running, site.meter)
                await sampler.recorder.resume()
            await sampler.sample()
            live.append(running.load_kw.value)
        stored = [kw for _, kw in await running.state.readings(LOAD_KW, NOON)]
        running.state.close()
        return [[kw and round(kw, 1) for kw in each] for each in (stored, live)]

    site, value = site_with(keys), None
    running = SimpleNamespace(
        site=site,
        clock=SteppedClock(frozen=True),
        state=State(":memory:"),
        connect=lambda _: SimpleNamespace(read=read),
        load_kw=Sensed(),
    )
    return asyncio.run(run())


@pytest.mark.parametrize(
    ("unit", "value_at"),
    [
        ("W", lambda _: 60_000),
        ("kW", lambda _: 60),
        ("MW", lambda _: 0.06),
        ("Wh", lambda minute: 1000 * minute),
        ("kWh", lambda minute: minute),
        ("MWh", lambda minute: 7 + minute / 1000),
    ],
)
def test_every_unit_gives_kw(unit, value_at):
    stored, live = metered(f'unit = "{unit}", type = "float64"', value_at)
    assert (stored, set(live[2:])) == ([60] * 4, {60})


@pytest.mark.parametrize(
    ("keys", "shown"),
    [
        ("", lambda kwh: (65_536 + kwh) % 65_536),
        ('type = "uint32", scale = 0.5', lambda kwh: (2**31 + kwh) % 2**31),
        ('type = "int16"', lambda kwh: kwh % 65_536 - 32_768),
        ('type = "int16"', lambda kwh: kwh % 32_768),
        ('type = "uint32", rollover = 999999', lambda kwh: kwh % 1_000_000),
        ('type = "uint32", rollover = 1000000', lambda kwh: kwh % 1_000_000),
        ('type = "uint32", scale = 0.1, rollover = 99999.9', lambda kwh: kwh % 100_000),
        ('type = "float32", rollover = 65535', lambda kwh: kwh % 65_536),
    ],
)
def test_a_rollover_loses_nothing(keys, shown):
    # The step across it is twice the others, so that leaving it out would show.
    stored, _ = metered(
        f'unit = "kWh", {keys}', lambda minute: shown(2 * (minute - 15) + 2 * (minute >= 15) - 1)
    )
    assert stored == [120, 132, 120, 120]


@pytest.mark.parametrize("after", [0, 3, 8000, 60_000], ids=["reset", "small", "older meter", "newer meter"])
@pytest.mark.parametrize("when", [1, 15])
def test_a_reset_or_a_new_meter_is_neither_a_spike_nor_a_shed(after, when, caplog):
    stored, live = metered(
        'unit = "kWh"', lambda minute: 9000 + minute if minute < when else after + minute - when
    )
    assert (stored, set(live)) == ([60] * 4, {None, 60})
    assert caplog.text.count("a reset or a new meter") == 1


@pytest.mark.parametrize("nonsense", [0, 8000, 9100, 65_535])
@pytest.mark.parametrize("minutes", [{1}, {15}, {18, 19, 20, 21}])
def test_a_glitch_is_bridged(nonsense, minutes, caplog):
    stored, live = metered('unit = "kWh"', lambda minute: nonsense if minute in minutes else 9000 + minute)
    assert (stored, set(live), caplog.text) == ([60] * 4, {None, 60}, "")


def test_a_count_that_is_a_little_too_high_adds_no_energy():
    assert metered('unit = "kWh"', lambda minute: 9000 + minute + 4 * (minute == 13))[0] == [60] * 4


def test_a_load_that_truly_leaps_is_believed():
    assert metered('unit = "kWh"', lambda minute: minute + 99 * max(minute - 15, 0))[0] == [
        60,
        3030,
        6000,
        6000,
    ]


def test_a_counter_that_may_have_gone_round_unseen_shows_no_saving():
    def count(minute):
        return None if 10 < minute < 25 else 5000 * minute % 65_536

    assert metered('unit = "Wh"', count)[0] == [300, None, None, 300]


@settings(max_examples=30)
@given(st.integers(50_000, 64_000), st.lists(st.integers(200, 500), min_size=30, max_size=30))
def test_whatever_the_load_and_wherever_it_wraps_the_energy_is_kept(first, steps):
    stored, _ = metered('unit = "Wh"', lambda minute: (first + sum(steps[:minute])) % 65_536, 30)
    assert stored == pytest.approx([sum(steps[n : n + 10]) * 0.006 for n in (0, 10, 20)], abs=0.051)


def test_live_power_from_a_coarse_or_stopped_counter_is_never_zero_or_a_spike():
    _, live = metered('unit = "kWh"', lambda minute: min(minute, 20) // 5)
    assert live == [None] * 10 + [12] * 26 + [None] * 5


@pytest.mark.parametrize(
    ("keys", "nonsense"),
    [
        ("", 65_535),
        ('type = "int16"', -32_768),
        ("max_kw = 500", 501),
        ("", math.nan),
        ('type = "float32"', 3.4e38),
    ],
)
def test_power_that_cannot_be_is_unknown(keys, nonsense):
    stored, live = metered(keys, lambda minute: nonsense if minute == 15 else 60)
    assert (stored, live[14:17]) == ([60] * 4, [60, None, 60])


def test_frozen_power_is_unknown_from_when_it_froze_but_only_if_asked():
    def kw(minute):
        return 7 if 20 <= minute < 50 else 59 + 2 * (minute % 2)

    stored, live = metered("frozen_after_minutes = 25", kw, 60)
    assert (stored[2:], live[44:46]) == ([None, None, None, 60], [7, None])
    assert metered("", kw, 60)[0][3] == metered("frozen_after_minutes = 31", kw, 60)[0][3] == 7


@pytest.mark.parametrize(
    ("keys", "value_at"), [("", lambda _: 60), ('unit = "kWh"', lambda m: (65_521 + m) % 65_536)]
)
def test_a_kill_in_the_middle_of_an_interval_leaves_no_gap(keys, value_at):
    assert (
        metered(keys, lambda minute: KILLED if minute in (14, 15, 16, 30) else value_at(minute))[0]
        == [60] * 4
    )


def test_a_long_stop_is_unknown():
    assert metered("", lambda minute: KILLED if 10 < minute < 30 else 60)[0] == [60, None, None, 60]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("rollover = 999999", "rollover is for a counter"),
        ('unit = "kWh", frozen_after_minutes = 9', "is for power"),
    ],
)
def test_keys_of_the_other_kind_of_meter_are_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        site_with(keys)


@pytest.mark.parametrize("first", [0.0, 0.9, 0.93, 0.97])
def test_a_start_or_a_reset_shows_neither_a_spike_nor_a_jump_of_its_own(first):
    meter, gauge = site_with('unit = "kWh"').meter, CounterGauge()
    for since in (0, 40):
        counts = [(since + n, int(first + 250 * n / 240) + 9000 * (not since)) for n in range(40)]
        verdicts = [gauge.take(meter, NOON + timedelta(seconds=15 * n), kwh) for n, kwh in counts]
        assert 240 <= max(each.kw or 0 for each in verdicts) <= 300
        assert sum(each.doubt == "the count has jumped" for each in verdicts) == bool(since)
