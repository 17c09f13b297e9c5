"""Takes the VTN's ports: for one process, or for workers among which the kernel shares out connections."""

import socket
from contextlib import ExitStack
from dataclasses import replace

from gridshed.daemon import bind
from gridshed.errors import GridshedError, os_reason
from gridshed_vtn.settings import Settings


def take(settings: Settings, port: int, option: str) -> socket.socket:
    if settings.worker is None:
        return bind(settings.host, port, option)
    return _shared(settings.host, port)


def reserve(stack: ExitStack, settings: Settings) -> Settings:
    """For the workers' parent. It settles what port 0 means, and holds the ports throughout."""

    def reserved(port: int, option: str) -> int:
        with bind(settings.host, port, option) as alone:  # it fails if another VTN's workers have the port
            port = alone.getsockname()[1]
        stack.enter_context(_shared(settings.host, port))
        return port

    port, second = reserved(settings.port, "--port"), settings.openadr_port
    if second == port:
        raise GridshedError("--openadr-port must differ from --port")
    return replace(
        settings, port=port, openadr_port=None if second is None else reserved(second, "--openadr-port")
    )


def _shared(host: str, port: int) -> socket.socket:
    """It does not listen yet, so no connection waits for a worker that is still starting."""
    sock = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    try:
        for option in (socket.SO_REUSEADDR, socket.SO_REUSEPORT):
            sock.setsockopt(socket.SOL_SOCKET, option, 1)
        sock.bind((host, port))
    except OSError as error:
        sock.close()
        raise GridshedError(f"cannot listen on {host}:{port}: {os_reason(error)}") from None
    return sock
