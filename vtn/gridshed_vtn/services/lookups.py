"""Host names are looked up on threads of our own, as one that hangs would hold up the API's."""

import asyncio
import socket

from aiohttp.abc import AbstractResolver, ResolveResult

from gridshed_vtn.services.threads import on_own_thread


class Resolver(AbstractResolver):
    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_UNSPEC
    ) -> list[ResolveResult]:
        found = await asyncio.wrap_future(
            on_own_thread(socket.getaddrinfo, host, port, family, socket.SOCK_STREAM)
        )
        numeric = socket.AI_NUMERICHOST | socket.AI_NUMERICSERV
        return [
            ResolveResult(hostname=host, host=str(at[0]), port=port, family=kind, proto=proto, flags=numeric)
            for kind, _, proto, _, at in found
        ]

    async def close(self) -> None:
        """It holds nothing."""

    async def connect(self, host: str, port: int, timeout_s: float) -> socket.socket:
        """To the first of its addresses that answers."""
        failure: OSError = OSError(f"{host} has no address")
        for address in await self.resolve(host, port):
            sock = None
            try:
                sock = socket.socket(address["family"], socket.SOCK_STREAM)
                sock.setblocking(False)
                async with asyncio.timeout(timeout_s):
                    await asyncio.get_running_loop().sock_connect(sock, (address["host"], port))
                return sock
            except BaseException as error:
                if sock:
                    sock.close()
                if not isinstance(error, OSError):
                    raise
                failure = error
        raise failure
