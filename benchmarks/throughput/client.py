"""A lean HTTP client, which leaves the processor to the server."""

import asyncio
import gzip
import re

from gridshed.openadr.services import BASE_PATH

_LENGTH = re.compile(rb"content-length: (\d+)")
_CODE = re.compile(rb"responseCode>(\d+)<")


class Connection:
    """It asks for gzip, as openleadr's VEN and ours both do."""

    @classmethod
    async def to(cls, port, tls=None):
        connection = cls()
        connection._reader, connection._writer = await asyncio.open_connection("127.0.0.1", port, ssl=tls)
        return connection

    async def post(self, service, body, expected):
        """Fails unless the reply is a success that holds `expected`."""
        self._writer.write(
            f"POST {BASE_PATH}/{service} HTTP/1.1\r\nHost: 127.0.0.1\r\nAccept-Encoding: gzip, deflate\r\n"
            f"Content-Type: application/xml\r\nContent-Length: {len(body)}\r\n\r\n".encode()
            + body
        )
        head = (await self._reader.readuntil(b"\r\n\r\n")).lower()
        reply = await self._reader.readexactly(int(_LENGTH.search(head)[1]))
        reply = gzip.decompress(reply) if b"content-encoding: gzip" in head else reply
        if head[9:12] != b"200" or expected not in reply or set(_CODE.findall(reply)) - {b"200"}:
            raise RuntimeError(f"expected {expected}, and got {head + reply[:2000]}")
        return reply

    def close(self):
        self._writer.close()


async def send_all(connections, service, bodies, expected):
    """Each connection takes the next body as soon as it is free. Gives the replies in order."""
    waiting, replies = enumerate(bodies), {}

    async def keep_busy(connection):
        for place, body in waiting:
            replies[place] = await connection.post(service, body, expected)

    await asyncio.gather(*map(keep_busy, connections))
    return [replies[place] for place in sorted(replies)]
