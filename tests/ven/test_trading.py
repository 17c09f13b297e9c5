"""The whole VEN, between a real market and a Modbus server."""

import asyncio
from decimal import Decimal

import pytest

from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed_ven.connections import connections
from gridshed_ven.installer.trading_checks import check_trading
from gridshed_ven.site import load_site
from gridshed_ven.state import LOAD_KW, State, StateError
from gridshed_ven.trading import client, tasks, worker
from gridshed_ven.trading.jobs import JOB, OUTCOME
from tests.support.markets import Market
from tests.support.modbus import METER
from tests.support.processes import eventually
from tests.support.values import at

TRADING = """
[[strategies]]
name = "Storage"
{comfort}
[[strategies.points]]
name = "Power"
device = "plant"
address = "holding:1"
type = "int16"
min = -40
max = 50

[transactive]
token_file = "token"
step_minutes = 60

[[transactive.devices]]
kind = "battery"
name = "Battery"
command = "Power"
kwh = 200
min_percent = 0
charge = {{ device = "plant", address = "holding:2" }}
power = {{ device = "plant", address = "holding:1", type = "int16" }}
"""
COOLING = """
[[transactive.devices]]
kind = "air_conditioner"
name = "Zone"
setpoint = "North zone setpoint"
usual = 72
kw = 10
temperature = { device = "plant", address = "holding:0", scale = 0.1 }
power = { device = "plant", address = "holding:3" }

[outdoor_temperature]
device = "plant"
address = "holding:0"
scale = 0.1
"""
SITE = METER + TRADING.format(comfort="")
WITH_COOLING = "min = 68\nmax = 80\n" + SITE + COOLING
CHARGING, RESTING, DISCHARGING = 50, 0, 2**16 - 40


@pytest.fixture
def clock(vtn):
    vtn.clock.jump_to(at(0.9))
    return vtn.clock


@pytest.fixture
async def market(vtn, clock, tmp_path):
    """Cheap from 13:00 to 15:00, and dear for the two hours after."""
    market = await Market.priced(vtn, [0.2, 0.05, 0.06, 0.5, 0.4, 0.2, 0.2], tender_life_s=86_400)
    manager = await vtn.api_as("site_manager", [await market.facility("office")])
    (tmp_path / "token").write_text(manager.headers["Authorization"].split()[1] + "\n")
    return market


@pytest.fixture
def in_process(monkeypatch):
    """The worker's own code, without the second that its start takes."""

    async def solve(job):
        return OUTCOME.validate_json(OUTCOME.dump_json(worker.do(JOB.validate_json(JOB.dump_json(job)))))

    monkeypatch.setattr(tasks, "solve_in_worker", solve)


@pytest.fixture
async def store(tmp_path):
    """With a day of 250 kW, and a battery that rested."""
    (tmp_path / "state").mkdir()
    state, quarters = (
        State(tmp_path / "state/ven.db"),
        [Span(at(n / 4), at((n + 1) / 4)) for n in range(-96, 0)],
    )
    await state.add_readings(LOAD_KW, [(each, 250) for each in quarters])
    await state.add_readings("trading/Battery/the power", [(each, 0) for each in quarters])
    yield state
    state.close()


async def power_is(plant, word):
    async def look():
        return await plant.holding(1) == [word]

    await eventually(look, 30)


async def planned(store):
    async def look():
        return [setting for each in await store.bookings() for setting in each.settings]

    return await eventually(look, 30)


async def test_a_battery_trades_ahead_follows_its_plan_and_is_balanced(vtn, market, ven, plant, clock, store):
    async with ven(vtn.openadr_url, SITE):
        bought = await eventually(lambda: market.listed("office", "holdings"), 60)
        # 300 kW at once; then 300 and 210 kW, less a fifth or so for each hour ahead.
        assert [round(Decimal(each["kj"]) / 3600) for each in bought[:3]] == [300, 246, 141]
        assert await plant.holding(1) == [RESTING]
        clock.jump_to(at(1))
        await power_is(plant, CHARGING)

        async def next_round_is_over():  # or it could report the readings below, and plan on an old charge
            return any(own.span.start == at(3) for each in await store.bookings() for own in each.settings)

        await eventually(next_round_is_over, 60)
        await store.add_readings(
            LOAD_KW, [(Span(at(1 + n / 60), at(1 + (n + 1) / 60)), 290) for n in range(60)]
        )
        await plant.server.async_setValues(1, 6, 2, [45])
        clock.jump_to(at(2.98))

        async def balanced():
            return [
                each
                for each in await market.listed("office", "positions", first_day="2026-07-15")
                if each["metered_kwh"]
            ]

        (hour,) = await eventually(balanced, 30)
        assert [Decimal(hour[key]) for key in ("forward_kwh", "balancing_kwh", "metered_kwh")] == [
            300,
            -10,
            290,
        ]
        clock.jump_to(at(3))
        await power_is(plant, DISCHARGING)
        assert {each.purpose for each in await store.writes(Span(at(0), at(9)))} >= {"trading plan"}
    assert await plant.holding(1) == [RESTING]


