"""The market's routes, as one party calls them."""

import json
import os
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

from pydantic import TypeAdapter, ValidationError

from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed.openadr.http.client import Client, LinkError
from gridshed.text import decode_text
from gridshed.transactive.dealing import Acceptance, Offer
from gridshed.transactive.positions import Standing
from gridshed.transactive.records import PROVIDER, Holding, Indication, Tender
from gridshed.transactive.statements import Account, Statement
from gridshed.validation import explain
from gridshed_ven.site import Site
from gridshed_ven.site.transactive import Transactive

T = TypeVar("T")

_PAGE, _MOST_PAGES, _AT_ONCE = 2000, 25, 200


@dataclass(frozen=True)
class _Page:
    items: list[Any]
    next: str | None


@dataclass(frozen=True)
class _Market:
    program: str


@dataclass(frozen=True)
class _Refusal:
    reason: str


@dataclass(frozen=True)
class _Accepted:
    refusals: list[_Refusal]


def read_token(settings: Transactive) -> str:
    """Each time, so that it can be replaced while the VEN runs."""
    token, where = os.environ.get(settings.token_env or "", ""), settings.token_env or settings.token_file
    if settings.token_file:
        try:
            with settings.token_file.open("rb") as file:
                token = decode_text(file.read(4096))
        except OSError as error:
            raise GridshedError(f"cannot read {where}: {os_reason(error)}") from None
    if not (token := token.strip()) or not (token.isascii() and token.isprintable()):
        raise GridshedError(f"{where} should hold an API token, and nothing else")
    return token


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def _read(kind: type[T], given: object) -> T:
    try:
        found: T = _adapter(kind).validate_python(given)
    except ValidationError as error:
        raise GridshedError(f"the market sent an unreadable answer: {explain(error, 1)}") from None
    return found


class Market:
    """Call `account` first. Everything raises `GridshedError`."""

    def __init__(self, http: Client, site: Site, settings: Transactive) -> None:
        self._http, self._settings, self._url = http, settings, settings.api_url(site.vtn)
        self._market_id, self._party_id = settings.market, settings.party or site.vtn.ven_id

    @property
    def _market(self) -> str:
        return f"/markets/{quote(self._market_id or '', safe='')}"

    @property
    def _party(self) -> str:
        return f"{self._market}/parties/{quote(self._party_id or '', safe='')}"

    async def account(self) -> Account:
        if not self._market_id:
            self._market_id = _only(await self._items(_Market, "/markets"), "market").program
        if not self._party_id:
            accounts = await self._items(Account, f"{self._market}/parties")
            self._party_id = _only([each for each in accounts if each.party != PROVIDER], "party").party
        return _read(Account, await self._call("GET", self._party))

    async def tenders(self) -> list[Tender]:
        return await self._items(Tender, f"{self._market}/tenders")

    async def indications(self) -> list[Indication]:
        return await self._items(Indication, f"{self._market}/indications", party=PROVIDER)

    async def holdings(self) -> list[Holding]:
        return await self._items(Holding, f"{self._party}/holdings")

    async def standings(self, first: date, last: date) -> list[Standing]:
        return await self._items(Standing, f"{self._party}/positions", first_day=first, last_day=last)

    async def statement(self) -> Statement:
        return _read(Statement, await self._call("GET", f"{self._party}/statement"))

    async def accept(self, wanted: Sequence[Acceptance]) -> list[str]:
        """Gives the reasons for those that were refused."""
        listed, reasons = [{"tender": each.tender.id, "kw": f"{each.kw:f}"} for each in wanted], []
        for first in range(0, len(listed), _AT_ONCE):
            body = {"acceptances": listed[first : first + _AT_ONCE], "partial": True}
            answer = _read(_Accepted, await self._post("transactions", body))
            reasons += [each.reason for each in answer.refusals]
        return reasons

    async def offer(self, offers: Sequence[Offer]) -> None:
        """In place of its earlier ones."""
        listed = [
            {
                "length": block.length,
                "start": block.start.isoformat(),
                "side": side,
                "kw": f"{kw:f}",
                "price": f"{price:f}",
            }
            for block, side, kw, price in offers[:_AT_ONCE]
        ]
        await self._post("tenders", {"tenders": listed, "replace": True})

    async def deliver(self, readings: Sequence[tuple[Span, Decimal]]) -> None:
        listed = [{"start": span.start.isoformat(), "kwh": f"{kwh:f}"} for span, kwh in readings]
        for first in range(0, len(listed), _AT_ONCE):
            await self._post("deliveries", {"readings": listed[first : first + _AT_ONCE]})

    async def _items(self, kind: type[T], path: str, **query: object) -> list[T]:
        items: list[T] = []
        for _ in range(_MOST_PAGES):
            page = _read(
                _Page,
                await self._call(
                    "GET", f"{path}?{urlencode(query | {'offset': len(items), 'limit': _PAGE})}"
                ),
            )
            items += [_read(kind, each) for each in page.items]
            if not page.next:
                return items
        raise GridshedError(f"the market lists more than {len(items):,} items at {path}")

    async def _post(self, what: str, body: object) -> object:
        """Twice if need be, under one key: the reply may have been lost, or a kept connection closed."""
        path, key = f"{self._party}/{what}", secrets.token_hex(16)
        try:
            return await self._call("POST", path, body, key)
        except LinkError:
            return await self._call("POST", path, body, key)

    async def _call(self, method: str, path: str, body: object = None, key: str | None = None) -> object:
        headers = {
            "Authorization": f"Bearer {read_token(self._settings)}",
            "Accept": "application/json",
            "Content-Type": None if body is None else "application/json",
            "Idempotency-Key": key,
        }
        data = b"" if body is None else json.dumps(body).encode()
        reply = await self._http.post_raw(self._url + path, data, method=method, headers=headers)
        try:
            document = json.loads(reply.body)
        except (ValueError, RecursionError):
            raise GridshedError(
                f"{self._url} answered HTTP {reply.status} and no JSON; check transactive.url"
            ) from None
        if reply.status >= 300:
            detail = document.get("detail") if isinstance(document, dict) else document
            raise GridshedError(f"the market answered HTTP {reply.status}: {excerpt(detail, 200)}")
        return document


def _only(found: Sequence[T], key: str) -> T:
    if len(found) > 1:
        raise GridshedError(f"the token can trade for several; set transactive.{key}")
    if not found:
        raise GridshedError("the token's sites have no account in any market; ask the utility for one")
    return found[0]
