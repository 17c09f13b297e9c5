"""Addresses to which the VTN never connects, whoever asks: there a cloud hands out its own credentials."""

import socket
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Any

from gridshed_vtn.services.core import InvalidError

FORBIDDEN = "the VTN does not connect to link-local, multicast or cloud metadata addresses"

_METADATA_NAMES = ("metadata", "metadata.google.internal", "metadata.goog", "instance-data")
_METADATA = frozenset(
    map(ip_address, ("100.100.100.200", "168.63.129.16", "192.0.0.192", "fd00:ec2::254", "fd20:ce::254"))
)
_NAT64 = ip_network("64:ff9b::/96")


def _address(host: str) -> IPv4Address | IPv6Address | None:
    with suppress(ValueError):
        return ip_address(host)
    with suppress(OSError, ValueError):
        return IPv4Address(socket.inet_aton(host))  # the system also takes hex, octal and a single number
    return None


def is_forbidden(host: str) -> bool:
    """For an address in any spelling, or a name. The name is not looked up."""
    host = host.lower().rstrip(".")
    if (address := _address(host)) is None:
        return host in _METADATA_NAMES
    if isinstance(address, IPv6Address):
        translated = IPv4Address(address.packed[-4:]) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or IPv6Address(address.packed)
    return address.is_link_local or address.is_multicast or address.is_unspecified or address in _METADATA


def refuse_forbidden_host(host: str) -> None:
    if is_forbidden(host):
        raise InvalidError(FORBIDDEN)


def guarded_socket(address_info: tuple[Any, ...]) -> socket.socket:
    """A connector's `socket_factory`. It sees the address that is dialled, whatever a name led to."""
    family, kind, protocol, _, address = address_info
    if is_forbidden(address[0]):
        raise PermissionError(FORBIDDEN)
    return socket.socket(family, kind, protocol)
