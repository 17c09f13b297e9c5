"""Keeps the broker's retained messages true, through outages and to the VEN's last moment."""

import asyncio
import logging
from datetime import timedelta

from gridshed.daemon import Condition
from gridshed.domain.events import Status
from gridshed.errors import GridshedError
from gridshed.openadr.http.pacing import Backoff
from gridshed_ven.mqtt.broker import AVAILABILITY, OFFLINE, ONLINE, Connection, connected, require_extra
from gridshed_ven.mqtt.bulletin import Bulletin, at_rest, bulletin, foremost, next_change, topic_of
from gridshed_ven.running import Running
from gridshed_ven.site.mqtt import MqttSettings

log = logging.getLogger(__name__)

LONGEST_RETRY_S = 30
FAREWELL_WITHIN_S = 1  # the building is handed back only after it
_STEADY_AFTER = timedelta(minutes=1)


async def run(running: Running) -> None:
    if not (settings := running.site.mqtt):
        return
    try:
        require_extra()
    except GridshedError as error:
        log.error("%s; nothing is published, and control goes on", error)
        return
    if running.dry_run:
        log.info("a dry run publishes nothing over MQTT, since other software would act on it")
        return
    publisher = Publisher(running, settings)
    # In a task of its own, which outlives this one's cancellation for long enough to say goodbye.
    work = asyncio.create_task(publisher.run())
    try:
        await asyncio.shield(work)
    finally:
        publisher.stop()
        if publisher.is_connected:
            await asyncio.wait([work], timeout=FAREWELL_WITHIN_S)
        work.cancel()


class Publisher:
    def __init__(self, running: Running, settings: MqttSettings) -> None:
        self.is_connected = False
        self._running, self._settings = running, settings
        self._wake = running.agenda.watch()
        self._is_stopping = False
        self._live_event: str | None = None  # the last published, unless as ended
        self._condition = Condition(log, "events are being published over MQTT again")

    def stop(self) -> None:
        self._is_stopping = True
        self._wake.set()

    async def run(self) -> None:
        clock, backoff = self._running.clock, Backoff(longest_s=LONGEST_RETRY_S)
        while not self._is_stopping:
            began = clock.now()
            try:
                async with connected(self._settings, topic_of(self._running.site)) as connection:
                    self.is_connected = True
                    await self._serve(connection)
            except Exception as error:  # control must go on, whatever it is
                cause = error if isinstance(error, GridshedError) else repr(error)
                self._condition.failed(f"cannot publish over MQTT: {cause}; retrying")
            # A broker that drops us as soon as it has let us in is backed off from too.
            if self.is_connected and clock.now() - began >= _STEADY_AFTER:
                backoff.reset()
            self.is_connected = False
            if not self._is_stopping:
                await clock.sleep(backoff.next_s())

    async def _serve(self, connection: Connection) -> None:
        lost = asyncio.create_task(connection.lost())
        lost.add_done_callback(lambda _: self._wake.set())
        held: dict[str, str] = {}  # a broker that has restarted may hold nothing
        try:
            while not (self._is_stopping or lost.done()):
                now, agenda = self._running.clock.now(), self._running.agenda
                plan = agenda.current(now)
                booking = foremost(agenda.bookings.values(), plan, now)
                # An event that gives way to the next is first seen to end.
                earlier = agenda.bookings.get(self._live_event or "")
                shown = [earlier, booking] if earlier and earlier.event.end <= now else [booking]
                for each in [bulletin(self._running.site, each, plan, now) for each in shown]:
                    await self._publish(connection, each, ONLINE, held)
                self._condition.cleared()
                await self._running.clock.sleep_until(
                    next_change(agenda.bookings.values(), plan, now), self._wake
                )
            if lost.done():
                lost.result()
            await self._publish(connection, at_rest(self._running.site), OFFLINE, held)
        finally:
            if not lost.cancel():
                lost.exception()

    async def _publish(
        self, connection: Connection, news: Bulletin, availability: str, held: dict[str, str]
    ) -> None:
        messages = news.messages() | {AVAILABILITY: availability}
        # The status is repeated for a new event, even if it is the same word.
        again = ("status",) if messages["event_id"] != held.get("event_id") else ()
        await connection.publish(
            {name: text for name, text in messages.items() if held.get(name) != text or name in again}
        )
        held |= messages
        self._live_event = None if news.status in (Status.COMPLETED, Status.CANCELLED) else news.event_id
