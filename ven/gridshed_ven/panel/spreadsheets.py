"""CSV and xlsx files, made a batch of rows at a time so that their size costs no memory.

openpyxl is not used, because importing it loads numpy into the daemon.
"""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from html import escape

from gridshed.web.wording import no_formula

Cell = str | float | datetime | None  # a datetime is shown as its own clock reads
Rows = Iterable[Sequence[Cell]]


class Csv:
    """`columns` are titles, each with its width in characters. Each method returns the file's next bytes."""

    CONTENT_TYPE = "text/csv; charset=utf-8"
    MOST_ROWS: int | None = None

    def begin(self, columns: Mapping[str, int]) -> bytes:
        return codecs.BOM_UTF8 + self.add([list(columns)])

    def add(self, rows: Rows) -> bytes:
        text = io.StringIO()
        csv.writer(text).writerows(map(_as_csv, row) for row in rows)
        return text.getvalue().encode(errors="replace")

    def end(self) -> bytes:
        return b""


def _as_csv(cell: Cell) -> str:
    match cell:
        case None:
            return ""
        case str():
            return no_formula(cell)
        case datetime():
            return cell.isoformat(timespec="seconds")
    return f"{cell:.12g}"


_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _RELATIONS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_KIND = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_TITLE_STYLE, _TIME_STYLE = 1, 2
_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
# What XML cannot hold, and text that would be read as the escape for it.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def _relations(**targets: str) -> str:
    each = (f'<Relationship Id="{k}" Type="{_RELATIONS}/{k}" Target="{v}"/>' for k, v in targets.items())
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(each)}</Relationships>'


_PARTS = {
    "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
    '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="xml" ContentType="application/xml"/>'
    f'<Override PartName="/xl/workbook.xml" ContentType="{_KIND}.sheet.main+xml"/>'
    f'<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_KIND}.worksheet+xml"/>'
    f'<Override PartName="/xl/styles.xml" ContentType="{_KIND}.styles+xml"/></Types>',
    "_rels/.rels": _relations(officeDocument="xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": _relations(worksheet="worksheets/sheet1.xml", styles="styles.xml"),
    "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
    '<sheets><sheet name="Trend log" sheetId="1" r:id="worksheet"/></sheets></workbook>',
    "xl/styles.xml": f'<styleSheet xmlns="{_MAIN}">'
    '<numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy-mm-dd hh:mm:ss"/></numFmts>'
    '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills><borders count="1"><border/></borders>'
    '<cellStyleXfs count="1"><xf/></cellStyleXfs><cellXfs count="3"><xf xfId="0"/>'
    '<xf xfId="0" fontId="1" applyFont="1"/><xf xfId="0" numFmtId="164" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>',
}


class _Pipe(io.RawIOBase):
    """It cannot seek, so `zipfile` never goes back to what has been sent."""

    def __init__(self) -> None:
        self._written = bytearray()

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self._written += data
        return len(data)

    def take(self) -> bytes:
        taken, self._written = bytes(self._written), bytearray()
        return taken


class Xlsx:
    """As `Csv`, for up to 26 columns. Text is stored as text, which no spreadsheet takes for a formula."""

    CONTENT_TYPE = f"{_KIND}.sheet"
    MOST_ROWS: int | None = 1_000_000  # a sheet holds 1,048,576

    def begin(self, columns: Mapping[str, int]) -> bytes:
        self._pipe, self._count = _Pipe(), 0
        self._archive = zipfile.ZipFile(self._pipe, "w", zipfile.ZIP_DEFLATED)
        for name, content in _PARTS.items():
            self._archive.writestr(name, content)
        self._sheet = self._archive.open("xl/worksheets/sheet1.xml", "w")
        widths = (
            f'<col min="{place}" max="{place}" width="{width}" customWidth="1"/>'
            for place, width in enumerate(columns.values(), 1)
        )
        self._sheet.write(
            f'<worksheet xmlns="{_MAIN}"><sheetViews><sheetView workbookViewId="0">'
            '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
            f"</sheetView></sheetViews><cols>{''.join(widths)}</cols><sheetData>".encode()
        )
        return self.add([list(columns)], _TITLE_STYLE)

    def add(self, rows: Rows, style: int = 0) -> bytes:
        lines = []
        for row in rows:
            self._count += 1
            cells = (_as_xml(cell, f"{chr(65 + n)}{self._count}", style) for n, cell in enumerate(row))
            lines.append(f'<row r="{self._count}">{"".join(cells)}</row>')
        self._sheet.write("".join(lines).encode())
        return self._pipe.take()

    def end(self) -> bytes:
        self._sheet.write(b"</sheetData></worksheet>")
        self._sheet.close()
        self._archive.close()
        return self._pipe.take()


def _as_xml(cell: Cell, place: str, style: int) -> str:
    match cell:
        case None:
            return ""
        case str():
            text = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(cell, quote=False))
            return f'<c r="{place}" s="{style}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
        case datetime():
            days = (cell.replace(tzinfo=UTC, microsecond=0) - _DAY_ZERO) / timedelta(days=1)
            return f'<c r="{place}" s="{_TIME_STYLE}"><v>{days!r}</v></c>'
    return f'<c r="{place}"><v>{cell:.12g}</v></c>'
