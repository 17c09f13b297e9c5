"""The simulated fleet's arithmetic, and its refusals of bad settings."""

import statistics
from datetime import timedelta

import pytest
from typer.testing import CliRunner

from gridshed.domain.events import ELECTRICITY_PRICE, Interval, Signal, Status
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed.openadr import encode
from gridshed.openadr.messages.common import ActivePeriod
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.messages.reports import ReportRequest, RequestedPoint
from gridshed.openadr.translate.events import to_wire
from gridshed_ven.fleet import cli, enrolment, replies, summary, view
from gridshed_ven.fleet.agenda import Agenda
from gridshed_ven.fleet.load import Offices
from gridshed_ven.fleet.settings import Settings
from gridshed_ven.fleet.subscriptions import Subscription
from gridshed_ven.fleet.tally import Tally, Times, Traffic
from tests.support.values import HOUR, at, level_event

URL = "http://127.0.0.1:1"  # nothing is sent to it


def reply_with(event, status=Status.FAR):
    return replies.read(encode(DistributeEvent(vtn_id="VTN", events=(to_wire(event, status),))))


def test_replies_that_differ_only_in_ids_are_parsed_once_and_keep_their_own():
    ids = ["evt-1", "evt-2", "two words", "<&>", "é"]
    read = [reply_with(level_event(1, id=each)) for each in ids]
    assert [reply.text(reply.shape.versions[0].id) for reply in read] == ids
    assert read[0].shape is read[1].shape
    assert reply_with(level_event(1, modification_number=1)).shape.versions[0].number == 1


@pytest.mark.parametrize(
    ("changes", "modes", "code"),
    [
        ({}, [Mode.HIGH], 200),
        ({"test": True}, [], 200),
        ({"signals": (Signal(ELECTRICITY_PRICE, "price", (Interval(3600, 0.5),), "USD"),)}, [], 200),
        ({"signals": (Signal("LOAD_DISPATCH", "delta", (Interval(3600, -5),)),)}, [Mode.MODERATE], 200),
        ({"duration_s": 60}, [], 454),
    ],
)
def test_what_an_event_asks_of_a_simulated_site(changes, modes, code):
    (version,) = reply_with(level_event(2, **changes)).shape.versions
    assert ([mode for _, mode in version.sheds], version.code) == (modes, code)


def test_the_deepest_event_wins_and_one_that_is_no_longer_listed_ends():
    agenda = Agenda()
    for event in (level_event(1, 1, 1, id="long"), level_event(3, start=2, id="deep")):
        agenda.take(event.id, reply_with(event).shape.versions[0], at(0))
    agenda.keep_only(["long"], at(2.5))
    assert [(span.start, mode) for span, mode in agenda.modes(Span(at(0), at(5)))] == [
        (at(0), 0),
        (at(1), 1),
        (at(2), 3),
        (at(2.5), 1),
        (at(3), 1),
        (at(4), 0),
    ]


def subscription(back_h, period=None, phase=0):
    request = ReportRequest(
        report_request_id="r",
        specifier_id="s",
        granularity=HOUR / 4,
        report_back=back_h * HOUR,
        period=period and ActivePeriod(start=at(period[0]), duration=period[1] * HOUR),
        points=(RequestedPoint(),),
    )
    return Subscription.of(request, 60, at(0.1), phase)


@pytest.mark.parametrize(
    ("asked", "counts", "finished"),
    [
        ((0.5,), {0.49: 0, 0.5: 2, 0.2: 0, 1.0: 2, 1000: 96}, False),
        ((0.5, None, 0.4), {0.69: 0, 0.71: 2}, False),
        ((0.5, (1, 0.75)), {1.4: 0, 1.5: 2, 9: 1}, True),
        ((0,), {0.1: 1}, True),
        ((0, (-1, 2)), {0.5: 0, 1: 8}, True),
    ],
)
def test_each_interval_is_reported_once_when_it_is_due(asked, counts, finished):
    due = subscription(*asked)
    reports = {hours: due.take_due(at(hours)) for hours in counts}
    assert {hours: len(spans) for hours, spans in reports.items()} == counts
    assert len({span for spans in reports.values() for span in spans}) == sum(counts.values())
    assert due.finished == finished


def test_offices_are_seeded_and_shed_more_in_each_mode():
    day = [Span(at(hour), at(hour) + timedelta(hours=1)) for hour in range(24)]
    normal = [Offices(1)(7, span, Mode.NORMAL) for span in day]
    assert normal == [Offices(1)(7, span, Mode.NORMAL) for span in day]
    assert normal[0] not in (Offices(2)(7, day[0], Mode.NORMAL), Offices(1)(8, day[0], Mode.NORMAL))
    assert 7 < min(normal) < max(normal) / 1.3 < 510
    by_mode = [Offices(1)(7, day[0], mode) for mode in Mode]
    assert by_mode == sorted(set(by_mode), reverse=True)


def test_percentiles_agree_with_the_standard_librarys():
    times, seconds = Times(), [n * n / 1e8 for n in range(1, 10_001)]
    for each in seconds:
        times.add(each)
    cuts = statistics.quantiles(seconds, n=1000)
    expected = {
        "count": 10_000,
        "p50_ms": cuts[499],
        "p90_ms": cuts[899],
        "p99_ms": cuts[989],
        "p999_ms": cuts[998],
    }
    expected = {key: value if key == "count" else 1000 * value for key, value in expected.items()}
    assert times.figures() == pytest.approx(expected | {"max_ms": 1000}, rel=0.011)
    assert Times().figures()["p99_ms"] is None


def test_a_late_simulator_says_so_and_events_for_one_ven_share_a_row():
    tally, traffic = Tally(registered=100), Traffic()
    traffic.lateness.add(0.2)
    traffic.polls.add(0.25)
    for number in range(100):
        tally.saw(f"evt-{number}", 0, False, True)
    document = view.document(summary.of_run(Settings(urls=[URL]), tally, summary.of_traffic(traffic)))
    assert ["200 ms late" in warning for warning in document.warnings] == [True]
    (row,) = document.sections[1].parts[0].rows
    assert (row[0], row[2:5], row[-1]) == ("100 for one VEN each", ["100", "0", "0"], "-")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("127.0.0.1:8080", "give an address such as"),
        ("http://127.0.0.1:99999", "give an address such as"),
        ("http://me:secret@127.0.0.1:1", "^an address takes no user or password$"),
        (f"{URL} --vens 0", "--vens must be a number from 1"),
        (f"{URL} --opt-out nan", "--opt-out must be a number from 0 to 1"),
        (f"{URL} --prefix =a,b", "--prefix takes"),
        (f"{URL} --certs certs", "--certs needs https"),
        (f"{URL} --certs certs --connections 2", "cannot share connections"),
        (f"{URL} --journal /", "cannot write the journal /: is a directory"),
        (f"{URL} {URL} --vens 600", "1,200 connections .* allows 974; .* --connections 487 or less"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_sent(arguments, cause, monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda _: (1024, 1024))
    monkeypatch.setattr("resource.setrlimit", lambda *_: None)
    with pytest.raises(GridshedError, match=cause):
        CliRunner().invoke(cli.app, arguments.split(), catch_exceptions=False)


async def test_a_token_stays_off_the_network_in_clear(monkeypatch):
    monkeypatch.setattr(enrolment, "is_loopback", lambda _: False)
    with pytest.raises(GridshedError, match="in clear; use https"):
        await enrolment.enrol(Settings(urls=[URL], program="P", token="t"), {}, None)
