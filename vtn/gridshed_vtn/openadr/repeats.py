"""A VEN's poll repeats byte for byte, so it is read once. Who sent it is checked each time."""

from gridshed.openadr.envelope import Received
from gridshed.openadr.messages.common import Poll

LARGEST_BYTES = 2048


class RepeatedPolls:
    """It holds one for each registered VEN, so no stranger can make it grow."""

    def __init__(self) -> None:
        self._read: dict[bytes, Received] = {}
        self._latest: dict[str, bytes] = {}
        self.get = self._read.get

    def keep(self, received: Received, ven_id: str) -> None:
        """For a message that is known to be that VEN's. One that is signed may never come twice."""
        if isinstance(received.message, Poll) and not received.signer and len(received.data) <= LARGEST_BYTES:
            self._read.pop(self._latest.get(ven_id, b""), None)
            self._latest[ven_id], self._read[received.data] = received.data, received
