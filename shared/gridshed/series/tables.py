"""The cells of a CSV or Excel file, whatever its encoding and separator."""

import csv
import io
import zipfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from gridshed.errors import GridshedError, os_reason
from gridshed.text import decode_text

MAX_FILE_BYTES = 64 * 2**20
MAX_ROWS = 2_000_000
MAX_SHEET_COLUMNS = 200
_MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise GridshedError(os_reason(error)) from None
    if len(data) > MAX_FILE_BYTES:
        raise GridshedError(f"the file is larger than {MAX_FILE_BYTES // 2**20} MiB")
    return data


def rows_of(data: bytes) -> list[Row]:
    """The rows that are not blank, with their cells trimmed."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise GridshedError("this is an old Excel file; save it as .xlsx or CSV")
    rows = _sheet_rows(data) if data.startswith(b"PK\x03\x04") else _text_rows(decode_text(data))
    return [row for row in rows if any(row.cells)]


def _text_rows(text: str) -> list[Row]:
    lines = text.replace("\x1a", "").splitlines()
    if len(lines) > MAX_ROWS:
        raise GridshedError(f"the file has more than {MAX_ROWS:,} rows")
    reader = csv.reader(lines, delimiter=_separator(lines), skipinitialspace=True)
    try:
        return [Row(reader.line_num, [_trim(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise GridshedError(f"line {reader.line_num}: not CSV: {error}") from None


def _trim(cell: str) -> str:
    """Drop the padding, and the marks with which spreadsheets keep a cell as text."""
    cell = cell.strip().strip("\u200b\ufeff")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def _separator(lines: list[str]) -> str:
    """The comma comes last, because it may also be the decimal mark."""
    sample = [line for line in lines[:300] if line.strip()]
    counts = Counter(mark for line in sample for mark in "\t;|" if mark in line.strip())
    return next((mark for mark in "\t;|" if counts[mark] > len(sample) / 2), ",")


def _sheet_rows(data: bytes) -> list[Row]:
    """The longest sheet: the others are usually a cover page or notes."""
    import openpyxl  # slow to import, and seldom needed

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_UNPACKED_BYTES:
            raise GridshedError(f"the workbook unpacks to more than {_MAX_UNPACKED_BYTES // 2**20} MiB")
        sheets = []
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            width = min(sheet.max_column or MAX_SHEET_COLUMNS, MAX_SHEET_COLUMNS)
            numbered = enumerate(sheet.iter_rows(max_col=width, values_only=True), 1)
            sheets.append(
                [Row(n, ["" if c is None else _trim(str(c)) for c in cells]) for n, cells in numbered]
            )
        return max(sheets, key=len)
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError):
        raise GridshedError("this is not an Excel workbook; if it is a ZIP archive, unpack it") from None
