import asyncio
import json
import socket
from contextlib import asynccontextmanager, suppress
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from aiohttp import web
from yarl import URL

from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.feeds import downloads, watcher
from gridshed_vtn.services import destinations, feed_tries
from gridshed_vtn.services.feed_urls import url_for, without_secrets
from tests.support.feeds import NEW_YORK, july
from tests.support.http import serving
from tests.support.prices import nyiso_file, nyiso_prices
from tests.support.processes import eventually

SECRET = "Zq7Secret-70ken-0f-the-feed"


@asynccontextmanager
async def watching(vtn):
    task = asyncio.create_task(watcher.watch(vtn.core))
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def test_a_url_is_asked_for_tomorrow_from_its_time_and_less_often_while_it_fails(nyiso):
    nyiso.publish(10)
    assert await nyiso.at(10, "08:45") == [10]
    tries = [
        clock
        for n in range(60)
        if 11 in await nyiso.at(10, clock := f"{9 + (n + 29) // 60:02}:{(n + 29) % 60:02}")
    ]
    assert tries == ["09:30", "09:31", "09:33", "09:37", "09:45", "10:00", "10:15"]
    feed = await nyiso.feed()
    assert feed["last_error"].startswith("2017-07-11: the server has no such file")
    assert datetime.fromisoformat(feed["last_success_at"]) == july(10, "08:45")

    nyiso.publish(11)
    await nyiso.at(10, "10:30")
    feed = await nyiso.feed()
    assert (feed["failures"], datetime.fromisoformat(feed["next_try_at"])) == (0, july(10, "11:30"))
    await nyiso.at(10, "12:00")
    assert await nyiso.has(11)
    assert await nyiso.alerts() == []


async def test_a_corrected_file_is_taken_and_an_unchanged_one_leaves_an_operators_price(nyiso, vtn):
    nyiso.publish(10, 11)
    await nyiso.at(10, "10:00")
    await vtn.api(
        "POST", f"{nyiso.path}/prices", {"start": "2017-07-11T00:00", "interval_s": 3600, "prices": [1]}
    )
    del nyiso.published[11]
    await nyiso.at(10, "11:00")
    nyiso.publish(11)
    assert await nyiso.counts() == (0, 2, 0, 0)
    assert (await nyiso.prices(11))[0] == 1
    nyiso.published[11] = nyiso.file(11).replace(b"00:00,N.Y.C.,61761,", b"00:00,N.Y.C.,61761,-")
    await nyiso.at(10, "12:00")
    assert (await nyiso.prices(11))[0] == -nyiso_prices(nyiso_file(nyiso.markets, "20170711"))[0]


async def test_after_downtime_the_missed_days_are_fetched_and_a_bad_one_blocks_no_other(nyiso, vtn):
    nyiso.publish(10, 11)
    await nyiso.at(10, "10:00")
    await vtn.restart()
    nyiso.publish(13, 14, 15)
    nyiso.published[12] = b"<html>Maintenance</html>"
    assert await nyiso.at(14, "13:00") == [12, 13, 14, 15]
    assert [await nyiso.has(day) for day in range(10, 16)] == [True, True, False, True, True, True]
    first, *others = await vtn.items(f"{nyiso.path}/feed/files")
    assert (first["name"], first["error"]) == ("2017-07-12", "this is a web page, not a price file")
    assert {(each["count"], each["error"]) for each in others} == {(24, None)}
    assert await nyiso.alerts() == []


async def test_prices_published_just_in_time_raise_no_alert(nyiso):
    nyiso.publish(10)
    for clock in ("11:00", "11:10", "11:20", "11:30", "11:50"):
        await nyiso.at(10, clock)
    nyiso.publish(11)
    for clock in ("11:59", "12:00"):
        await nyiso.at(10, clock)
    assert await nyiso.alerts() == []


async def test_a_clock_that_is_set_back_does_not_stall_the_feed(nyiso):
    await nyiso.at(20, "08:00")
    assert await nyiso.at(10, "10:00") == [10, 11]


