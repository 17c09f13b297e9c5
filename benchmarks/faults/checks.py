"""Holds what the clients were told against what the VTN has. A check yields None or a violation a case."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

FLEET = "/fleet"  # the webhook of the whole fleet's contact


@dataclass
class Told:
    """The clients' records."""

    journal: list  # the fleet's
    events: dict  # by id, as the operator's acknowledged requests should have left them
    prices: dict  # by start
    refusals: list  # of the operator's requests, which are all valid
    notices: list  # as the webhook got them


@dataclass
class Stored:
    """The API's documents; and in `lists`, what each node answers when a VEN asks for its events."""

    events: dict  # by id
    recipients: dict  # by event and VEN
    opts: dict  # by VEN
    readings: dict  # by VEN
    prices: list
    audit: list
    notices: list
    lists: dict  # modification numbers, by node, VEN and event


class Finding(NamedTuple):
    claim: str
    cases: int
    violations: list


def finding(claim, outcomes):
    """A check that had nothing to look at has shown nothing."""
    outcomes = list(outcomes)
    return Finding(
        claim, len(outcomes), [each for each in outcomes if each] if outcomes else ["no case arose"]
    )


def judge(told, stored):
    return [finding(claim, check(told, stored)) for claim, check in CHECKS.items()]


def events(told, stored):
    yield from told.refusals
    made = {key for key, event in stored.events.items() if event["source"] == "operator"}
    entries = Counter(each["subject"] for each in stored.audit if each["action"].startswith("event."))
    for key in sorted(made | told.events.keys()):
        if key not in made or key not in told.events:
            yield f"{key} is lost" if key in told.events else f"{key} is stored, and nobody was told so"
        elif (found := _terms(stored.events[key])) != told.events[key]:
            yield f"{key} is {found}, not {told.events[key]}"
        else:
            changes = found["modification_number"] + 1
            yield (
                None if entries[key] == changes else f"{key} has {entries[key]} audit entries, not {changes}"
            )


def _terms(event):
    (interval,) = event["signals"][0]["intervals"]
    return {
        "start": event["start"],
        "level": interval["value"],
        "duration_s": interval["duration_s"],
        "modification_number": event["modification_number"],
        "cancelled": event["status"] == "cancelled",
    }


def prices(told, stored):
    return _same("the price at", told.prices, [(each["start"], each["price"]) for each in stored.prices])


def answers(told, stored):
    """An opt outranks an answer, and the answer to a cancellation only confirms it."""
    cancellations = {_version(each) for each in _of(told, "seen") if each["status"] == "cancelled"}
    given = _by_copy(_of(told, "answered"))
    opts, unsure = _by_copy(_of(told, "opted")), _by_copy(_of(told, "unsettled"))
    for (ven_id, event_id), own in given.items():
        found = stored.recipients.get(event_id, {}).get(ven_id, {})
        number, has = own[-1]["modification_number"], found.get("modification_number")
        choices = opts.get((ven_id, event_id)) or [
            each for each in own if _version(each) not in cancellations
        ]
        allowed = {each["opt"] for each in (*choices[-1:], *unsure.get((ven_id, event_id), ()))}
        if has is None or has < number:
            yield f"{ven_id} answered version {number} of {event_id}, and the VTN has {has}"
        elif choices and found["opt"] not in allowed:
            yield f"{ven_id} chose {choices[-1]['opt']} for {event_id}, and the VTN has {found['opt']}"
        else:
            yield None


def opts(told, stored):
    def sent(kind):
        found = (each for each in _of(told, kind) if "opt_id" in each)
        return {(each["ven_id"], each["opt_id"]): (each["event_id"], each["opt"]) for each in found}

    found = [
        ((ven_id, each["id"]), (each["event_id"], each["opt"]))
        for ven_id, own in stored.opts.items()
        for each in own
    ]
    return _same("the opt", sent("opted"), found, sent("unsettled"))


def readings(told, stored):
    def key(ven_id, start, duration_s):
        return ven_id, datetime.fromisoformat(start).isoformat(), duration_s

    def sent(kind):
        return {
            key(each["ven_id"], start, duration_s): kw
            for each in _of(told, kind)
            for start, duration_s, kw in each.get("readings", ())
        }

    found = [
        (key(ven_id, each["start"], each["duration_s"]), each["value"])
        for ven_id, own in stored.readings.items()
        for each in own
    ]
    return _same("the reading", sent("reported"), found, sent("unsettled"))


