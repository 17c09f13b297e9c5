"""The rules of EiEvent."""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from gridshed.domain.contexts import context_key
from gridshed.domain.events import ELECTRICITY_PRICE, SIMPLE
from gridshed.domain.signals import STANDARD_SIGNALS, Quantity
from gridshed.errors import excerpt
from gridshed.openadr.lexical import COUNT
from gridshed.openadr.rules.parts import Breach, Checks, Part, repeated, within
from gridshed.openadr.times import LATEST

CHECKS = Checks()

_EVENT, _SIGNAL, _PERIOD = "oadrEvent/eiEvent", "eiEventSignals/eiEventSignal", "eiActivePeriod/properties"
_STATUS = "eventDescriptor/eventStatus"
_CONFIRMED_PAIRS = {(SIMPLE, "level"), (ELECTRICITY_PRICE, "price"), ("LOAD_DISPATCH", "setpoint")}
_UNITS = {
    Quantity.NUMBER: (),
    Quantity.PRICE_PER_KWH: ("currencyPerKWh",),
    Quantity.PRICE_PER_KW: ("currencyPerKW",),
    Quantity.KW: ("powerReal", "powerApparent", "powerReactive", "powerItem"),
    Quantity.KWH: ("energyReal", "energyApparent", "energyReactive", "energyItem"),
}
_ANY_CURRENCY = ("currencyPerKWh", "currencyPerKW", "currencyPerThm", "currency")
_NOT_UNITS = {"intervals", "eiTarget", "signalName", "signalType", "signalID", "currentValue"}


def _is_simple(signal: Part) -> bool:
    return signal.text("signalName").upper() == SIMPLE


def _simple_values_now(event: Part) -> list[Part]:
    return [now for signal in filter(_is_simple, event.all(_SIGNAL)) for now in signal.all("currentValue")]


def _has_several_events(message: Part) -> bool:
    return len(message.all(_EVENT)) > 1


_events = within("oadrDistributeEvent", _EVENT)
_signals = within("oadrDistributeEvent", f"{_EVENT}/{_SIGNAL}")
_simple_signals = within("oadrDistributeEvent", f"{_EVENT}/{_SIGNAL}", _is_simple)
_lists = within("oadrDistributeEvent", where=_has_several_events)


@CHECKS.rule("2", _signals)
def _uids_count_from_zero(signal: Part) -> Iterator[Breach]:
    for number, interval in enumerate(signal.all("intervals/interval")):
        if not interval.text("uid"):
            yield Breach(interval, f"must have the uid {number}")
        elif interval.value(COUNT, "uid") != number:
            yield Breach(interval.at("uid"), f"{excerpt(interval.text('uid'))} must be {number}")


@CHECKS.rule("7", within("oadrDistributeEvent", _EVENT, lambda event: event.is_20a))
def _one_simple_signal(event: Part) -> Iterator[Breach]:
    signals = event.all(_SIGNAL)
    if len(signals) > 1:
        yield Breach(event.at("eiEventSignals"), f"has {len(signals)} signals, and 2.0a allows one")
    for name in event.all(f"{_SIGNAL}/signalName"):
        if name.text() != "simple":
            yield Breach(name, f"{excerpt(name.text())} must be 'simple' in 2.0a")


def _exact_length(part: Part, path: str) -> timedelta | None:
    """Months and years have none."""
    return None if re.match(r"[+-]?P(0+Y)?0*[1-9]\d*[YM]", part.text(path)) else part.duration(path)


@CHECKS.rule("8", _events)
def _intervals_fill_the_event(event: Part) -> Iterator[Breach]:
    if not (whole := _exact_length(event, f"{_PERIOD}/duration")):
        return  # open-ended (rule 47)
    for intervals in event.all(f"{_SIGNAL}/intervals"):
        lengths = [_exact_length(interval, "duration") for interval in intervals.all("interval")]
        total_s = sum(length.total_seconds() for length in lengths if length)
        if (
            lengths
            and None not in lengths
            and not math.isclose(total_s, whole.total_seconds(), rel_tol=1e-12)
        ):
            yield Breach(
                intervals, f"last {total_s:.0f} s in all, but the event {whole.total_seconds():.0f} s"
            )


