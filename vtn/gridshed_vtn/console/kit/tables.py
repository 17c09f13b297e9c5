"""A table is described once, and is both shown a page at a time and exported whole."""

import asyncio
import codecs
import csv
import io
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Generic, Literal, TypeVar

from aiohttp import web

from gridshed.web.frame import PRIVATE
from gridshed_vtn.console.kit.cells import as_csv

Row = TypeVar("Row")
Only = Literal["page", "csv"] | None
_ROWS_AT_ONCE = 2000  # in one transaction of an export


@dataclass(frozen=True)
class Column(Generic[Row]):
    title: str
    cell: Callable[[Row], object]
    number: bool = False
    decimals: int = 1
    only: Only = None


class Table(Generic[Row]):
    """`name` names the exported file, and tells apart the tables of one page."""

    def __init__(self, name: str, *columns: Column[Row], page_size: int = 50) -> None:
        self.name, self.page_size = name, page_size
        self.shown = [column for column in columns if column.only != "csv"]
        self.exported = [column for column in columns if column.only != "page"]

    @property
    def offset_key(self) -> str:
        return f"{self.name}-from"


@dataclass(frozen=True)
class Listing(Generic[Row]):
    """The page of a table that was asked for."""

    table: Table[Row]
    rows: Sequence[Row]
    offset: int
    has_more: bool
    total: int | None
    fetch: Callable[[int, int], Awaitable[Sequence[Row]]]  # by offset and limit

    async def export(self, request: web.Request, zone: tzinfo) -> web.StreamResponse:
        columns = self.table.exported
        attachment = {"Content-Disposition": f'attachment; filename="{self.table.name}.csv"'}
        response = web.StreamResponse(
            headers=PRIVATE | attachment | {"Content-Type": "text/csv; charset=utf-8"}
        )
        offset, rows = 0, await self.fetch(0, _ROWS_AT_ONCE)
        await response.prepare(request)
        await response.write(codecs.BOM_UTF8 + _lines([[column.title for column in columns]], zone))
        try:
            while rows:
                cells = ([column.cell(row) for column in columns] for row in rows)
                await response.write(await asyncio.to_thread(_lines, cells, zone))
                offset += len(rows)
                rows = await self.fetch(offset, _ROWS_AT_ONCE) if len(rows) == _ROWS_AT_ONCE else []
        except Exception:
            if request.transport:  # so that the browser does not take half a file for all of it
                request.transport.abort()
            raise
        await response.write_eof()
        return response


def _lines(rows: Iterable[Iterable[object]], zone: tzinfo) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([as_csv(cell, zone) for cell in row] for row in rows)
    return text.getvalue().encode(errors="replace")
