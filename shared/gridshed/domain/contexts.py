"""Market contexts: the URIs that name programs."""

import re
import string

_PARTS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:)(?://([^/?#]*@)?([^/?#]*))?(.*)", re.DOTALL)
_UNRESERVED = frozenset(string.ascii_letters + string.digits + "-._~")


def same_context(one: str, other: str) -> bool:
    """Compares after the case and percent-encoding normalisation of RFC 3986 (rule 512)."""
    return context_key(one) == context_key(other)


def context_key(uri: str) -> tuple[str, ...]:
    uri = re.sub("%([0-9A-Fa-f]{2})", _unescaped, uri.strip())
    if not (parts := _PARTS.fullmatch(uri)):
        return (uri,)
    scheme, user, host, rest = parts.groups("")
    return scheme.lower(), user, host.lower(), rest or ("/" if host else "")


def _unescaped(escape: re.Match[str]) -> str:
    character = chr(int(escape[1], 16))
    return character if character in _UNRESERVED else escape[0].upper()