def cancellations(told, stored):
    """By the operator's record, and for price events by the VTN's."""
    cancelled = {key for key, event in told.events.items() if event["cancelled"]}
    cancelled |= {key for key, event in stored.events.items() if event["status"] == "cancelled"}
    for (ven_id, event_id), seen in _by_copy(_of(told, "seen")).items():
        if event_id in cancelled:
            heard = seen[-1]["status"] == "cancelled"
            yield None if heard else f"{ven_id} does not know that {event_id} is cancelled"


def versions(told, stored):
    shown = _by_copy(_of(told, "seen"))
    ven_ids = {each["ven_id"] for each in _of(told, "registered")}
    for ven_id, event_id in sorted(
        shown.keys() | {(ven, event) for ven in ven_ids for event in stored.events}
    ):
        numbers = [each["modification_number"] for each in shown.get((ven_id, event_id), ())]
        latest = stored.events.get(event_id, {}).get("modification_number")
        holds = numbers and numbers[-1] == max(numbers) == latest
        yield None if holds else f"{ven_id} was shown {numbers} of {event_id}, which is at {latest}"


def standing(documents):
    return {each["id"]: each["modification_number"] for each in documents if each["status"] != "cancelled"}


def caches(_, stored):
    latest = standing(stored.events.values())
    for node, lists in stored.lists.items():
        for ven_id, listed in lists.items():
            yield None if listed == latest else f"{node} lists {listed} for {ven_id}, not {latest}"


def notices(told, stored):
    """One may come twice, under the same id. Of an event that came and went unseen, there is none."""
    arrived, made = {each["id"] for each in told.notices}, {each["id"] for each in stored.notices}
    for key in sorted(arrived | made):
        if key in made:
            yield None if key in arrived else f"the notice {key} never arrived"
        else:
            yield f"the notice {key} arrived, and is not in the outbox"
    ids = defaultdict(set)
    for each in told.notices:
        ids[each["contact"], each["event_id"], each["type"]].add(each["id"])
    for (contact, key, type), own in ids.items():
        if len(own) > 1 and key in told.events and type != "event.changed":
            yield f"{contact} got {len(own)} notices of the type {type} for {key}"
    for key, event in told.events.items():  # a site that has opted out is told less
        got = [bool(ids.get((FLEET, key, f"event.{type}"))) for type in ("scheduled", "cancelled")]
        if event["cancelled"]:
            yield (
                None if got[0] == got[1] else f"the fleet's contact got half the news of the cancelled {key}"
            )
        else:
            yield None if got == [True, False] else f"the fleet's contact does not know that {key} stands"


def _same(what, acknowledged, found, unsettled=()):
    """What was sent and never acknowledged may be there or not."""
    values = defaultdict(list)
    for key, value in found:
        values[key].append(value)
    for key in sorted(acknowledged.keys() | values.keys()):
        if len(values[key]) > 1:
            yield f"{what} {key} is stored {len(values[key])} times"
        elif key not in acknowledged:
            yield None if key in unsettled else f"{what} {key} is stored, and nobody sent it"
        elif not values[key]:
            yield f"{what} {key} is lost"
        else:
            same = values[key][0] == acknowledged[key]
            yield None if same else f"{what} {key} is {values[key][0]}, not {acknowledged[key]}"


def _of(told, *kinds):
    return [each for each in told.journal if each["kind"] in kinds]


def _version(entry):
    return entry["event_id"], entry["modification_number"]


def _by_copy(entries):
    found = defaultdict(list)
    for each in entries:
        if "event_id" in each:
            found[each["ven_id"], each["event_id"]].append(each)
    return dict(found)


CHECKS = {
    "No event lost, changed or doubled": events,
    "No price lost or changed": prices,
    "No answer lost or changed": answers,
    "No opt lost, changed or doubled": opts,
    "No reading lost, changed or doubled": readings,
    "Every cancellation delivered": cancellations,
    "Every VEN ends on the latest version": versions,
    "Every node lists the latest versions": caches,
    "Every notice made once, and delivered": notices,
}
