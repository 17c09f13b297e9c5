"""The fault run's judge can fail: each kind of damage to good records is named, by the right check."""

import pytest

from benchmarks.faults import __main__ as command
from benchmarks.faults import checks
from benchmarks.faults.checks import Stored, Told
from benchmarks.faults.run import Strike

NOON = "2026-07-15T12:00:00+00:00"


def entry(kind, event_id=None, number=0, **more):
    about = {"event_id": event_id, "modification_number": number} if event_id else {}
    return {"kind": kind, "ven_id": "v", **about, **more}


def document(key, status):
    signals = [{"intervals": [{"duration_s": 60, "value": 2}]}]
    return {
        "id": key,
        "source": "operator",
        "start": NOON,
        "status": status,
        "modification_number": 1,
        "signals": signals,
    }


def notice(key, event_id, type):
    return {"id": key, "contact": "/fleet", "event_id": event_id, "type": f"event.{type}"}


@pytest.fixture
def told():
    terms = {"start": NOON, "level": 2, "duration_s": 60, "modification_number": 1}
    return Told(
        journal=[
            entry("registered"),
            entry("seen", "kept", 0, status="far"),
            entry("seen", "kept", 1, status="far"),
            entry("answered", "kept", 1, opt="optIn"),
            entry("opted", "kept", 1, opt="optOut", opt_id="o1"),
            entry("reported", readings=[["2026-07-15T12:00:00Z", 1, 5.5]]),
            entry("seen", "gone", 0, status="far"),
            entry("answered", "gone", 0, opt="optOut"),
            entry("answered", "gone", 1, opt="optIn"),
            entry("seen", "gone", 1, status="cancelled"),
        ],
        events={"kept": terms | {"cancelled": False}, "gone": terms | {"cancelled": True}},
        prices={NOON: 0.2},
        refusals=[],
        notices=[
            notice("n1", "kept", "scheduled"),
            notice("n2", "gone", "scheduled"),
            notice("n3", "gone", "cancelled"),
        ],
    )


@pytest.fixture
def stored():
    return Stored(
        events={"kept": document("kept", "far"), "gone": document("gone", "cancelled")},
        recipients={key: {"v": {"modification_number": 1, "opt": "optOut"}} for key in ("kept", "gone")},
        opts={"v": [{"id": "o1", "event_id": "kept", "opt": "optOut"}]},
        readings={"v": [{"start": NOON, "duration_s": 1, "value": 5.5}]},
        prices=[{"start": NOON, "price": 0.2}],
        audit=[{"action": "event.edit", "subject": key} for key in 2 * ("kept", "gone")],
        notices=[{"id": key} for key in ("n1", "n2", "n3")],
        lists={"node1": {"v": {"kept": 1}}},
    )


def test_good_records_pass_every_check(told, stored, capsys):
    assert command.report(checks.judge(told, stored))
    assert len(capsys.readouterr().out.strip().splitlines()) == 1 + len(checks.CHECKS)


