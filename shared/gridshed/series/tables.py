"""The cells of a CSV or Excel file, whatever its encoding and separator."""

import csv
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import chain, islice
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from gridshed.errors import GridshedError, os_reason
from gridshed.series.options import Upload
from gridshed.text import decode_text

MAX_FILE_BYTES = 64 * 2**20
MAX_ROWS = 2_000_000
MAX_SHEET_COLUMNS = 640  # a day of five-minute readings, each with its flag
_MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES
_NARROW = str.maketrans({chr(n + 0xFEE0): chr(n) for n in range(33, 127)} | {"℃": "°C", "℉": "°F"})
_SPACED = re.compile(r"[^,;|\t]{1,60} -?[\d.]{1,30} *")  # a time and a figure, with only spaces between
_DAY_ONE = date(1900, 1, 1)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def column_of(rows: Sequence[Row], column: int) -> list[str]:
    try:
        return list(map(itemgetter(column), map(attrgetter("cells"), rows)))
    except IndexError:
        return [row.cell(column) for row in rows]


def all_match(pattern: re.Pattern[str], cells: Sequence[str]) -> bool:
    """In one pass over them all, which is several times as fast. The pattern matches no line break."""
    text = "\n".join([*cells, ""])
    whole = re.fullmatch(f"(?:(?:{pattern.pattern})\n)*+", text, pattern.flags)
    return bool(whole) and text.count("\n") == len(cells)


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise GridshedError(os_reason(error)) from None
    if len(data) > MAX_FILE_BYTES:
        raise GridshedError(f"the file is larger than {MAX_FILE_BYTES // 2**20} MiB")
    return data


def read_upload(path: Path, name: str) -> Upload:
    """An error names the path."""
    try:
        return Upload(name, read_file(path))
    except GridshedError as error:
        raise GridshedError(f"{path}: {error}") from None


def rows_of(data: bytes) -> list[Row]:
    """The rows that are not blank, with their cells trimmed."""
    # The longest sheet: the others are usually a cover page or notes.
    return max(tables_of(data).values(), key=len, default=[])


def tables_of(data: bytes) -> dict[str, list[Row]]:
    """Likewise for each sheet, by name. Text is one sheet without a name."""
    sheets = _sheets(data, _value) if is_workbook(data) else {"": _text_rows(decode_text(data))}
    return {name: [row for row in rows if any(row.cells)] for name, rows in sheets.items()}


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise GridshedError("this is an old Excel file; save it as .xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


def rows_as_typed(text: str, separator: str) -> Iterator[Row]:
    """For names and ids: a cell keeps its apostrophes and line breaks. A row's line is its first."""
    # A quote that is never closed swallows the blank line that is added here.
    lines = chain(io.StringIO(text.replace("\x1a", ""), newline=""), ["\n"])
    reader, line, row = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1, Row(0, [])
    try:
        for cells in reader:
            yield (row := Row(line, [_unpadded(cell) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise GridshedError(f"line {line}: not CSV: {error}") from None
    if row.cells:
        raise GridshedError(f"line {row.line}: a quotation mark is never closed")


def sheets_as_typed(data: bytes) -> list[list[Row]]:
    """For names and ids: a number that is shown as 007 keeps its zeros."""

    def shown(cell: Any) -> str:
        if type(cell.value) is int and not cell.number_format.strip("0"):
            return str(cell.value).zfill(len(cell.number_format))
        return _unpadded(str(cell.value))

    return list(_sheets(data, shown).values())


def _text_rows(text: str) -> list[Row]:
    lines = text.replace("\x1a", "").splitlines()
    if len(lines) > MAX_ROWS:
        raise GridshedError(f"the file has more than {MAX_ROWS:,} rows")
    if sum(bool(_SPACED.fullmatch(line)) for line in lines[:300]) > len(lines[:300]) / 2:
        return [Row(n, line.strip().rsplit(None, 1)) for n, line in enumerate(lines, 1)]
    separator = _separator(lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        if _is_bare(lines[1:], separator) and '"' not in text:
            first = [Row(1, list(map(_trim, cells))) for cells in islice(reader, 1)]
            return first + list(map(Row._make, enumerate(reader, 2)))
        return [Row(reader.line_num, [_trim(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise GridshedError(f"line {reader.line_num}: not CSV: {error}") from None


def _is_bare(lines: list[str], separator: str) -> bool:
    """No cell has anything to trim, as in most long files."""
    text = separator.join(["", *lines, ""])
    marks = {"'", "\t", "\x1f", f" {separator}"} - {separator}
    return text.isascii() and not any(mark in text for mark in marks)


def _unpadded(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff")


def _trim(cell: str) -> str:
    """Drop the padding, and the marks with which spreadsheets keep a cell as text."""
    cell = cell.strip() if cell.isascii() else _unpadded(cell).translate(_NARROW)
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def _separator(lines: list[str]) -> str:
    """The comma comes last, because it may also be the decimal mark."""
    sample = [re.sub(r'"[^"]*"', '""', line.strip()) for line in lines[:300] if line.strip()]
    counts = Counter(mark for line in sample for mark in "\t;" if mark in line)
    # ENTSO-E names a zone BZN|BE, among cells that commas part.
    counts["|"] = sum("|" in line and line.count(",") <= line.count("|") + 1 for line in sample)
    return next((mark for mark in "\t;|" if counts[mark] > len(sample) / 2), ",")


def _value(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.date() == _DAY_ONE:  # how Excel keeps 24:00
        value = timedelta(days=1, hours=value.hour, minutes=value.minute)
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return _trim(str(value))


def _sheets(data: bytes, text_of: Callable[[Any], str]) -> dict[str, list[Row]]:
    import openpyxl  # slow to import, and seldom needed

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_UNPACKED_BYTES:
            raise GridshedError(f"the workbook unpacks to more than {_MAX_UNPACKED_BYTES // 2**20} MiB")
        sheets = {}
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state no size, or that of one cell
            texts = [
                ["" if c.value is None else text_of(c) for c in cells[:MAX_SHEET_COLUMNS]]
                for cells in sheet.iter_rows()
            ]
            width = max(map(len, texts), default=0)
            sheets[sheet.title] = [Row(n, row + [""] * (width - len(row))) for n, row in enumerate(texts, 1)]
        return sheets
    except (zlib.error, EOFError, RuntimeError):
        raise GridshedError("the workbook is damaged; save it again") from None
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError):
        raise GridshedError("this is not an Excel workbook; if it is a ZIP archive, unpack it") from None
