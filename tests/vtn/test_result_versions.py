"""A VEN's results: every change is kept, and nothing else makes a version."""

import json

import pytest

from gridshed.openadr.messages.reports import RegisterReport, UpdateReport
from gridshed.openadr.translate import performance
from gridshed.openadr.translate.performance import Version
from gridshed_vtn.services.settlement import ven_results
from tests.support.settling import result, settle, steady
from tests.support.telemetry import point, report
from tests.support.values import HOUR, NOON, at
from tests.support.vtn import RunningVtn
from tests.vtn.test_store import write_database


class Reporter:
    def __init__(self, vtn, ven, event):
        self.vtn, self.ven, self.event = vtn, ven, event

    async def start(self):
        offered = performance.metadata(["nyiso-cbl", "oatr"], "USD", HOUR, HOUR, NOON)
        (self.request,) = (await self.vtn.send(RegisterReport(reports=(offered,), ven_id=self.ven))).requests
        return self

    async def send(self, actual_kw, number=None, sent=3, method="nyiso-cbl"):
        report = performance.report(
            self.event,
            result(at(1), actual_kw, method=method),
            {each.rid for each in self.request.points},
            self.request.report_request_id,
            at(sent),
            number and Version(number, f"reason {number}"),
        )
        return (await self.vtn.send(UpdateReport(reports=(report,), ven_id=self.ven))).outcome.code

    async def kept(self):
        """The shed of each version, oldest first. The last must be the one that is listed as the result."""
        versions = await self.vtn.items(f"/events/{self.event}/results/{self.ven}")
        sheds = [each["results"][0]["avg_kw_shed"] for each in versions[::-1]]
        latest = (await self.vtn.items(f"/events/{self.event}/results"))[0]
        assert (latest["version"], latest["avg_kw_shed"]) == (len(sheds), sheds[-1])
        return sheds


@pytest.fixture
async def reporter(vtn, program, ven):
    return await Reporter(vtn, ven, await vtn.event(program, 1)).start()


@pytest.mark.parametrize(
    ("reports", "kept"),
    [
        pytest.param([(60, 1, 3), (50, 2, 4)], [40, 50], id="a new version"),
        pytest.param([(60, 1, 3), (60, 1, 4)], [40], id="resent"),
        pytest.param([(60, 1, 3), (50, 2, 4), (60, 1, 5)], [40, 50], id="an earlier one resent"),
        pytest.param([(50, 2, 4), (60, 1, 5)], [50], id="out of order"),
        pytest.param([(60, 1, 3), (50, 2, 4), (60, 3, 5)], [40, 50, 40], id="changed back"),
        pytest.param([(60, 1, 9), (50, 2, 4)], [40, 50], id="the VEN's clock was set back"),
        pytest.param([(60, None, 3), (60, None, 4), (50, None, 5)], [40, 50], id="unnumbered"),
        pytest.param([(50, None, 4), (60, None, 3)], [50], id="unnumbered, out of order"),
        pytest.param([(60, None, 3), (50, None, 3), (60, None, 3)], [40, 50], id="unnumbered, replayed"),
    ],
)
@pytest.mark.no_new_sql
async def test_only_news_makes_a_version(reporter, reports, kept):
    assert {await reporter.send(*each) for each in reports} == {200}
    assert await reporter.kept() == kept


async def test_a_ven_that_lost_its_state_counts_anew(reporter, vtn):
    await reporter.send(60, 1)
    await reporter.send(50, 2)
    await (await reporter.start()).send(45, 1, sent=6)
    assert await reporter.kept() == [40, 50, 55]
    versions = await vtn.items(f"/events/{reporter.event}/results/{reporter.ven}")
    assert [each["reason"] for each in versions] == ["reason 1", "reason 2", "reason 1"]


async def test_methods_that_come_in_separate_messages_do_not_displace_each_other(reporter, vtn):
    for method in ("nyiso-cbl", "oatr", "nyiso-cbl"):
        await reporter.send(60, 1, method=method)
    assert [each["method"] for each in await vtn.items(f"/events/{reporter.event}/results")] == [
        "nyiso-cbl",
        "oatr",
    ]


async def test_a_ven_cannot_make_versions_without_end(reporter, monkeypatch):
    monkeypatch.setattr(ven_results, "MOST_VERSIONS", 2)
    assert [await reporter.send(60 - n, n) == 200 for n in (1, 2, 3)] == [True, True, False]
    assert await reporter.kept() == [41, 42]


async def test_released_results_become_version_1_and_their_events_are_settled(tmp_path, xsd):
    def released(method, rank, baseline_kw):
        interval = {"start": "2026-07-15T12:00:00Z", "duration_s": 3600, "actual_kw": 60.0}
        interval |= {"baseline_kw": baseline_kw, "low_kw": 90.0, "high_kw": 110.0, "savings": 8.0}
        values = f"'e', 'v', '{method}', {rank}, 'USD', '{json.dumps([interval])}', :noon"
        return f"INSERT INTO results VALUES ({values})"

    rows = [
        "INSERT INTO programs VALUES ('p', 'Peak', 'UTC', 'USD', 'urn:p')",
        "INSERT INTO vens (id, name, registration_id) VALUES ('v', 'office', 1)",
        "INSERT INTO enrolments VALUES ('v', 'p', NULL)",
        """INSERT INTO events (id, program_id, modification_number, market_context, created_at, starts_at,
            duration_s, priority, ramp_up_s, listed_until, targets, signals)
        VALUES ('e', 'p', 0, 'urn:p', :noon, :noon, 3600, 1, 0, :noon + 3600000000, '{}',
            '[{"name": "SIMPLE", "type": "level", "currency": null, "intervals": [[3600, 2]]}]')""",
    ]
    write_database(tmp_path, "0002", ";".join(rows))
    write_database(tmp_path, "0007", ";".join([released("oatr", 0, 105.0), released("nyiso-cbl", 1, 100.0)]))
    vtn = RunningVtn(tmp_path, xsd)
    await vtn.start()
    try:
        listed = await vtn.items("/events/e/results")
        (version,) = await vtn.items("/events/e/results/v")
        for results in (listed, version["results"]):
            assert [(each["method"], each["avg_kw_shed"]) for each in results] == [
                ("oatr", 45),
                ("nyiso-cbl", 40),
            ]
        assert (version["source"], version["version"], listed[0]["version"]) == ("ven", 1, 1)
        vtn.clock.jump_to(at(2))
        await settle(vtn)
        (line,) = await vtn.items("/events/e/settlement/lines")
        assert (line["avg_kw_shed"], line["flags"], line["payment"]) == (40, ["unverified"], None)
        await report(vtn, "v", ("usage", point("kw"), steady(shed_to=70, shed=(0, 1))))
        await vtn.api("POST", "/events/e/settlement/recalculate")
        await settle(vtn)
        (line,) = await vtn.items("/events/e/settlement/lines")
        assert ("load_differs" in line["flags"], await vtn.items("/alerts")) == (True, [])
    finally:
        await vtn.stop()
