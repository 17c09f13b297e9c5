"""Addresses of pages. An id in one may hold any printable character."""

import re
from urllib.parse import quote, urlencode

# Browsers resolve the segments "." and "..", however they are quoted, so those get a "~" in front.
_DOTS = re.compile(r"~*\.\.?")


def link(*segments: object, **query: object) -> str:
    """`link("vens", "a/b", tab=2)` is `/vens/a%2Fb?tab=2`. Blank values are left out of the query."""
    path = "/".join(quote("~" * bool(_DOTS.fullmatch(each)) + each, safe="") for each in map(str, segments))
    return with_query(f"/{path}", query)


def with_query(path: str, query: dict[str, object]) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, errors='replace')}" if given else path


def id_in(segment: str) -> str:
    return segment.removeprefix("~") if _DOTS.fullmatch(segment) else segment
