from datetime import datetime


async def test_late_prices_raise_one_alert_which_clears_when_the_whole_day_has_come(desk, vtn):
    await vtn.api("PUT", f"{desk.path}/prices/due", {"due_by": "15:00"})
    await desk.at(10, "14:59")
    assert await desk.alerts() == []
    for clock in ("15:00", "15:01"):
        await desk.at(10, clock)
        await vtn.restart()
    (alert,) = await vtn.items("/alerts")
    assert alert["message"] == (
        "Prices for 2017-07-11 in Hourly were due by 2017-07-10 15:00 EDT, and none has arrived."
    )
    all_but_an_hour = b"".join(desk.file(11).splitlines(keepends=True)[:-15])
    await vtn.upload("POST", f"{desk.path}/prices/import?zone=nyc", all_but_an_hour)
    assert await vtn.items("/alerts") == [alert]
    await vtn.upload("POST", f"{desk.path}/prices/import?zone=nyc", desk.file(11))
    assert await vtn.items("/alerts") == []
    await desk.at(10, "16:00")
    assert await desk.alerts() == [("2017-07-11", "arrived")]


async def test_an_alert_counts_the_25th_hour_and_clears_by_the_json_route_too(desk, vtn):
    vtn.clock.jump_to(datetime.fromisoformat("2017-11-04T20:00Z"))
    body = {"start": "2017-11-05T00:00", "interval_s": 3600}
    await vtn.api("POST", f"{desk.path}/prices", body | {"prices": [0.1] * 24})
    await vtn.api("PUT", f"{desk.path}/prices/due", {"due_by": "15:00"})
    assert (await vtn.items("/alerts"))[0]["message"].endswith("are missing for 1 h, from 23:00 EST.")
    await vtn.api("POST", f"{desk.path}/prices", body | {"prices": [0.1] * 25})
    assert await desk.alerts() == [("2017-11-05", "arrived")]


async def test_an_alert_survives_downtime_lapses_with_its_day_and_goes_with_the_due_time(desk, vtn):
    await vtn.api("PUT", f"{desk.path}/prices/due", {"due_by": "15:00"})
    await desk.at(11, "09:00")
    assert await desk.alerts() == [("2017-07-11", None)]
    await desk.at(12, "00:00")
    await vtn.api("PUT", f"{desk.path}/prices/due", {"due_by": None})
    await desk.at(12, "16:00")
    assert await desk.alerts() == [("2017-07-12", "waived"), ("2017-07-11", "lapsed")]


async def test_prices_are_not_due_outside_the_season(desk, vtn):
    await vtn.api("PATCH", desk.path, {"limits": {"season_start": "07-12", "season_end": "09-30"}})
    await vtn.api("PUT", f"{desk.path}/prices/due", {"due_by": "15:00"})
    for day in (10, 11):
        await desk.at(day, "16:00")
    assert await desk.alerts() == [("2017-07-12", None)]
