"""The way to a BACnet network, and finding the devices on it."""

import asyncio
from contextlib import suppress
from ipaddress import IPv4Interface

from bacpypes3.apdu import APCISequence, IAmRequest, WhoIsRequest

from gridshed_ven.adapters.bacnet import LAST_INSTANCE, Way
from gridshed_ven.adapters.bacnet_frames import Function, Message, to_all_networks
from gridshed_ven.adapters.bacnet_network import (
    Socket,
    Station,
    facing,
    interface_named,
    resolved,
    split_port,
)
from gridshed_ven.adapters.bacnet_port import TRIES, shared_port
from gridshed_ven.adapters.bacnet_services import RefusedError, Remote

MOST_DEVICES = 5000
_WHOEVER_YOU_ARE = LAST_INSTANCE + 1

Found = set[tuple[int, Station]]  # each with its instance


class Network:
    """Any call raises `OSError` with the cause."""

    def __init__(
        self,
        way: Way,
        timeout_s: float,
        host: str | None,
        bbmd: Socket | None,
        interface: IPv4Interface | None,
    ) -> None:
        self.host = host
        self._way, self._timeout_s, self._bbmd, self._interface = way, timeout_s, bbmd, interface
        local = way.local_address or (interface and interface.ip) or facing(bbmd or (str(host), way.port))
        self._port = shared_port((str(local), way.local_port or 0))

    @classmethod
    async def open(cls, way: Way, timeout_s: float) -> "Network":
        async with asyncio.timeout(timeout_s):
            host = await resolved(way.host) if way.host else None
            bbmd = (await resolved(split_port(way.bbmd)[0]), split_port(way.bbmd)[1]) if way.bbmd else None
        return cls(way, timeout_s, host, bbmd, interface_named(way.interface) if way.interface else None)

    def close(self) -> None:
        self._port.release()

    def stay_registered(self) -> None:
        if self._bbmd:
            self._port.stay_registered(self._bbmd, self._way.bbmd_ttl_s, self._timeout_s)

    def remote(self, station: Station) -> Remote:
        return Remote(self._port, station, self._timeout_s)

    async def instance_at(self, station: Station, expected: int | None = None) -> int | None:
        """None if the device there is another, or will not say."""
        asked = _WHOEVER_YOU_ARE if expected is None else expected
        with suppress(RefusedError):
            match await self.remote(station).read(("device", asked), "object-identifier"):
                case [(_, int(instance))] if expected in (None, instance):
                    return instance
        return None

    async def who_is(self, instance: int | None = None) -> Found:
        """Waits out the time-out for all devices, but not for one that has answered."""
        found: Found = set()
        enough = asyncio.Event()

        def note(number: int, station: Station) -> None:
            if instance in (None, number) and len(found) < MOST_DEVICES:
                found.add((number, station))
            if instance == number:
                enough.set()

        def hear(message: Message) -> None:
            # The socket is shared, so this may be an answer to another's question.
            if self.host in (None, message.source.host) and (number := _announced(message)) is not None:
                note(number, message.source)

        async def ask_outright(station: Station) -> None:
            """For a device that broadcasts its I-Am where we cannot hear it."""
            with suppress(OSError):
                if (number := await self.instance_at(station, instance)) is not None:
                    note(number, station)

        if self._bbmd and not self.host:
            await self._port.register(self._bbmd, self._way.bbmd_ttl_s, self._timeout_s)
        asking = asyncio.create_task(ask_outright(Station(self.host, self._way.port))) if self.host else None
        self._port.listeners.append(hear)
        try:
            with self._port.hearing(self._broadcasts):
                for _ in range(TRIES):
                    self._send_who_is(instance)
                    with suppress(TimeoutError):
                        async with asyncio.timeout(self._timeout_s / TRIES):
                            await enough.wait()
                        break
        finally:
            self._port.listeners.remove(hear)
            if asking:
                asking.cancel()
        return found

    @property
    def _broadcasts(self) -> list[Socket]:
        if not self._interface:
            return []
        hosts = (str(self._interface.network.broadcast_address), "255.255.255.255")
        return [(host, self._way.port) for host in hosts]

    def _send_who_is(self, instance: int | None) -> None:
        request = WhoIsRequest(deviceInstanceRangeLowLimit=instance, deviceInstanceRangeHighLimit=instance)
        if self.host:
            self._port.send(to_all_networks(request, Function.UNICAST), (self.host, self._way.port))
        elif self._bbmd:
            self._port.send(to_all_networks(request, Function.DISTRIBUTE), self._bbmd)
        else:
            self._port.send(to_all_networks(request, Function.BROADCAST), self._broadcasts[0], broadcast=True)


def _announced(message: Message) -> int | None:
    apdu = message.apdu
    with suppress(Exception):  # bacpypes3 has no one error for a malformed message
        if (apdu.apduType, apdu.apduService) == (IAmRequest.pduType, IAmRequest.service_choice):
            # Decoding uses a message up, and others may be listening.
            copy = type(apdu)()
            copy.update(apdu)
            copy.put_data(apdu.pduData)
            return int(APCISequence.decode(copy).iAmDeviceIdentifier[1])
    return None
