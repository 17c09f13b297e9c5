"""A bacpypes3 application on a socket that we have bound.

Left to bind for itself, bacpypes3 shares a port that is in use without a word, and retries a
failed bind for ever.
"""

import socket

from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.comm import bind
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.device import DeviceObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import IPv4Address


class Stack(Application):  # type: ignore[misc]
    """Unicast only: it sends no broadcast and listens for none."""

    def __init__(self, sock: socket.socket, device: DeviceObject) -> None:
        super().__init__()
        host, port = sock.getsockname()
        address = IPv4Address(f"{host}/32:{port}")
        self.asap = ApplicationServiceAccessPoint(device, self.device_info_cache)
        self.nsap = NetworkServiceAccessPoint()
        self.nse = NetworkServiceElement()
        bind(self.nse, self.nsap)
        bind(self, self.asap, self.nsap)
        self._link = NormalLinkLayer(address, bind_socket=sock)
        self.nsap.bind(self._link, address=address)
        self.add_object(device)

    def close(self) -> None:
        self._link.close()