DAMAGE = [
    (checks.events, "kept is lost", lambda _, s: s.events.pop("kept")),
    (checks.events, "twin is stored, and nobody", lambda _, s: s.events.update(twin=document("twin", "far"))),
    (checks.events, "'modification_number': 2", lambda _, s: s.events["kept"].update(modification_number=2)),
    (checks.events, "'cancelled': False}, not", lambda _, s: s.events["gone"].update(status="far")),
    (checks.events, "3 audit entries, not 2", lambda _, s: s.audit.append(s.audit[0])),
    (checks.events, "got 409", lambda t, _: t.refusals.append("POST /events got 409")),
    (checks.prices, "is lost", lambda _, s: s.prices.clear()),
    (checks.prices, "is 0.3, not 0.2", lambda _, s: s.prices[0].update(price=0.3)),
    (checks.answers, "and the VTN has None", lambda _, s: s.recipients["kept"].clear()),
    (checks.answers, "the VTN has 0", lambda _, s: s.recipients["kept"]["v"].update(modification_number=0)),
    (checks.answers, "chose optOut for kept", lambda _, s: s.recipients["kept"]["v"].update(opt="optIn")),
    (checks.answers, "chose optOut for gone", lambda _, s: s.recipients["gone"]["v"].update(opt="optIn")),
    (checks.opts, "is lost", lambda _, s: s.opts.clear()),
    (checks.opts, "stored 2 times", lambda _, s: s.opts["v"].append(s.opts["v"][0])),
    (checks.opts, "nobody sent it", lambda _, s: s.opts["v"].append(s.opts["v"][0] | {"id": "o2"})),
    (checks.readings, "is lost", lambda _, s: s.readings.clear()),
    (checks.readings, "stored 2 times", lambda _, s: s.readings["v"].append(s.readings["v"][0])),
    (checks.readings, "is 11, not 5.5", lambda _, s: s.readings["v"][0].update(value=11)),
    (checks.cancellations, "does not know that gone is cancelled", lambda t, _: t.journal.pop()),
    (
        checks.cancellations,
        "does not know",
        lambda t, _: t.journal.append(entry("seen", "gone", status="far")),
    ),
    (checks.versions, "shown [0, 1, 0]", lambda t, _: t.journal.append(entry("seen", "kept", status="far"))),
    (
        checks.versions,
        "shown [2, 0, 1]",
        lambda t, _: t.journal.insert(0, entry("seen", "kept", 2, status="")),
    ),
    (checks.versions, "shown [] of new", lambda _, s: s.events.update(new=document("new", "far"))),
    (checks.caches, "node1 lists {'kept': 0}", lambda _, s: s.lists["node1"]["v"].update(kept=0)),
    (checks.notices, "n4 never arrived", lambda _, s: s.notices.append({"id": "n4"})),
    (checks.notices, "not know that kept stands", lambda t, s: (t.notices.pop(0), s.notices.pop(0))),
    (checks.notices, "not in the outbox", lambda _, s: s.notices.pop()),
    (checks.notices, "got 2 notices", lambda t, _: t.notices.append(notice("n4", "kept", "scheduled"))),
    (checks.notices, "half the news of the cancelled gone", lambda t, s: (t.notices.pop(), s.notices.pop())),
]


@pytest.mark.parametrize(
    ("check", "says", "damage"), DAMAGE, ids=[f"{check.__name__}: {says}" for check, says, _ in DAMAGE]
)
def test_damage_is_named_and_fails_the_run(told, stored, capsys, check, says, damage):
    damage(told, stored)
    assert any(says in violation for violation in check(told, stored) if violation)
    assert not command.report(checks.judge(told, stored))
    assert says in capsys.readouterr().out


@pytest.mark.parametrize("kept", [True, False])
def test_what_was_never_acknowledged_may_be_stored_or_not(told, stored, kept):
    told.journal.append(entry("unsettled", readings=[[NOON, 2, 7.0]]))
    stored.readings["v"] += kept * [{"start": NOON, "duration_s": 2, "value": 7.0}]
    assert command.report(checks.judge(told, stored))


def test_a_notice_may_come_twice_under_one_id(told, stored):
    told.notices.append(told.notices[0])
    assert command.report(checks.judge(told, stored))


def test_a_check_with_no_cases_fails(told, stored):
    told.prices.clear()
    stored.prices.clear()
    assert [each.violations for each in checks.judge(told, stored) if each.violations] == [["no case arose"]]


@pytest.mark.parametrize("lacking", [{"in_flight": 0}, {"failed": 0}, {"sign": ""}])
def test_a_fault_that_met_nothing_does_not_count(lacking):
    strike = Strike("kill-node", in_flight=2, failed=3, seconds=1, sign="node1 ended with status -9")
    assert strike.violation is None
    assert strike._replace(**lacking).violation == "kill-node did not strike"
