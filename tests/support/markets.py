"""A transactive market, through the API."""

from datetime import datetime
from decimal import Decimal

from tests.support.values import at


class Market:
    def __init__(self, vtn, program):
        self.vtn, self.program, self.path = vtn, program, f"/markets/{program}"

    @classmethod
    async def opened(cls, vtn, program, **terms):
        await vtn.api("PUT", f"/markets/{program}", terms)
        return cls(vtn, program)

    @classmethod
    async def priced(cls, vtn, prices=(0.1,) * 48, zone="UTC", start=None, **terms):
        """On a new program, with hourly prices from noon."""
        program = await vtn.program(zone)
        await cls(vtn, program).set_prices(prices, start)
        return await cls.opened(vtn, program, **terms)

    async def set_prices(self, prices, start=None):
        body = {"start": (start or at(0)).isoformat(), "interval_s": 3600, "prices": list(prices)}
        await self.vtn.api("POST", f"/programs/{self.program}/prices", body)

    def through(self, other):
        """As another user, or on another node."""
        return Market(other, self.program)

    async def admit(self, ven_id, credit_limit=1000):
        await self.vtn.api("PUT", f"{self.path}/parties/{ven_id}", {"credit_limit": credit_limit})
        return ven_id

    async def facility(self, name, credit_limit=1000):
        return await self.admit(await self.vtn.ven(self.program, name, ven_id=name), credit_limit)

    async def call(self, method, party, what="", body=None, expect=None, key=None):
        path = f"{self.path}/parties/{party}{'/' * bool(what)}{what}"
        return await self.vtn.api(method, path, body, expect, {"Idempotency-Key": key} if key else None)

    async def round(self):
        return await self.vtn.api("POST", f"{self.path}/rounds")

    async def tenders(self):
        return await self.vtn.items(f"{self.path}/tenders?limit=5000")

    async def quote(self, side, start, length="hour", product="energy"):
        (found,) = (
            each
            for each in await self.tenders()
            if (each["party"], each["side"], each["length"], each["product"])
            == ("provider", side, length, product)
            and datetime.fromisoformat(each["start"]) == start
            and not each["option"]
        )
        return found

    async def post(self, party, side, start, length="hour", expect=None, **terms):
        tender = {
            "side": side,
            "length": length,
            "start": start.isoformat(),
            "kw": 10,
            "price": "0.1",
        } | terms
        answer = await self.call("POST", party, "tenders", {"tenders": [tender]}, expect)
        return answer["detail"] if expect else answer["tenders"][0]

    async def accept(self, party, tender, kw=None, expect=None, key=None):
        body = {"acceptances": [{"tender": tender["id"], "kw": kw}]}
        answer = await self.call("POST", party, "transactions", body, expect, key)
        return answer["detail"] if expect else answer["transactions"][0]

    async def deliver(self, party, readings, expect=None):
        body = {
            "readings": [{"start": start.isoformat(), "kwh": str(kwh)} for start, kwh in readings.items()]
        }
        answer = await self.call("POST", party, "deliveries", body, expect)
        return answer["detail"] if expect else answer["transactions"]

    async def figure(self, party, name="balance"):
        return Decimal((await self.call("GET", party))[name])

    async def listed(self, party, what, **query):
        asked = "".join(f"&{name}={value}" for name, value in query.items())
        return (await self.call("GET", party, f"{what}?limit=5000{asked}"))["items"]
