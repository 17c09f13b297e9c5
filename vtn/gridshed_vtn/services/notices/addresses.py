"""Where a notice may be sent."""

import re

from yarl import URL

from gridshed.daemon import is_loopback
from gridshed.errors import excerpt
from gridshed_vtn.services.core import InvalidError
from gridshed_vtn.services.destinations import refuse_forbidden_host

LONGEST_ADDRESS, LONGEST_URL = 254, 2000

_ATOM = r"[\w!#$%&'*+/=?^`{|}~-]+"
_LABEL = r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"
_MAILBOX = re.compile(rf"{_ATOM}(\.{_ATOM})*@{_LABEL}(\.{_LABEL})*", re.ASCII)
_WITH_NAME = re.compile(r"[^<>@\r\n]*<([^<>]*)>")


def mail_address(text: str) -> str:
    """The bare address, also from `Name <address>`, with its domain as mail servers spell it."""
    bare = named[1] if (named := _WITH_NAME.fullmatch(text.strip())) else text
    local, _, domain = bare.strip().removeprefix("mailto:").rpartition("@")
    if not local.isascii():
        raise InvalidError("the part of an e-mail address before the @ must be ASCII")
    try:
        address = f"{local}@{URL.build(host=domain).raw_host}"
    except ValueError:
        address = ""
    if not domain or len(address) > LONGEST_ADDRESS or not _MAILBOX.fullmatch(address):
        raise InvalidError(f"{excerpt(text)} is not one e-mail address such as name@example.com")
    return address


def webhook_url(text: str, allow_plain_http: bool) -> URL:
    """A name is not looked up here: the address that it leads to is checked at each connection."""
    try:
        url = URL(text)
        plain = len(text) <= LONGEST_URL and text.isprintable() and not re.search(r"[ \\]", text)
        if not (plain and url.scheme in ("http", "https") and url.raw_host and url.port):
            raise ValueError
    except ValueError:
        raise InvalidError(
            "a webhook's address is a URL such as https://example.com/hooks/gridshed"
        ) from None
    if url.user or url.password:
        raise InvalidError("a webhook's URL takes no user or password; check its signature instead")
    refuse_forbidden_host(url.raw_host)
    if url.scheme == "http" and not (is_loopback(url.raw_host) or allow_plain_http):
        raise InvalidError(
            "a webhook beyond loopback needs https, unless the VTN runs with --allow-plain-http"
        )
    return url
