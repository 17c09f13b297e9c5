"""Reading and writing the properties of one BACnet device."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bacpypes3.apdu import (
    AbortPDU,
    APCISequence,
    ErrorPDU,
    ReadPropertyMultipleRequest,
    ReadPropertyRequest,
    RejectPDU,
    SimpleAckPDU,
    WritePropertyRequest,
)
from bacpypes3.basetypes import PropertyIdentifier, PropertyReference, ReadAccessSpecification
from bacpypes3.primitivedata import ObjectIdentifier

from gridshed_ven.adapters.bacnet_frames import values_in
from gridshed_ven.adapters.bacnet_network import Station
from gridshed_ven.adapters.bacnet_port import UdpPort

Object = tuple[str, int]
MOST_IN_A_LIST = 10_000


class RefusedError(Exception):
    """The device answered, but not with what was asked. The text is its reason."""


class NotServedError(RefusedError):
    """It does not have that service, or the answer is too long for it."""


class Remote:
    """Any call raises `RefusedError`, or `OSError` if there is no answer."""

    def __init__(self, port: UdpPort, station: Station, timeout_s: float) -> None:
        self.station = station
        self._port, self._timeout_s = port, timeout_s
        self._reads_several = True

    async def read(self, target: Object, name: str, index: int | None = None) -> list[Any]:
        identifier, wanted = ObjectIdentifier(target), PropertyIdentifier(name)
        request = ReadPropertyRequest(objectIdentifier=identifier, propertyIdentifier=wanted)
        if index is not None:
            request.propertyArrayIndex = index
        answer = await self._ask(request)
        with suppress(Exception):  # bacpypes3 has no one error for a malformed message
            # A device may be asked for by a wildcard, and answers as itself.
            if answer.propertyIdentifier == wanted and (
                target[0] == "device" or answer.objectIdentifier == identifier
            ):
                return values_in(answer.propertyValue)
        raise RefusedError("its answer makes no sense")

    async def read_list(self, target: Object, name: str) -> list[Any]:
        """Item by item, if it does not fit in one message."""
        with suppress(NotServedError):
            return await self.read(target, name)
        match await self.read(target, name, 0):
            case [int(length)] if length <= MOST_IN_A_LIST:
                return [item for n in range(length) for item in await self.read(target, name, n + 1)]
        raise RefusedError(f"its {name} is longer than {MOST_IN_A_LIST:,}")

    async def read_each(self, target: Object, names: Sequence[str]) -> dict[str, list[Any]]:
        """Those of the properties that it has, in one request if the device can do that."""
        if self._reads_several:
            try:
                return await self._read_several(target, names)
            except NotServedError:
                self._reads_several = False
            except RefusedError:
                pass
        found = {}
        for name in names:
            with suppress(RefusedError):
                found[name] = await (self.read_list if name.endswith("array") else self.read)(target, name)
        return found

    async def command(self, target: Object, content: object, priority: int) -> None:
        request = WritePropertyRequest(
            objectIdentifier=ObjectIdentifier(target),
            propertyIdentifier=PropertyIdentifier("present-value"),
            propertyValue=content,
            priority=priority,
        )
        if await self._ask(request) is not None:
            raise RefusedError("its answer makes no sense")

    async def _read_several(self, target: Object, names: Sequence[str]) -> dict[str, list[Any]]:
        wanted = ReadAccessSpecification(
            objectIdentifier=ObjectIdentifier(target),
            listOfPropertyReferences=[PropertyReference(propertyIdentifier=name) for name in names],
        )
        answer = await self._ask(ReadPropertyMultipleRequest(listOfReadAccessSpecs=[wanted]))
        try:
            return {
                str(each.propertyIdentifier): values_in(each.readResult.propertyValue)
                for each in answer.listOfReadAccessResults[0].listOfResults
                if each.readResult.propertyValue is not None
            }
        except Exception:
            raise NotServedError("its answer makes no sense") from None

    async def _ask(self, request: APCISequence) -> Any:
        apdu = await self._port.ask(self.station, request, self._timeout_s)
        if isinstance(apdu, SimpleAckPDU):
            return None
        if isinstance(apdu, RejectPDU | AbortPDU):
            raise NotServedError(str(apdu.apduAbortRejectReason))
        try:
            answer = APCISequence.decode(apdu)
            reason = str(answer.errorCode) if isinstance(apdu, ErrorPDU) else None
        except Exception:
            raise NotServedError("its answer makes no sense") from None
        if reason:
            raise RefusedError(reason)
        return answer
