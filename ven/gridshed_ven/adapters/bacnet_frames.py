"""BACnet/IP datagrams, to and from the messages that bacpypes3 encodes."""

import socket
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from bacpypes3.apdu import APDU, APCISequence, ConfirmedRequestPDU
from bacpypes3.npdu import NPDU
from bacpypes3.pdu import PDU, GlobalBroadcast, RemoteStation
from bacpypes3.primitivedata import TagClass, TagNumber

from gridshed_ven.adapters.bacnet_network import Socket, Station

_BACNET_IP = 0x81
_UP_TO_1476_BYTES = 5


class Function(IntEnum):
    RESULT = 0
    FORWARDED = 4
    REGISTER = 5
    DISTRIBUTE = 9
    UNICAST = 10
    BROADCAST = 11


@dataclass(frozen=True)
class Message:
    source: Station
    apdu: APDU


def framed(function: Function, content: bytes) -> bytes:
    return struct.pack(">BBH", _BACNET_IP, function, 4 + len(content)) + content


def confirmed(request: APCISequence, invoke_id: int, to: Station) -> bytes:
    """It asks for an answer in one piece."""
    apdu = request.encode()
    apdu.apduInvokeID, apdu.apduMaxSegs, apdu.apduMaxResp = invoke_id, 0, _UP_TO_1476_BYTES
    apdu.apduSeg = apdu.apduMor = apdu.apduSA = False
    return framed(Function.UNICAST, _routed(apdu, RemoteStation(to.network, to.mac) if to.network else None))


def to_all_networks(request: APCISequence, function: Function) -> bytes:
    return framed(function, _routed(request.encode(), GlobalBroadcast()))


def _routed(apdu: APDU, destination: object) -> bytes:
    npdu = NPDU(apdu.encode().pduData)
    npdu.npduDADR, npdu.npduHopCount = destination, 255
    npdu.pduExpectingReply, npdu.pduNetworkPriority = isinstance(apdu, ConfirmedRequestPDU), 0
    return bytes(npdu.encode().pduData)


def unframed(data: bytes, sender: Socket) -> Message | int | None:
    """A message, a BBMD's result code, or None for what is of no use to us."""
    try:
        kind, function, length = struct.unpack_from(">BBH", data)
        content = data[4:length]
        if kind != _BACNET_IP or length > len(data):
            return None
        if function == Function.RESULT:
            return int.from_bytes(content)
        if function == Function.FORWARDED:
            sender, content = (socket.inet_ntoa(content[:4]), int.from_bytes(content[4:6])), content[6:]
        elif function not in (Function.UNICAST, Function.BROADCAST):
            return None
        npdu = NPDU.decode(PDU(content))
        if npdu.npduNetMessage is not None:
            return None
        behind = (npdu.npduSADR.addrNet, bytes(npdu.npduSADR.addrAddr)) if npdu.npduSADR else (0, b"")
        return Message(Station(*sender, *behind), APDU.decode(PDU(npdu.pduData)))
    except Exception:  # bacpypes3 has no one error for a malformed message
        return None


def values_in(content: Any) -> list[Any]:
    """A property's values by their own tags, which serves any vendor's objects. Null is None."""
    return [_value(tag) for tag in content.tagList if tag.tag_class == TagClass.application]


def _value(tag: Any) -> Any:
    if tag.tag_number == TagNumber.null:
        return None
    if tag.tag_number == TagNumber.characterString:
        encoding = {0: "utf-8", 3: "utf-32-be", 4: "utf-16-be"}.get(tag.tag_data[0], "latin-1")
        try:
            return bytes(tag.tag_data[1:]).decode(encoding)
        except UnicodeDecodeError:  # older devices send Latin-1 and call it UTF-8
            return bytes(tag.tag_data[1:]).decode("latin-1")
    return tag.app_to_object()
