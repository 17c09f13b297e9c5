"""What a command has to show: a document for programs, and a table or some facts for people."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridshed.domain.timekeeping import duration_text
from gridshed_vtn.cli.client import Document

Row = Mapping[str, object]

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f]")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+[+-]\d\d:\d\d")


class Shown(NamedTuple):
    document: Document
    text: str


def table(items: list[Document], row: Callable[[Document], Row] | str, empty: str) -> Shown:
    """`row` makes each item's cells, or lists the keys to show."""
    rows = [{key: item[key] for key in row.split()} if isinstance(row, str) else row(item) for item in items]
    return Shown({"items": items}, aligned(rows) if rows else empty)


def aligned(rows: Sequence[Row]) -> str:
    lines = [
        [_label(key).upper() for key in rows[0]],
        *([_cell(*each) for each in row.items()] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def facts(title: str, document: Document, shown: Row | None = None) -> Shown:
    """Those of `shown`, or else of the document, that have a value."""
    cells = {_label(key): cell for key, value in (shown or document).items() if (cell := _cell(key, value))}
    width = max(map(len, cells), default=0)
    return Shown(
        document, "\n".join([_text(title), *(f"  {label:<{width}}  {cell}" for label, cell in cells.items())])
    )


def done(text: str, document: Document | None = None) -> Shown:
    return Shown(document or {}, _text(text))


def local(moment: str | None, time_zone: str) -> str | None:
    return moment and f"{datetime.fromisoformat(moment).astimezone(ZoneInfo(time_zone)):%Y-%m-%d %H:%M %Z}"


def _label(key: str) -> str:
    return key.removesuffix("_s").replace("_", " ")


def _cell(key: str, value: object) -> str:
    return duration_text(value) if key.endswith("_s") and isinstance(value, int) else _text(value)


def _text(value: object) -> str:
    """Text from a VEN or a file must not steer the terminal."""
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case list():
            return ", ".join(map(_text, value))
        case dict():
            return "; ".join(
                f"{_label(key)} {cell}" for key, each in value.items() if (cell := _cell(key, each))
            )
        case str() if _MOMENT.fullmatch(value):
            return f"{datetime.fromisoformat(value):%Y-%m-%d %H:%M:%S %Z}"
    return _CONTROLS.sub(" ", str(value))
