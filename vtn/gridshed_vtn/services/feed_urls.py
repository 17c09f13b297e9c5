"""A feed's URL, with placeholders for the day that is asked for."""

import re
from datetime import UTC, date, tzinfo
from urllib.parse import quote, unquote

from yarl import URL

from gridshed.domain.timekeeping import local_day
from gridshed_vtn.services.core import InvalidError
from gridshed_vtn.services.destinations import refuse_forbidden_host

# No message here quotes the URL, as it may hold a token.
_PLACEHOLDER = re.compile(r"\{(date|start|end)(?::((?:%[YymdHMS]|[\w/:.-])+))?\}", re.ASCII)
_USUAL_FORMATS = {"date": "%Y-%m-%d", "start": "%Y%m%d%H%M", "end": "%Y%m%d%H%M"}


def url_for(template: str, day: date, zone: tzinfo) -> URL:
    """`{date}` is the local day; `{start}` and `{end}` are its edges in UTC."""
    whole = local_day(day, zone)
    values = {"date": day, "start": whole.start, "end": whole.end}
    return URL(_PLACEHOLDER.sub(lambda it: values[it[1]].strftime(it[2] or _USUAL_FORMATS[it[1]]), template))


def check(template: str) -> None:
    if re.search(r"[{}]", _PLACEHOLDER.sub("", template)):
        raise InvalidError(
            "url: a placeholder is {date}, {start} or {end}, with any format as in {date:%Y%m%d}"
        )
    try:
        url = url_for(template, date(2000, 1, 1), UTC)
        usable = url.port and url.origin() == URL(template).origin() and not re.search(r"\s", template)
    except ValueError:
        usable = False
    if not usable or url.scheme not in ("http", "https") or not url.host:
        raise InvalidError("url: should be like https://host/prices/{date:%Y%m%d}.csv, with no spaces")
    refuse_forbidden_host(url.host)


def without_secrets(text: str, template: str) -> str:
    """For words that a server wrote, which may repeat the request, whole or cut short."""
    url = URL(_PLACEHOLDER.sub("", template))
    values = [url.user or "", url.password or "", *(value or key for key, value in url.query.items())]
    # The plain words of a path, such as `prices`, are no secret, and may well be in the message.
    values += [part for part in url.parts if len(part) >= 12 or not part.isalpha()]
    for secret in {spelled for value in values for spelled in (value, quote(value, safe=""), unquote(value))}:
        if len(secret) >= 4:
            text = re.sub(rf"{re.escape(secret)}|{re.escape(secret[:8])}[^\s&']*", "***", text)
    return re.sub(
        r"[^\s']*(?=\.\.\.['\"])", "", text
    )  # an excerpt's last word may be a secret's first letters
