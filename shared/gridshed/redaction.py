"""Keeps secrets out of the log. Our own messages hold none; this is for the words of libraries and peers."""

import os
import re
import sys
from contextlib import suppress
from urllib.parse import quote, unquote, urlsplit

from gridshed.errors import GridshedError

MASK = "***"
_SHORTEST_SECRET, _LONGEST_CAUSE = 4, 300
_SECRET_VARIABLE = re.compile(r"GRIDSHED_\w*(TOKEN|PASSWORD)|PGPASSWORD")
_URL = re.compile(r"\b([a-z][a-z0-9+]{1,20}://)(\S+)", re.IGNORECASE)
_PLACE = re.compile(r"([^/?#]*)([^?#]*)(.*)")
_NAMED = re.compile(
    r"""(\b(?:Bearer|Basic)\ (?=\S{8})|(?:password|token|secret|api_?key|gridshed-[0-9a-f]{8}(?:-known)?)=)
    (?:'[^']*'|"[^"]*"|[^\s&;'"]+)""",
    re.IGNORECASE | re.VERBOSE,
)
# As we make them: an API token, a webhook's key, and a session or a first password.
_OURS = re.compile(
    r"gridshed_[\w-]{32}|whsec_[\w+/=]+|(?<![\w/-])(?=[\w-]{0,31}[A-Z])(?=[\w-]{0,31}[a-z])[\w-]{32}(?![\w-])",
    re.ASCII,
)
_QUOTED = re.compile(r"""(?<!\w)b?(['"]).*(?:\1|$)""")
_QUOTE_NO_DATA = (GridshedError, AttributeError, ImportError, NameError, TypeError)

_known: list[str] = []


def conceal(secret: str) -> None:
    """From now on, wherever it appears."""
    if len(secret := secret.strip()) >= _SHORTEST_SECRET:
        spellings = {secret, unquote(secret), quote(secret, safe="", errors="replace"), repr(secret)[1:-1]}
        _known[:] = sorted({*_known, *spellings}, key=len, reverse=True)


def conceal_what_was_given() -> None:
    """The secrets in this process's environment and arguments."""
    for name, value in os.environ.items():
        if _SECRET_VARIABLE.fullmatch(name):
            conceal(value)
    for text in (*sys.argv, *(value for name, value in os.environ.items() if name.startswith("GRIDSHED_"))):
        if url := _URL.search(text):
            with suppress(ValueError):
                conceal(urlsplit(url[0]).password or "")


def redacted(text: str) -> str:
    for secret in _known:
        text = text.replace(secret, MASK)
    return _OURS.sub(MASK, _NAMED.sub(rf"\1{MASK}", _URL.sub(_bare_url, text)))


def _bare_url(url: re.Match[str]) -> str:
    scheme, rest = url[1], url[2].rstrip(".,:;)'\">")
    punctuation, is_http = url[2][len(rest) :], scheme.lower().startswith("http")
    user, _, place = rest.rpartition("@")
    if "?" in user or (is_http and "/" in user):  # so the host may be on either side of the @
        return f"{scheme}{MASK}{punctuation}"
    _, host, path, query, _ = _PLACE.split(place, maxsplit=1)
    # The path of a webhook or a feed is often its only key.
    if is_http and len(path) > 1 and not path.startswith("/OpenADR2/"):
        path = f"/{MASK}"
    return f"{scheme}{user and f'{MASK}@'}{host}{path}{query and f'?{MASK}'}{punctuation}"


def cause_of(error: BaseException) -> str:
    """An error that nobody foresaw quotes whatever it was working on, and lists more on further lines."""
    first = str(error).strip().partition("\n")[0][: 10 * _LONGEST_CAUSE]
    if not isinstance(error, _QUOTE_NO_DATA):
        first = _QUOTED.sub(MASK, first)
    return f"{type(error).__name__}: {redacted(first)[:_LONGEST_CAUSE]}".removesuffix(": ")
