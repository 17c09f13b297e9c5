"""The socket on which systemd would hear from a service."""

import secrets
import socket
from contextlib import suppress

import pytest

PERIOD_S = 0.04


class Notified:
    def __init__(self, channel, address):
        self._channel, self.address, self._heard = channel, address, []

    @property
    def heard(self):
        with suppress(BlockingIOError):
            while True:
                self._heard.append(self._channel.recv(4096).decode())
        return self._heard

    @property
    def pings(self):
        return self.heard.count("WATCHDOG=1")

    def watch(self, monkeypatch):
        """This process."""
        monkeypatch.setenv("NOTIFY_SOCKET", self.address)
        monkeypatch.setenv("WATCHDOG_USEC", str(int(PERIOD_S * 1e6)))
        monkeypatch.delenv("WATCHDOG_PID", raising=False)
        monkeypatch.setattr("faulthandler.enable", lambda _: None)  # pytest has it


@pytest.fixture
def systemd():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(f"\0{(name := secrets.token_hex(8))}")
        channel.setblocking(False)
        yield Notified(channel, f"@{name}")
