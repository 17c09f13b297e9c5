"""The meter's readings, as the market wants them."""

from datetime import datetime, timedelta
from decimal import Decimal

from gridshed.domain.timekeeping import Span, zone_named
from gridshed.errors import GridshedError
from gridshed.transactive.amounts import KW_PLACES, rounded
from gridshed.transactive.blocks import STEPS, Length, blocks_over
from gridshed.transactive.statements import Account
from gridshed_ven.site.sensors import Meter
from gridshed_ven.state import LOAD_KW, State

_LOOKS_BACK = timedelta(days=7)


def metered_by(meter: Meter, account: Account) -> Length:
    length = Length(account.metering)
    if STEPS[length] % meter.interval:
        raise GridshedError(
            f"the market is metered by {length}, so set meter.interval_s to {STEPS[length].seconds}"
        )
    return length


async def unsent(state: State, meter: Meter, account: Account, now: datetime) -> list[tuple[Span, Decimal]]:
    """The kWh of each whole interval since the market's latest. One with any gap in it is left out."""
    length = metered_by(meter, account)
    since = max(account.metered_until or account.joined_at, now - _LOOKS_BACK)
    read = [(span, kw) for span, kw in await state.readings(LOAD_KW, since, now) if kw is not None]
    found, place = [], 0
    for block in blocks_over(length, Span(since, now), zone_named(account.time_zone)):
        covered_s = kj = 0.0
        while place < len(read) and read[place][0].end <= block.end:
            (span, kw), place = read[place], place + 1
            if span.start >= block.start:
                covered_s, kj = covered_s + span.seconds, kj + kw * span.seconds
        if covered_s == block.seconds and since <= block.start and block.end <= now:
            found.append((block.span, rounded(kj / 3600, KW_PLACES)))
    return found
