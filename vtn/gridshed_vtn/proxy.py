"""Reverse proxies whose word is taken for a client's address, scheme and certificate."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network

from aiohttp import web
from aiohttp.typedefs import Middleware

from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.routing import Handler


@dataclass(frozen=True)
class Proxies:
    networks: tuple[IPv4Network | IPv6Network, ...]
    certificate_header: str

    @classmethod
    def at(cls, addresses: Iterable[str], certificate_header: str) -> "Proxies":
        networks = []
        for address in addresses:
            try:
                networks.append(ip_network(address))
            except ValueError:
                raise GridshedError(
                    f"--trusted-proxy takes an IP address or a network, not {excerpt(address)}"
                ) from None
        return cls(tuple(networks), certificate_header)

    def forwarded(self, request: web.Request) -> bool:
        """By the connection's own peer, which no header can change."""
        peer = request.get_extra_info("peername")
        return bool(peer) and any(ip_address(peer[0]) in network for network in self.networks)

    def middleware(self) -> Middleware:
        @web.middleware
        async def as_the_client_sent_it(request: web.Request, handler: Handler) -> web.StreamResponse:
            if self.forwarded(request):
                # Only the last entry is the proxy's own.
                client = ",".join(request.headers.getall("X-Forwarded-For", [])).rpartition(",")[2].strip()
                secure = request.secure or request.headers.get("X-Forwarded-Proto") == "https"
                request = request.clone(
                    remote=client or request.remote or "", scheme="https" if secure else "http"
                )
            return await handler(request)

        return as_the_client_sent_it
