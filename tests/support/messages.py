"""Conformant messages of our own, to damage, and the corpus of other people's."""

import csv
from dataclasses import replace
from datetime import timedelta

from gridshed.openadr import encode, units
from gridshed.openadr.messages import common, events, opts, reports
from tests.support.values import HOUR, NOON, at


def signal(*values, **changes):
    intervals = tuple(
        events.SignalInterval(duration=HOUR, uid=str(uid), value=value) for uid, value in enumerate(values)
    )
    return events.EventSignal(
        **{"intervals": intervals, "name": "SIMPLE", "type": "level", "signal_id": "s"} | changes
    )


def event(
    id="evt-1", *, start=1, status="far", priority=None, context="urn:test", start_after=None, **changes
):
    """Two hours long."""
    descriptor = events.Descriptor(
        event_id=id,
        modification_number=3,
        priority=priority,
        market_context=context,
        created=NOON,
        status=events.EventStatus(status),
    )
    period = common.ActivePeriod(
        start=at(start), duration=2 * HOUR, start_after=start_after, notification=HOUR / 2
    )
    plain = events.OadrEvent(
        descriptor=descriptor,
        period=period,
        signals=(signal(1.0, 2.0),),
        target=common.Target(resource_ids=("fan",)),
    )
    return replace(plain, **changes)


def distribution(*listed):
    return events.DistributeEvent(request_id="r1", vtn_id="VTN1", events=listed)


def answer(code=200, **changes):
    response = events.EventResponse(
        code=code, request_id="r1", event_id="evt-1", modification_number=3, opt="optIn"
    )
    return events.CreatedEvent(
        **{"outcome": common.accepted(), "responses": (response,), "ven_id": "v1"} | changes
    )


def opt(**changes):
    target = opts.QualifiedEvent(event_id="evt-1", modification_number=3)
    plain = opts.CreateOpt(
        opt_id="o1", opt="optOut", reason="economic", ven_id="v1", created=NOON, event=target
    )
    return replace(plain, **changes)


def point(**changes):
    rate = reports.SamplingRate(shortest=timedelta(minutes=1), longest=timedelta(minutes=5))
    plain = reports.PointDescription(
        rid="meter", report_type="usage", unit=units.KILOWATTS, reading_type="Direct Read", sampling=rate
    )
    return replace(plain, **changes)


def metadata(copies=1, **changes):
    plain = reports.Report(
        duration=HOUR, points=(point(),), specifier_id="s1", name="METADATA_TELEMETRY_USAGE", created=NOON
    )
    return reports.RegisterReport(request_id="r1", reports=(replace(plain, **changes),) * copies, ven_id="v1")


READING = reports.ReportInterval(start=NOON, values=(reports.PointValue(rid="meter", value=5.0),))


def update(**changes):
    plain = reports.Report(
        start=NOON,
        intervals=(READING,),
        report_request_id="q1",
        specifier_id="s1",
        name="TELEMETRY_USAGE",
        created=NOON,
    )
    return reports.UpdateReport(request_id="r1", reports=(replace(plain, **changes),), ven_id="v1")


def edited(message, *edits):
    """Encoded, with each `old, new` pair of texts replaced once."""
    text = encode(message).decode()
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text.encode()


def corpus(shared, valid):
    """Each file's row of the index, and its bytes."""
    folder = shared / "openadr/messages"
    with (folder / "INDEX.tsv").open() as index:
        rows = [row for row in csv.DictReader(index, delimiter="\t") if (row["valid"] == "yes") == valid]
    return [(row, (folder / row["file"]).read_bytes()) for row in rows]
