"""Reverse proxies whose word is taken for a client's address, scheme and certificate."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network

from aiohttp import web
from aiohttp.typedefs import Middleware

from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.routing import Arrival, Handler

_MOST_MET = 1024


@dataclass(frozen=True)
class Proxies:
    networks: tuple[IPv4Network | IPv6Network, ...]
    certificate_header: str
    _met: set[str] = field(default_factory=set, repr=False, compare=False)  # addresses within them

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

    def forwarded(self, request: Arrival) -> bool:
        """By the connection's own peer, which no header can change."""
        peer = request.get_extra_info("peername")
        return bool(peer) and (peer[0] in self._met or self._meet(peer[0]))

    def _meet(self, peer: str) -> bool:
        address = ip_address(peer)
        trusted = any(address in network for network in self.networks)
        if trusted and len(self._met) < _MOST_MET:
            self._met.add(peer)
        return trusted

    def middleware(self) -> Middleware:
        @web.middleware
        async def as_the_client_sent_it(request: web.Request, handler: Handler) -> web.StreamResponse:
            # Through a proxy a VEN is known by its certificate alone, so a poll is spared the copy.
            if not request.path.startswith("/OpenADR2/") and self.forwarded(request):
                # Only the last entry is the proxy's own.
                client = ",".join(request.headers.getall("X-Forwarded-For", [])).rpartition(",")[2].strip()
                secure = request.secure or request.headers.get("X-Forwarded-Proto") == "https"
                request = request.clone(
                    remote=client or request.remote or "", scheme="https" if secure else "http"
                )
            return await handler(request)

        return as_the_client_sent_it