@CHECKS.rule("9", _simple_signals)
def _simple_levels(signal: Part) -> Iterator[Breach]:
    for holder in signal.all("intervals/interval/signalPayload") + signal.all("currentValue"):
        for value in holder.all("payloadFloat/value"):
            if value.number() not in (None, 0, 1, 2, 3):
                yield Breach(value, f"{excerpt(value.text())} of a SIMPLE signal must be 0, 1, 2 or 3")


@CHECKS.rule("13", _events)
def _status_follows_the_clock(event: Part) -> Iterator[Breach]:
    created, timing = event.time("eventDescriptor/createdDateTime"), _timing(event)
    if created and timing and timing.status in ("far", "near") and created > timing.end:
        words = f"is {timing.status}, though the event was over before its createdDateTime"
        yield Breach(event.at(_STATUS), words, doubtful=True)


@CHECKS.rule("14", within("oadrDistributeEvent", _EVENT, _simple_values_now))
def _level_is_normal_unless_active(event: Part) -> Iterator[Breach]:
    if (status := event.text(_STATUS)) in ("none", "far", "near", "completed", "cancelled"):
        for now in _simple_values_now(event):
            if now.number():
                yield Breach(now, f"of a SIMPLE signal must be 0 while the event's status is {status}")


class _Timing(NamedTuple):
    start: datetime
    end: datetime  # at the latest
    status: str
    event: Part

    @property
    def id(self) -> str:
        return excerpt(self.event.text("eventDescriptor/eventID"))

    @property
    def rank(self) -> tuple[bool, float, datetime]:
        priority = self.event.value(COUNT, "eventDescriptor/priority") or math.inf
        return (False, priority, self.start) if self.status == "active" else (True, 0, self.start)


def _timing(event: Part) -> _Timing | None:
    start, duration = event.time(f"{_PERIOD}/dtstart"), event.duration(f"{_PERIOD}/duration")
    if start is None or duration is None:
        return None
    delay = event.duration(f"{_PERIOD}/tolerance") or timedelta(0)
    return _Timing(start, start + duration + delay if duration else LATEST, event.text(_STATUS), event)


def _live(message: Part) -> list[_Timing]:
    timings = filter(None, map(_timing, message.all(_EVENT)))
    return [timing for timing in timings if timing.status in ("far", "near", "active")]


@CHECKS.rule("15", _lists)
def _in_order(message: Part) -> Iterator[Breach]:
    for first, second in pairwise(_live(message)):
        reasons = ("is active", "has the higher priority", "starts earlier")
        if second.rank < first.rank:
            reason = next(why for why, a, b in zip(reasons, first.rank, second.rank, strict=True) if a != b)
            yield Breach(second.event, f"{second.id} {reason}, so it must come before {first.id}")


@CHECKS.rule("18", _lists)
def _no_overlap_in_one_context(message: Part) -> Iterator[Breach]:
    last_to_end: dict[object, _Timing] = {}
    for timing in sorted(_live(message), key=lambda each: each.start):
        context = context_key(timing.event.text("eventDescriptor/eiMarketContext"))
        rival = last_to_end.get(context)
        if rival and rival.end > timing.start:
            yield Breach(timing.event, f"{timing.id} overlaps {rival.id} in the same market context")
        if not rival or rival.end < timing.end:
            last_to_end[context] = timing


@CHECKS.rule("33", _lists)
def _each_event_once(message: Part) -> Iterator[Breach]:
    for event_id in repeated(message.all(f"{_EVENT}/eventDescriptor/eventID")):
        yield Breach(event_id, f"{excerpt(event_id.text())} is in this distribution twice")