def test_the_markets_url_patterns_can_be_written():
    nyiso = "https://nyiso.example/public/csv/damlbmp/{date:%Y%m}01damlbmp_zone_csv.zip"
    assert url_for(nyiso, date(2017, 7, 20), NEW_YORK).name == "20170701damlbmp_zone_csv.zip"
    entsoe = "https://entsoe.example/api?documentType=A44&periodStart={start}&periodEnd={end}&day={date}"
    assert url_for(entsoe, date(2024, 10, 27), ZoneInfo("Europe/Brussels")).query_string == (
        "documentType=A44&periodStart=202410262200&periodEnd=202410272300&day=2024-10-27"
    )


@pytest.mark.parametrize("url", ["{}/api?securityToken={}&day={{date}}", "{}/{}/{{date}}.csv", "{}/a?{}"])
async def test_a_token_is_sent_but_never_shown_even_if_the_server_repeats_it(desk, vtn, caplog, url):
    asked = []

    async def complain(request):
        asked.append(request.path_qs)
        return web.Response(status=400, text=f"bad: {request.path_qs}")

    async with serving(complain) as address:
        shown = [await desk.set_feed(url=url.format(address, SECRET))]
        shown.append(await desk.set_feed(url=shown[0]["url"], try_from="10:00"))
        shown.append(await desk.set_feed(try_from="11:00"))
        shown.append(await desk.set_feed(422, url=url.format("ftp://localhost", SECRET)))
        await desk.at(10, "12:00")
        shown.append(await desk.fetch())
    shown += [await vtn.items(path) for path in ("/feeds", "/audit", f"{desk.path}/feed/files")]
    assert asked
    assert all(SECRET in each for each in asked)
    assert "the server answered 400" in (await desk.feed())["last_error"]
    ours = [record.getMessage() for record in caplog.records if record.name.startswith("gridshed")]
    assert SECRET[:4] not in json.dumps([shown, ours])


def test_no_part_of_a_token_is_left_where_a_quotation_cuts_it():
    for limit in range(1, 40):
        assert "Z" not in without_secrets(
            excerpt(f"bad key={SECRET} given", limit), f"http://localhost/?key={SECRET}"
        )


async def test_a_redirect_is_followed_only_within_the_server(desk):
    desk.publish(10, 11)
    async with serving(desk.answer) as other:

        async def redirect(request):
            if request.path.startswith("/2017"):
                return await desk.answer(request)
            raise web.HTTPFound(
                {"/near": "/20170710", "/far": f"{other}/20170711"}.get(request.path, "/loop")
            )

        async with serving(redirect) as address:
            errors = []
            for path in ("near", "far", "loop"):
                await desk.set_feed(url=f"{address}/{path}")
                errors += (await desk.fetch())["errors"]
    assert desk.asked == [10]
    assert ["to another" in errors[0], "more than 3 times" in errors[1]] == [True, True]


def test_a_redirect_may_go_up_to_https_but_not_down():
    assert downloads.redirected(URL("http://a.example/x"), "https://a.example/x").scheme == "https"
    with pytest.raises(GridshedError, match="not followed"):
        downloads.redirected(URL("https://a.example/x"), "http://a.example/x")


async def test_an_answer_that_is_slow_huge_or_cut_short_is_given_up(desk, monkeypatch):
    monkeypatch.setattr(downloads, "MAX_BYTES", 2**20)

    async def misbehave(request):
        if request.path == "/huge":
            response = web.Response(body=b"0" * 2**21)
            response.enable_compression()
            return response
        response = web.StreamResponse(headers={"Content-Length": "20000"})
        await response.prepare(request)
        await response.write(desk.file(10)[:9000])
        if request.path == "/slow":
            await asyncio.Event().wait()
        request.transport.close()
        return response

    async with serving(misbehave) as address:
        for path, cause in (("huge", "larger than 1 MiB"), ("cut", "cut short"), ("slow", "in time")):
            monkeypatch.setattr(downloads, "TIMEOUT_S", 0.1 if path == "slow" else 30)
            await desk.set_feed(url=f"{address}/{path}")
            assert cause in (await desk.fetch())["feed"]["last_error"]
    assert await desk.prices(10) == []


@pytest.mark.parametrize(
    "host",
    [
        *("169.254.169.254", "2852039166", "0xa9fea9fe", "0251.0376.0251.0376", "::ffff:169.254.169.254"),
        *("64:ff9b::a9fe:a9fe", "fe80::1%eth0", "fd00:ec2::254", "100.100.100.200", "0.0.0.0"),
    ],
)
def test_no_socket_is_made_for_a_link_local_or_metadata_address(host):
    with pytest.raises(PermissionError, match="link-local"):
        destinations.guarded_socket((socket.AF_INET, socket.SOCK_STREAM, 0, "", (host, 80)))