@pytest.mark.usefixtures("in_process")
class TestGivingWay:
    @pytest.fixture
    async def charging(self, vtn, market, ven, plant, clock, store):
        async with ven(vtn.openadr_url, SITE):
            await planned(store)
            clock.jump_to(at(1))
            await power_is(plant, CHARGING)
            yield

    async def test_to_a_reliability_event_and_back(self, charging, vtn, market, plant, clock):
        event = await vtn.event(market.program, 2, start=at(1.1))
        clock.jump_to(at(1.1))
        await power_is(plant, RESTING)
        await eventually(lambda: plant.setpoint_is(800))
        await vtn.api("POST", f"/events/{event}/cancel")
        clock.jump_to(at(1.2))
        await power_is(plant, CHARGING)

    @pytest.mark.parametrize("words", [(), ("--point", "Power"), ("--mode", "moderate")])
    async def test_to_an_opt_out(self, charging, plant, command, words):
        await command("opt-out", *words)
        await power_is(plant, RESTING)

    async def test_to_a_full_disk(self, charging, plant, clock, monkeypatch, caplog):
        """It would go on charging through the dear hours, since the next value cannot be recorded."""

        async def full(*_):
            raise StateError("the disk is full")

        monkeypatch.setattr(State, "save_bookings", full)
        monkeypatch.setattr(State, "save_hold", full)
        clock.jump_to(at(1.98))
        await eventually(lambda: "no trading plan: the disk is full" in caplog.text)
        clock.jump_to(at(2))
        await power_is(plant, RESTING)

    async def test_to_somebody_whose_value_an_event_still_sheds_from(
        self, vtn, market, ven, plant, clock, store
    ):
        async def is_confirmed():
            return any(each.confirmed for each in await store.holds())

        async def has_yielded():
            return any(each.yielded for each in await store.holds())

        async with ven(vtn.openadr_url, SITE.replace("max = 50", "max = 50\nhigh = -40")):
            await planned(store)
            clock.jump_to(at(1))
            await eventually(is_confirmed)
            await plant.server.async_setValues(1, 6, 1, [7])
            clock.jump_to(at(1.1))
            await eventually(has_yielded)
            await vtn.event(market.program, 2, start=at(1.2))
            clock.jump_to(at(1.2))
            await power_is(plant, DISCHARGING)
        assert await plant.holding(1) == [7]

    async def test_to_a_market_without_tenders(self, charging, vtn, market, plant, clock, caplog):
        await Market.opened(vtn, market.program, open=False)
        clock.jump_to(at(1.98))
        await eventually(lambda: "no trading plan: the market has no tenders" in caplog.text)
        assert await plant.holding(1) == [CHARGING]
        clock.jump_to(at(2))
        await power_is(plant, RESTING)

    async def test_to_a_sensor_that_cannot_be_believed(self, charging, plant, clock, caplog):
        await plant.server.async_setValues(1, 6, 2, [900])
        clock.jump_to(at(1.98))
        await eventually(lambda: "Battery: the charge reads 900, which cannot be" in caplog.text)
        clock.jump_to(at(2))
        await power_is(plant, RESTING)

    async def test_to_a_planner_that_hangs(self, charging, plant, clock, monkeypatch):
        monkeypatch.setattr(client.Market, "account", lambda _: asyncio.Event().wait())
        clock.jump_to(at(3))
        await power_is(plant, RESTING)

    async def test_to_a_comfort_guard(self, vtn, market, ven, plant, clock, store):
        guard = 'comfort = [{ name = "Cells", device = "plant", address = "holding:4", max = 100 }]'
        async with ven(vtn.openadr_url, METER + TRADING.format(comfort=guard)):
            await planned(store)
            clock.jump_to(at(1))
            await power_is(plant, CHARGING)
            await plant.server.async_setValues(1, 6, 4, [120])
            clock.jump_to(at(1.1))
            await power_is(plant, RESTING)
            (decision,) = await eventually(store.decisions)
        assert (decision.choice.event_id, decision.choice.resource_ids) == ("plan-2026-07-15", ("Storage",))