@CHECKS.rule("35", within("oadrCreatedEvent", "eiCreatedEvent"))
def _answers_some_event(answer: Part) -> Iterator[Breach]:
    if answer.text("eiResponse/responseCode").startswith("2") and not answer.all(
        "eventResponses/eventResponse"
    ):
        yield Breach(answer, "must have an eventResponse, as its eiResponse reports no error")


@CHECKS.rule("41", within("oadrDistributeEvent"))
def _distribution_is_named(message: Part) -> Iterator[Breach]:
    if not message.text("requestID"):
        yield Breach(message, "must have a requestID that is not empty")


@CHECKS.rule("42", within("oadrCreatedEvent", "eiCreatedEvent", lambda part: part.text("eventResponses")))
def _request_id_is_echoed_inside(answer: Part) -> Iterator[Breach]:
    if answer.text("eiResponse/requestID"):
        yield Breach(answer.at("eiResponse/requestID"), "of eiResponse must be empty beside eventResponses")
    for response in answer.all("eventResponses/eventResponse"):
        if not response.text("requestID"):
            yield Breach(response, "must echo the requestID of the oadrDistributeEvent")


def _turns_down(response: Part) -> bool:
    return response.text("responseCode") in ("460", "462")


@CHECKS.rule("48", within("oadrCreatedEvent", "eiCreatedEvent/eventResponses/eventResponse", _turns_down))
def _refusal_opts_out(response: Part) -> Iterator[Breach]:
    if response.text("optType") == "optIn":
        yield Breach(response.at("optType"), f"must be optOut with the code {response.text('responseCode')}")


@CHECKS.rule("101-103", _signals)
def _intervals_follow_one_another(signal: Part) -> Iterator[Breach]:
    for interval in signal.all("intervals/interval"):
        if lacking := [name for name in ("uid", "duration") if not interval.text(name)]:
            yield Breach(interval, f"of an event must have a {' and a '.join(lacking)}")
        for start in interval.all("dtstart"):
            yield Breach(start, "must not be in an event's interval")


@CHECKS.rule("104", within("oadrDistributeEvent", f"{_EVENT}/{_SIGNAL}", lambda signal: not signal.is_20a))
def _standard_units(signal: Part) -> Iterator[Breach]:
    name = SIMPLE if _is_simple(signal) else signal.text("signalName")
    kind = "level" if name == SIMPLE else signal.text("signalType")
    if name not in STANDARD_SIGNALS:
        return
    if kind not in STANDARD_SIGNALS[name]:
        words = f"{excerpt(kind)} is not among those of {name}: {', '.join(STANDARD_SIGNALS[name])}"
        yield Breach(signal.at("signalType"), words, doubtful=True)
        return
    allowed = _ANY_CURRENCY if name == "BID_PRICE" else _UNITS[STANDARD_SIGNALS[name][kind]]
    unit = next((part for part in signal.all("*") if part.name not in _NOT_UNITS), None)
    if (unit and unit.name not in allowed) or (allowed and not unit):
        wanted = f"a unit such as {allowed[0]}" if allowed else "no unit"
        words = f"{name} of type {kind} must have {wanted}{f', not {unit.name}' if unit else ''}"
        yield Breach(signal, words, doubtful=(name, kind) not in _CONFIRMED_PAIRS)


@CHECKS.rule("105", within("oadrDistributeEvent", f"{_EVENT}/{_PERIOD}"))
def _notification(period: Part) -> Iterator[Breach]:
    if not period.text("x-eiNotification"):
        yield Breach(period, "of an active period must have x-eiNotification")


@CHECKS.rule("116", _simple_signals)
def _simple_is_a_level(signal: Part) -> Iterator[Breach]:
    for kind in signal.all("signalType"):
        if kind.text() != "level":
            yield Breach(kind, f"{excerpt(kind.text())} of a SIMPLE signal must be level")