async def test_the_address_that_a_name_leads_to_is_checked_before_connecting(desk, monkeypatch):
    monkeypatch.setattr(destinations, "is_forbidden", lambda host: host != "localhost")
    async with serving(desk.answer) as address:
        await desk.set_feed(url=f"{address.replace('127.0.0.1', 'localhost')}/20170710")
        assert destinations.FORBIDDEN in (await desk.fetch())["errors"][0]
    assert desk.asked == []


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "give a folder or a url"),
        ({"folder": "/a", "url": "http://localhost/"}, "not both"),
        ({"folder": "prices"}, "not a full path"),
        ({"url": "file:///a.csv"}, "should be like https://"),
        ({"url": "http://localhost:99999/"}, "should be like https://"),
        ({"url": "http://{date}.localhost/"}, "should be like https://"),
        ({"url": "http://localhost/{day}"}, "a placeholder is"),
        ({"url": "http://localhost/{date:%Q}"}, "a placeholder is"),
        ({"url": "http://169.254.169.254/"}, "link-local"),
        ({"url": "http://Metadata.Google.Internal./"}, "metadata"),
        ({"url": "http://localhost/", "try_from": "16:00"}, "before the prices are due, at 15:00"),
    ],
)
@pytest.mark.no_new_sql
async def test_a_feed_that_cannot_work_is_not_saved(desk, vtn, body, cause):
    assert cause in (await desk.set_feed(422, **body))["detail"]
    assert await vtn.items("/feeds") == []


async def test_a_stale_edit_is_refused_and_removal_keeps_the_due_time(desk, vtn, folder):
    (folder / "a.csv").write_bytes(desk.file(10))
    version = (await desk.fetch())["feed"]["version"]
    await desk.set_feed(due_by="14:00", version=version)
    await desk.set_feed(409, due_by="13:00", version=version)
    await vtn.api("DELETE", f"{desk.path}/feed", expect=204)
    await vtn.api("POST", f"{desk.path}/feed/fetch", expect=404)
    assert await vtn.api("GET", f"{desk.path}/prices/due") == {"due_by": "14:00"}
    assert await desk.has(10)


async def test_what_was_fetched_for_a_feed_that_has_since_changed_is_not_stored(desk):
    async def change_meanwhile(_):
        await desk.set_feed(zone="WEST")
        return web.Response(body=desk.file(10))

    async with serving(change_meanwhile) as address:
        await desk.set_feed(url=address)
        await desk.vtn.api("POST", f"{desk.path}/feed/fetch", expect=409)
    assert await desk.prices(10) == []


async def test_the_watcher_serves_a_feed_and_its_alerts_while_another_server_hangs(desk, vtn, folder):
    async def hang(_):
        await asyncio.Event().wait()

    async def outcomes_are(*expected):
        return [outcome for _, outcome in await desk.alerts()] == list(expected)

    async with serving(hang) as address:
        body = {"url": address, "due_by": "12:00"}
        slow = await vtn.program("America/New_York", "Slow")  # overdue too, but still being fetched
        await vtn.api("PUT", f"/programs/{slow}/feed", body)
        async with watching(vtn):
            vtn.clock.jump_to(july(10, "15:00"))
            await eventually(lambda: outcomes_are(None))
            (folder / "a.csv").write_bytes(desk.file(11))

            async def arrives():
                vtn.clock.jump_to(vtn.clock.now() + timedelta(minutes=1))
                return await outcomes_are("arrived")

            await eventually(arrives)


async def test_the_watcher_outlives_any_fault(desk, vtn, folder, monkeypatch, caplog):
    def failing_once(module, name):
        working = getattr(module, name)

        def fail(*_, **__):
            monkeypatch.setattr(module, name, working)
            raise RuntimeError(name)

        monkeypatch.setattr(module, name, fail)

    (folder / "a.csv").write_bytes(desk.file(10))
    failing_once(feed_tries, "wanted")
    failing_once(feed_tries, "keep")
    async with watching(vtn):
        await eventually(lambda: desk.has(10))
    assert ["RuntimeError: wanted" in caplog.text, "RuntimeError: keep" in caplog.text] == [True, True]