async def test_a_check_reads_the_account_the_tenders_and_the_sensors(
    vtn, market, write_site, plant, clock, tmp_path, monkeypatch
):
    async def check(more, token):
        monkeypatch.setenv("MARKET_TOKEN", token)
        site = load_site(
            write_site(vtn.openadr_url, more.replace('token_file = "token"', 'token_env = "MARKET_TOKEN"'))
        )
        with connections() as connect:
            found = await check_trading(site, connect, clock.now(), beside_daemon=False)
        return [(each.result, each.detail) for each in found]

    token = (tmp_path / "token").read_text()
    await market.round()
    await plant.server.async_setValues(1, 6, 2, [45])
    assert await check(SITE, token) == [
        ("pass", "the token opens the account of 'office', with 1,000.00 USD of credit left"),
        ("pass", "it is by hour, which the meter can report"),
        ("pass", "the next 6 hours cost from 0.05 to 0.5 USD a kWh"),
        ("pass", "the power reads 0 kW"),
        ("pass", "the charge reads 45 %"),
    ]
    await market.admit("office", 0)
    await Market.opened(vtn, market.program, open=False)
    await plant.server.async_setValues(1, 6, 2, [450])
    assert [result for result, _ in await check(SITE, token)] == ["warn", "pass", "warn", "pass", "fail"]
    result, detail = (await check(SITE, "wrong"))[0]
    assert (result, detail.partition(":")[0]) == ("fail", "the market answered HTTP 401")


async def test_tenders_that_are_replaced_during_planning_are_still_bought(
    vtn, market, ven, store, monkeypatch
):
    async def solve(job):
        await market.set_prices([0.21, 0.051, 0.061, 0.51, 0.41, 0.21, 0.21])
        await market.round()
        return worker.do(job)

    monkeypatch.setattr(tasks, "solve_in_worker", solve)
    async with ven(vtn.openadr_url, SITE):
        bought = await eventually(lambda: market.listed("office", "holdings"), 30)
    assert Decimal(bought[0]["kj"]) == 300 * 3600


async def test_a_lost_reply_buys_nothing_twice(vtn, market, ven, store, in_process, monkeypatch):
    call, posts = client.Market._call, []

    async def losing(self, method, path, *more):
        answer = await call(self, method, path, *more)
        posts.extend([path] * (method == "POST"))
        if path.endswith("transactions") and posts.count(path) == 1:
            raise client.LinkError("the reply was lost")
        return answer

    monkeypatch.setattr(client.Market, "_call", losing)
    async with ven(vtn.openadr_url, SITE):
        await eventually(lambda: len(posts) > 1, 30)
    assert Decimal((await market.listed("office", "holdings"))[0]["kj"]) == 300 * 3600


async def test_an_air_conditioner_without_a_trend_learns_and_the_panel_shows_it_all(
    vtn, market, ven, plant, clock, store, in_process, panel_port, new_phone
):
    site = WITH_COOLING.replace("max = 50", "max = 50\nhigh = 0")
    async with ven(vtn.openadr_url, f"{site}\n[panel]\nport = {panel_port}"):
        await eventually((phone := new_phone()).is_open)
        await (await phone.log_in()).says("Energy traded ahead", "/trading")
        clock.jump_to(at(0.99))
        await phone.says("a model needs 36; meanwhile its setpoint is moved a little", "/trading")
        await phone.post("/trading/comfort", comfort=101, expect=400)
        await phone.post("/trading/comfort", comfort=20)
        page = await phone.page("/trading")
        assert page.get_element_by_id("comfort").get("value") == "20"
        assert {each.get("id") for each in page.find_class("chart")} == {
            "tenders-chart",
            "position-chart",
            "statement-chart",
            "device-chart-1",
        }
        clock.jump_to(at(1))
        await power_is(plant, CHARGING)
        assert (await plant.holding())[0] in (705, 735)
        assert "Running now: trading plan" in await phone.text()
        assert (await phone.page("/equipment")).xpath("//*[@value='moderate/Power']")
        await phone.post("/equipment", strategy="Storage", off="moderate/Power")
        await power_is(plant, RESTING)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (METER, "", "transactive needs a \\[meter\\]"),
        ('token_file = "token"', "", "give one of token_file and token_env"),
        (
            'setpoint = "North zone setpoint"',
            'setpoint = "North setpoint"',
            "did you mean 'North zone setpoint'",
        ),
        ('setpoint = "North zone setpoint"', 'setpoint = "Power"', "the point 'Power' is named twice"),
        ("max = 50\n", "", "'Power' must be analog, and have both min and max"),
        ("min = -40", "min = 5", "must allow both resting"),
        ("usual = 72", "usual = 22", "usual is 22, and 'North zone setpoint' goes from 68 to 80"),
        ("kwh = 200", 'kwh = 200\nready_by = "7 am"', "a local time of day"),
        ('"holding:2"', '"holding:x"', "the charge of 'Battery'"),
        ("step_minutes = 60", 'url = "http://vtn.example/api/v1"', "over http the token could be read"),
    ],
)
def test_a_site_file_that_cannot_trade_is_refused_with_the_cause(write_site, old, new, cause):
    with pytest.raises(GridshedError, match=cause):
        load_site(write_site("http://127.0.0.1:1/OpenADR2/Simple/2.0b", WITH_COOLING.replace(old, new)))
