"""Tables as an Excel workbook, in which text is never taken for a formula."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_USUAL_WIDTH = 14


@dataclass(frozen=True)
class Worksheet:
    title: str
    columns: Sequence[str]
    rows: Iterable[Sequence[object]]
    formats: Mapping[str, str] = field(default_factory=dict)  # by column
    widths: Mapping[str, int] = field(default_factory=dict)
    total: str | None = None  # the first cell of a row that sums the others


def workbook(sheets: Iterable[Worksheet]) -> bytes:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for each in sheets:
        _fill(book.create_sheet(each.title), each)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _fill(sheet: Any, table: Worksheet) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes, bold = "A2", Font(bold=True)
    for number, name in enumerate(table.columns, 1):
        width = table.widths.get(name, max(_USUAL_WIDTH, len(name) + 2))
        sheet.column_dimensions[get_column_letter(number)].width = width

    def cell(name: str, value: Any, strong: bool) -> object:
        if isinstance(value, str):
            value = _NOT_XML.sub(" ", value) or None
        looks_live = isinstance(value, str) and value.startswith(("=", "#"))
        if value is None or not (strong or looks_live or name in table.formats):
            return value
        made = WriteOnlyCell(sheet, value)
        if isinstance(value, str):
            made.data_type = "s"
        elif name in table.formats:
            made.number_format = table.formats[name]
        if strong:
            made.font = bold
        return made

    sheet.append([cell(name, name, True) for name in table.columns])
    for row in table.rows:
        strong = table.total is not None and row[0] == table.total
        sheet.append([cell(name, value, strong) for name, value in zip(table.columns, row, strict=True)])
