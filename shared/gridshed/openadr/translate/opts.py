"""Choices to and from `oadrCreateOpt`."""

from datetime import timedelta

from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.common import ActivePeriod, Target
from gridshed.openadr.messages.opts import Availability, Available, CreateOpt, QualifiedEvent


def to_wire(choice: Choice, ven_id: str, request_id: str) -> CreateOpt:
    windows = tuple(
        Available(
            period=ActivePeriod(
                start=span.start, duration=timedelta(0) if span.end == FOREVER else span.end - span.start
            )
        )
        for span in choice.windows
    )
    event = None
    if choice.event_id is not None:
        event = QualifiedEvent(event_id=choice.event_id, modification_number=choice.modification_number)
    return CreateOpt(
        opt_id=choice.id,
        opt=choice.opt,
        reason=choice.reason,
        market_context=choice.market_context,
        ven_id=ven_id,
        availability=Availability(windows=windows) if windows else None,
        created=choice.created,
        request_id=request_id,
        event=event,
        target=Target(resource_ids=choice.resource_ids),
    )


def from_wire(wire: CreateOpt) -> Choice:
    """Raises `RefusalError`. Any other named part of a VEN counts as a resource of that name."""
    periods = [window.period for window in wire.availability.windows] if wire.availability else []
    if not wire.opt_id:
        raise RefusalError(Code.INVALID_DATA, "the opt has no optID")
    if wire.event and (periods or wire.market_context):
        raise RefusalError(Code.INVALID_DATA, "an opt for one event takes no vavailability or marketContext")
    if not wire.event and not periods:
        raise RefusalError(Code.INVALID_DATA, "the opt names neither an event nor any time")
    if any(period.duration < timedelta(0) for period in periods):
        raise RefusalError(Code.INVALID_DATA, "the opt has a negative duration")
    if set(wire.target.ven_ids) - {wire.ven_id}:
        raise RefusalError(Code.TARGET_MISMATCH, "the opt is aimed at another VEN")
    targets = (wire.target, wire.device_class or Target())
    resources = [name for target in targets for name in target.resource_ids]
    resources += [asset.mrid for target in targets for asset in target.device_assets + target.meter_assets]
    if not (resources or wire.target.ven_ids) and wire.target != Target():  # not the whole VEN (rule 206)
        aim = wire.target
        resources = [*aim.group_ids, *aim.group_names, *aim.party_ids]
        resources += [node.name for node in aim.pnodes + aim.aggregated_pnodes + aim.delivery_points]
        if not resources:
            raise RefusalError(Code.TARGET_MISMATCH, "an opt cannot be aimed at a place on a map")
    return Choice(
        id=wire.opt_id,
        opt=wire.opt,
        reason=wire.reason,
        created=wire.created,
        event_id=wire.event.event_id if wire.event else None,
        modification_number=wire.event.modification_number if wire.event else 0,
        windows=tuple(
            Span(each.start, each.start + each.duration if each.duration else FOREVER) for each in periods
        ),
        market_context=wire.market_context,
        resource_ids=tuple(dict.fromkeys(resources)),
    )
