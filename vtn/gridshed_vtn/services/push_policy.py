"""Where the VTN may push to. A VEN names its own address, so it must not be free to aim us anywhere."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network

from yarl import URL

from gridshed.daemon import is_loopback
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services.core import InvalidError, NotAllowedError
from gridshed_vtn.store.vens import Ven

# Nothing that two readers could take in two ways: no user, query, escape or dot segment.
_PLAIN_URL = re.compile(
    r"https?://([\w.-]+|\[[0-9a-f:.]+\])(:\d+)?(/(?!\.+(/|$))[\w.~-]*)*", re.ASCII | re.IGNORECASE
)


def plain_url(text: str) -> URL:
    try:
        if len(text) <= 500 and _PLAIN_URL.fullmatch(text) and (url := URL(text)).port:
            return url
    except ValueError:
        pass
    raise InvalidError(f"{excerpt(text)} is not an address such as https://host:8443/OpenADR2/Simple/2.0b")


@dataclass(frozen=True)
class PushPolicy:
    prefixes: tuple[URL, ...] = ()
    networks: tuple[IPv4Network | IPv6Network, ...] = ()
    allow_plain_http: bool = False

    @classmethod
    def allowing(cls, entries: Iterable[str], allow_plain_http: bool = False) -> "PushPolicy":
        prefixes, networks = [], []
        for entry in entries:
            try:
                if "://" in entry:
                    prefixes.append(plain_url(entry))
                else:
                    networks.append(ip_network(entry))
            except (ValueError, InvalidError):
                raise GridshedError(
                    f"--push-allow takes a URL, an IP address or a network, not {excerpt(entry)}"
                ) from None
        return cls(tuple(prefixes), tuple(networks), allow_plain_http)

    def check(self, address: str, ven: Ven) -> URL:
        url = plain_url(address)
        prefixes = (*self.prefixes, plain_url(ven.push_url)) if ven.push_url else self.prefixes
        if not (any(_is_under(url, prefix) for prefix in prefixes) or self._in_networks(url)):
            raise NotAllowedError(f"the VTN's operator has not allowed pushes to {excerpt(address, 200)}")
        if url.scheme == "http" and not is_loopback(url.host or "") and not self.allow_plain_http:
            raise NotAllowedError("the VTN pushes beyond loopback only over https")
        return url

    def _in_networks(self, url: URL) -> bool:
        """A name is never looked up for this: its owner could point it elsewhere afterwards."""
        try:
            return any(ip_address(url.host or "") in network for network in self.networks)
        except ValueError:
            return False


def _is_under(url: URL, prefix: URL) -> bool:
    same_server = (url.scheme, url.host, url.port) == (prefix.scheme, prefix.host, prefix.port)
    return same_server and f"{url.path}/".startswith(f"{prefix.path.rstrip('/')}/")
