"""Every failure as a status, with words for the caller."""

import logging
import time
from functools import lru_cache
from typing import NamedTuple

from aiohttp import web
from sqlalchemy.exc import OperationalError

from gridshed.errors import GridshedError
from gridshed_vtn.overload import retry_after
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotAllowedError,
    NotFoundError,
    OverloadedError,
)
from gridshed_vtn.services.passwords import ThrottledError
from gridshed_vtn.traffic import Traffic

log = logging.getLogger(__name__)

_STATUSES: dict[type[GridshedError], int] = {
    NotAllowedError: 403,
    NotFoundError: 404,
    ConflictError: 409,
    InvalidError: 422,
}
# A page brings a policy of its own, which lets it load our scripts and styles.
SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_KEPT_HEADERS = ("Allow", "WWW-Authenticate", "Retry-After", "Accept-Encoding")


class Failure(NamedTuple):
    status: int
    detail: str
    headers: dict[str, str]


def explained(error: Exception, traffic: Traffic, method: str, path: str, client: str | None) -> Failure:
    match error:
        case web.HTTPError():
            traffic.turned_away["rate_limit"] += error.status == 503
            headers = {name: error.headers[name] for name in _KEPT_HEADERS if name in error.headers}
            return Failure(error.status, error.text or error.reason, headers)
        case _ if status := next((each for kind, each in _STATUSES.items() if isinstance(error, kind)), None):
            return Failure(status, str(error), {})
        case ThrottledError():
            return Failure(429, str(error), {"Retry-After": str(error.wait_s)})
        case web.RequestPayloadError() | ConnectionError():
            return Failure(400, "the body was cut short or wrongly compressed", {})
        case OperationalError():
            traffic.turned_away["database"] += 1
            _note_failure(str(error.orig).partition("\n")[0], int(time.monotonic() // 10))
            return Failure(503, _unavailable(error), retry_after())
        case OverloadedError():
            traffic.turned_away["overload"] += 1
            return Failure(503, str(error), retry_after())
    fields = {"method": method, "path": path, "client": client}
    log.error("failed to serve %s %r", method, path, exc_info=error, extra=fields)
    return Failure(500, "the VTN failed; its log has the details", {})


@lru_cache(maxsize=16)
def _note_failure(cause: str, _period: int) -> None:
    """Once in each period, though a whole fleet meets it."""
    log.error("the database failed: %s", cause)


def _unavailable(error: OperationalError) -> str:
    if error.connection_invalidated:  # perhaps during the commit
        return (
            "the connection to the database was lost; look whether the change was made before you repeat it"
        )
    return "the database is unavailable; nothing was changed"
