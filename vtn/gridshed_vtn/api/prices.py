"""Prices."""

from datetime import datetime

from typing_extensions import TypedDict

from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.prices import NewPrices
from gridshed_vtn.routing import Access
from gridshed_vtn.services import prices
from gridshed_vtn.services.core import Vtn

section = Section("Prices")


class PricesStored(TypedDict):
    start: datetime
    end: datetime
    count: int


@section.route("POST", "/programs/{program_id}/prices", Access.OPERATE, 201)
async def set_prices(vtn: Vtn, program_id: str, body: NewPrices) -> PricesStored:
    """Store prices per kWh, and bring the price events up to date."""
    span = await vtn.run(prices.set_prices, program_id, body.start, body.interval_s, body.prices)
    return {"start": span.start, "end": span.end, "count": len(body.prices)}
