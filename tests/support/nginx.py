"""A real nginx on deploy/nginx.conf, in which only paths and addresses are replaced."""

import os
import socket
import subprocess
from contextlib import asynccontextmanager, suppress

import aiohttp
import yaml

from tests.support.environment import ROOT
from tests.support.processes import eventually, free_port

COMPOSE = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
NODES = ("vtn-1", "vtn-2")


def address_of(service):
    return COMPOSE["services"][service]["networks"]["front"]["ipv4_address"]


def _configuration(folder, pki, port, node_ports):
    places = {"/tmp/nginx": folder / "nginx", "/dev/stdout": folder / "access.log"}
    places |= {f"/run/secrets/{name}": pki.folder / name for name in COMPOSE["services"]["nginx"]["secrets"]}
    places |= {
        f"{address_of(name)}:8080": f"127.0.0.1:{to}" for name, to in zip(NODES, node_ports, strict=True)
    }
    places["listen 8443"] = f"listen 127.0.0.1:{port}"
    text = (ROOT / "deploy/nginx.conf").read_text()
    for old, new in places.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


class Front:
    def __init__(self, pki, port):
        self.pki, self.port = pki, port
        self.http = self.session(None)

    def session(self, holder):
        connector = aiohttp.TCPConnector(ssl=self.pki.client(holder))
        return aiohttp.ClientSession(f"https://localhost:{self.port}", connector=connector)


@asynccontextmanager
async def nginx(tool, folder, pki, node_ports):
    port = free_port()
    (folder / "nginx.conf").write_text(_configuration(folder, pki, port, node_ports))
    # Under root, its workers would be a user who cannot enter the folder.
    settings = "daemon off;" + (" user root;" if os.geteuid() == 0 else "")
    command = [tool("nginx", "/usr/sbin/nginx"), "-e", "stderr", "-c", folder / "nginx.conf", "-g", settings]

    def listens():
        assert process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen(command) as process:  # noqa: ASYNC220
        try:
            await eventually(listens)
            async with (front := Front(pki, port)).http:
                yield front
        finally:
            process.terminate()
