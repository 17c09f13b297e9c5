"""An operator who repeats each request until it is answered, and notes what should then be stored."""

import asyncio
import random
from datetime import timedelta
from itertools import count

from aiohttp import ClientError

HOUR = timedelta(hours=1)
LIVE_EVENTS, PRICED_DAYS = 2, 2  # for each desk
CHEAP, DEAR = (0.05, 0.06, 0.07), (0.2, 0.3, 0.4)


class RefusedError(Exception):
    pass


class Api:
    def __init__(self, http, url, token):
        self.http, self._url, self._headers = http, url, {"Authorization": f"Bearer {token}"}

    async def call(self, method, path, body=None, key=None):
        url = self._url + (path if path.startswith("/api/") else f"/api/v1{path}")
        headers = self._headers | ({"Idempotency-Key": key} if key else {})
        while True:
            try:
                async with self.http.request(method, url, json=body, headers=headers) as reply:
                    if reply.ok:
                        return await reply.json()
                    if reply.status < 500:
                        raise RefusedError(f"{method} {path} got {reply.status}: {await reply.text()}")
            except (ClientError, TimeoutError):
                pass
            await asyncio.sleep(0.1)

    async def items(self, path):
        found = []
        while path:
            page = await self.call("GET", path)
            found, path = found + page["items"], page["next"]
        return found


class Operator:
    """Its desks work side by side, each on events and days of its own."""

    def __init__(self, api, program, began, seed):
        self._api, self._program, self._began, self._seed = api, program, began, seed
        self.events, self.prices, self.refusals = {}, {}, []
        self.acknowledged, self.busy, self.paused, self.stopping = 0, 0, False, False

    async def work(self, desks, rest):
        await asyncio.gather(*(self._desk(desk, desks, rest) for desk in range(desks)))

    async def _desk(self, desk, desks, rest):
        chance, live = random.Random(f"{self._seed}/{desk}"), []
        slots = (self._began + (48 + 4 * place) * HOUR for place in count(desk, desks))
        days = range(2 + desk * PRICED_DAYS, 2 + (desk + 1) * PRICED_DAYS)
        for step in count():
            await rest()
            while self.paused:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            if self.stopping:
                return
            key, action = f"{desk}/{step}", chance.choice((self._edit, self._extend, self.cancel, None))
            self.busy += 1
            try:
                if len(live) < LIVE_EVENTS:
                    live.append(await self.create(next(slots), chance.randint(1, 3), 3600, key))
                elif action == self.cancel:
                    await self.cancel(live.pop(chance.randrange(len(live))))
                elif action:
                    await action(chance.choice(live), key)
                else:
                    await self.post_prices(chance.choice(days), chance, key)
                self.acknowledged += 1
            except RefusedError as refusal:
                self.refusals.append(str(refusal))
            self.busy -= 1

    async def create(self, start, level, duration_s, key):
        body = {"program": self._program, "start": start.isoformat(), "signals": _signals(level, duration_s)}
        made = await self._api.call("POST", "/events", body, key)
        terms = {"start": body["start"], "level": level, "duration_s": duration_s}
        self.events[made["id"]] = terms | {"modification_number": 0, "cancelled": False}
        return made["id"]

    async def _edit(self, event_id, _):
        event = self.events[event_id]
        level = event["level"] % 3 + 1
        body = {
            "signals": _signals(level, event["duration_s"]),
            "modification_number": event["modification_number"],
        }
        await self._api.call("PATCH", f"/events/{event_id}", body)
        self._note(event_id, level=level)

    async def _extend(self, event_id, key):
        await self._api.call("POST", f"/events/{event_id}/extend", {"by_s": 60}, key)
        self._note(event_id, duration_s=self.events[event_id]["duration_s"] + 60)

    async def cancel(self, event_id):
        await self._api.call("POST", f"/events/{event_id}/cancel")
        self._note(event_id, cancelled=True)

    def _note(self, event_id, **changes):
        event = self.events[event_id]
        event.update(changes, modification_number=event["modification_number"] + 1)

    async def post_prices(self, days_ahead, chance, key):
        """A day is priced again and again, so that its price event comes, changes and goes."""
        start = self._began.replace(hour=12, minute=0, second=0) + timedelta(days=days_ahead)
        prices = chance.choices(chance.choice((CHEAP, DEAR, CHEAP + DEAR)), k=4)
        body = {"start": start.isoformat(), "interval_s": 3600, "prices": prices}
        await self._api.call("POST", f"/programs/{self._program}/prices", body, key)
        self.prices |= {(start + hour * HOUR).isoformat(): price for hour, price in enumerate(prices)}


def _signals(level, duration_s):
    return [{"name": "SIMPLE", "type": "level", "intervals": [{"duration_s": duration_s, "value": level}]}]
