"""Where BACnet/IP messages go: stations, and this machine's own addresses."""

import asyncio
import re
import socket
import struct
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface

from gridshed.errors import excerpt, os_reason
from gridshed.validation import suggestion

PORT = 47808
Socket = tuple[str, int]
_GET_ADDRESS, _GET_NETMASK = 0x8915, 0x891B  # Linux's SIOCGIFADDR and SIOCGIFNETMASK


@dataclass(frozen=True, order=True)
class Station:
    """A device. With a `network`, `host` and `port` are those of its router."""

    host: str
    port: int
    network: int = 0
    mac: bytes = b""

    def __str__(self) -> str:
        behind = f"MAC {spelt_mac(self.mac)} on network {self.network} behind " if self.network else ""
        return f"{behind}{self.host}:{self.port}"


def mac_bytes(mac: int | str) -> bytes:
    if isinstance(mac, int) or re.fullmatch("[0-9]{1,3}", mac):
        if 0 <= int(mac) <= 254:
            return bytes([int(mac)])
    elif match := re.fullmatch(r"0x((?:[0-9a-f]{2}){1,18})", mac.lower()):
        return bytes.fromhex(match[1])
    elif re.fullmatch(r"[0-9.]+(:[0-9]+)?", mac):
        host, port = split_port(mac)
        with suppress(ValueError):
            return IPv4Address(host).packed + port.to_bytes(2)
    raise ValueError(
        f'{excerpt(mac)} is not a MAC; write an MS/TP address from 0 to 254, "10.0.0.5:47808", or "0x0a1b"'
    )


def spelt_mac(mac: bytes) -> int | str:
    return mac[0] if len(mac) == 1 else f"0x{mac.hex()}"


def split_port(text: str, default: int = PORT) -> Socket:
    match = re.fullmatch(r"([\w.-]+)(?::([0-9]{1,5}))?", text)
    if not match or not 1 <= int(match[2] or default) <= 65535:
        raise ValueError(f"{excerpt(text)} should be a host or host:port, such as 10.0.0.5:47808")
    return match[1], int(match[2] or default)


async def resolved(host: str) -> str:
    with suppress(ValueError):
        return str(IPv4Address(host))
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None, family=socket.AF_INET)
    except (socket.gaierror, UnicodeError):
        raise OSError(f"no host is named {excerpt(host)}") from None
    return str(found[0][4][0])


def facing(peer: Socket) -> str:
    """Which of our addresses faces a peer, so that we listen on no other. Connecting sends nothing."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.connect(peer)
        except PermissionError:
            raise OSError(
                f"{peer[0]} is a broadcast address or forbidden; to broadcast, name an interface"
            ) from None
        except OSError as error:
            raise OSError(f"no route to {peer[0]}: {os_reason(error)}") from None
        return str(probe.getsockname()[0])


def interface_named(name: str) -> IPv4Interface:
    """`name` is such as eth0, or an address with its prefix."""
    with suppress(ValueError):
        if "/" in name:
            return IPv4Interface(name)
    names = [each for _, each in socket.if_nameindex()]
    if name not in names:
        raise OSError(f"there is no interface {excerpt(name)}{suggestion(name, names)}")
    try:
        import fcntl

        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            address, mask = (
                socket.inet_ntoa(fcntl.ioctl(sock, request, struct.pack("256s", name.encode()))[20:24])
                for request in (_GET_ADDRESS, _GET_NETMASK)
            )
    except (ImportError, OSError):
        raise OSError(f"found no IPv4 address on {name}; give one instead, such as 10.0.0.9/24") from None
    return IPv4Interface(f"{address}/{mask}")
