"""A connection to the broker. aiomqtt is an extra, and is imported only here."""

import asyncio
import hashlib
import logging
import os
import re
from collections import deque
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from gridshed.errors import GridshedError, os_reason
from gridshed.redaction import conceal
from gridshed.security.certificates import Identity
from gridshed.security.tls import client_context
from gridshed.text import decode_text
from gridshed_ven.site.mqtt import MqttSettings

if TYPE_CHECKING:
    import aiomqtt

AVAILABILITY, ONLINE, OFFLINE = "availability", "online", "offline"
KEEPALIVE_S, TIMEOUT_S = 20, 5
_LONGEST_PASSWORD = 4096
_MOST_UNREAD, _MOST_UNREAD_BYTES = 64, 4 * 2**20

# It logs every failure that it also raises, and we report those ourselves.
_library_log = logging.getLogger("aiomqtt")
_library_log.setLevel(logging.CRITICAL)


def require_extra() -> None:
    if not find_spec("aiomqtt"):
        raise GridshedError("[mqtt] needs the mqtt extra; install it with: pip install 'gridshed[mqtt]'")


class _Unread(asyncio.Queue[Any]):
    """Large messages can arrive faster than they are refused. What does not fit is dropped."""

    _queue: deque[Any]

    def put_nowait(self, message: "aiomqtt.Message") -> None:
        is_large = len(message.payload) > _MOST_UNREAD_BYTES / _MOST_UNREAD
        if is_large and sum(len(each.payload) for each in self._queue) > _MOST_UNREAD_BYTES:
            raise asyncio.QueueFull
        super().put_nowait(message)


class Connection:
    def __init__(self, client: "aiomqtt.Client", topic: str | None) -> None:
        self._client, self._topic = client, topic

    async def publish(self, messages: Mapping[str, str]) -> None:
        """Retained, in order, and without waiting for one before sending the next."""
        sending = (
            self._client.publish(f"{self._topic}/{name}", text, qos=1, retain=True)
            for name, text in messages.items()
        )
        for outcome in await asyncio.gather(*sending, return_exceptions=True):
            if outcome:
                raise outcome

    async def send(self, topic: str, payload: bytes, qos: int = 1) -> None:
        """Under its whole topic, and not retained."""
        await self._client.publish(topic, payload, qos)

    async def subscribe(self, filters: Iterable[str]) -> None:
        await self._client.subscribe([(each, 1) for each in filters])

    async def news(self) -> AsyncIterator[tuple[str, bytes]]:
        """Topics and payloads, but none that the broker had retained. Raises once it has gone."""
        async for message in self._client.messages:
            if not message.retain and isinstance(message.payload, bytes):
                yield message.topic.value, message.payload

    async def lost(self) -> None:
        async for _ in self.news():
            pass


@asynccontextmanager
async def connected(
    settings: MqttSettings, topic: str | None = None, client_id: str | None = None
) -> AsyncIterator[Connection]:
    """With a `topic`, the broker is left a will. Any failure, then or later, is a `GridshedError`."""
    require_extra()
    import aiomqtt

    options = await asyncio.to_thread(_credentials, settings)
    if topic:
        options["will"] = aiomqtt.Will(f"{topic}/{AVAILABILITY}", OFFLINE, qos=1, retain=True)
        # Always the same, so that the will of a broken connection cannot follow the next one's greeting.
        digest = hashlib.sha256(topic.encode()).hexdigest()
        client_id = settings.client_id or f"gridshed{digest[:15]}"
    try:
        async with aiomqtt.Client(
            settings.host,
            settings.broker_port,
            identifier=client_id,
            max_queued_incoming_messages=_MOST_UNREAD,
            queue_type=_Unread,
            keepalive=KEEPALIVE_S,
            timeout=TIMEOUT_S,
            logger=_library_log,
            **options,
        ) as client:
            yield Connection(client, topic)
    except (aiomqtt.MqttError, OSError, ValueError) as error:
        raise GridshedError(
            f"the broker at {settings.host}:{settings.broker_port}: {_cause(error)}"
        ) from None


async def check(settings: MqttSettings) -> None:
    """Logs in and leaves, unseen by subscribers and by a VEN that is running."""
    async with connected(settings):
        pass


def _credentials(settings: MqttSettings) -> dict[str, Any]:
    """Read anew for each connection, so that a changed password or certificate needs no restart."""
    options: dict[str, Any] = {"username": settings.username, "password": _password(settings)}
    conceal(options["password"] or "")
    if settings.tls:
        identity = Identity.load(settings.cert, settings.key) if settings.cert else None
        options["tls_context"] = client_context(identity, settings.ca)
    return options


def _password(settings: MqttSettings) -> str | None:
    if settings.password_env:
        if not (password := os.environ.get(settings.password_env)):
            raise GridshedError("the variable that mqtt.password_env names is not set")
        return password
    if not (path := settings.password_file):
        return None
    try:
        with path.open("rb") as file:
            password = decode_text(file.read(_LONGEST_PASSWORD)).strip("\r\n")
    except OSError as error:
        raise GridshedError(f"cannot read {path}: {os_reason(error)}") from None
    if not password or "\n" in password:
        raise GridshedError(f"{path} should hold the password alone, on one line")
    return password


def _cause(error: Exception) -> str:
    text = re.sub(r"\[.*?\] ?| \(_ssl\.c:\d+\)", "", str(error)).rstrip(".").lower()
    if "not authorized" in text or "bad user name" in text:
        return "it refused the login"
    if "wrong version number" in text or "violation of protocol" in text:
        return "the TLS handshake failed; check that the port speaks TLS"
    if "timed out" in text:
        return "no answer; check the port, and whether it expects tls"
    return "the connection was lost" if "disconnected" in text or "not currently connected" in text else text
