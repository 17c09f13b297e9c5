"""Reads a CSV or Excel file of VENs. It is slow for a large one, so call it in a thread."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from pydantic import ValidationError

from gridshed.errors import GridshedError, excerpt
from gridshed.series.tables import Row, is_workbook, rows_as_typed, sheets_as_typed
from gridshed.text import decode_text
from gridshed.validation import explain
from gridshed_vtn.bodies.ven_columns import Columns, recognised, unguarded, values_in
from gridshed_vtn.bodies.vens import VenRow
from gridshed_vtn.services.core import InvalidError
from gridshed_vtn.services.ven_sheets import Cell, Entry, Fault, Sheet

MOST_ROWS = 100_000
MOST_VALUES = 300_000  # programs, groups and resources, in all
MOST_FAULTS = 1000
_MOST_TITLE_ROWS = 50
_SWITCHES = dict.fromkeys(("yes", "y", "true", "on", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "off", "0"), False
)
_BLANKS = {"-", "--", "\u2013", "\u2014", "n/a", "#n/a", "null", "\\n"}  # as exports write an empty cell
_NOT_ASCII = re.compile(r"[^\0-\x7f]")
# What other code pages come out as in Windows-1252: runs of accents, and signs that no name has.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{4}|[\xa4\xa6\xa8\xac\xaf\xb8\u0192\u02c6\u02dc\u201a\u2020\u2021\u2030\ufffd]"
)
_REMARK = re.compile(
    r"# |```|(grand )?totals?\W*(\d|$)|(source|notes?|total \w+):"
    r"|(end of|generated|exported) |\d+ (rows|records)\b",
    re.I,
)


def read(data: bytes, encoding: str | None = None) -> Sheet:
    """A fault in a row is noted, and one in the file as a whole is raised."""
    sheet = Sheet()
    try:
        rows = _filled(_workbook_rows(data) if is_workbook(data) else _text_rows(data, encoding, sheet))
    except GridshedError as error:
        raise InvalidError(str(error)) from None
    if not rows:
        raise InvalidError("the file is empty")
    header = max(rows[:_MOST_TITLE_ROWS], key=recognised)
    if not recognised(header):
        raise InvalidError(
            f"no column is headed name or ven_id; the file starts {excerpt(', '.join(rows[0].cells))}, "
            "and needs a header such as: name,ven_id,programs,groups,resources"
        )
    columns = Columns.under(header)
    sheet.ignored_columns = columns.ignored
    _read_rows((row for row in rows if row.line > header.line), header, columns, sheet)
    if not sheet.entries and not sheet.faults:
        raise InvalidError(f"there are no VENs below the header on line {header.line}")
    return sheet


def _filled(rows: Iterable[Row]) -> list[Row]:
    found = list(islice((row for row in rows if any(row.cells)), MOST_ROWS + _MOST_TITLE_ROWS + 1))
    if len(found) - 1 > MOST_ROWS:
        raise InvalidError(f"the file has more than {MOST_ROWS:,} rows; import it in parts")
    return found


def _headings(rows: Iterable[Row]) -> int:
    most = 0
    with suppress(GridshedError):
        for row in islice(rows, 2 * _MOST_TITLE_ROWS):
            most = max(most, recognised(row))
    return most


def _workbook_rows(data: bytes) -> list[Row]:
    return max(sheets_as_typed(data), key=lambda rows: (_headings(rows), len(rows)), default=[])


def _text_rows(data: bytes, encoding: str | None, sheet: Sheet) -> Iterable[Row]:
    """The separator is the one that makes most sense of the header, as the cells may hold the others."""
    text = _decoded(data, encoding, sheet)
    separator = max(",;\t|", key=lambda mark: _headings(rows_as_typed(text[:20_000], mark)))
    return rows_as_typed(text, separator)


def _decoded(data: bytes, encoding: str | None, sheet: Sheet) -> str:
    if encoding:
        try:
            return data.decode(encoding).removeprefix("\ufeff")
        except (LookupError, ValueError):
            raise InvalidError(f"the file cannot be read with the encoding {excerpt(encoding)}") from None
    text = decode_text(data)
    if text.isascii() or text != data.decode("cp1252", "replace"):
        return text
    # Names must be exact, so the guess at a code page is checked and never silent.
    as_utf8 = data.decode("utf-8-sig", "replace")
    if len(_NOT_ASCII.findall(as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return as_utf8  # with a stray byte, which is a fault of its line
    if garbled := _NOT_WESTERN.search(text):
        raise InvalidError(
            f"the file is neither UTF-8 nor Western European: {_around(garbled)}; "
            "name its encoding, or save it as UTF-8"
        )
    if accented := _NOT_ASCII.search(text):
        sheet.warnings.append(
            f"the file is not UTF-8, so it was read as Windows-1252: {_around(accented)}; "
            "if that is wrong, name its encoding or save it as UTF-8"
        )
    return text


def _around(found: re.Match[str]) -> str:
    *earlier, start = found.string[: found.start()].split("\n")
    rest = found.string[found.start() : found.start() + 30].partition("\n")[0]
    return f"line {len(earlier) + 1} has {excerpt(start[-20:] + rest)}"


def _read_rows(rows: Iterable[Row], header: Row, columns: Columns, sheet: Sheet) -> None:
    values = 0
    for row in rows:
        if row.cells == header.cells:  # two files, joined
            continue
        if not any(row.cells[1:]) and _REMARK.match(row.cells[0]):
            sheet.warnings.append(f"line {row.line} was skipped as a remark: {excerpt(row.cells[0])}")
            continue
        sheet.rows += 1
        try:
            sheet.entries.append(entry := _entry(row, header, columns))
        except InvalidError as error:
            sheet.faults.append(Fault(row.line, str(error)))
            if len(sheet.faults) >= MOST_FAULTS:
                sheet.warnings.append(f"reading stopped at line {row.line}, after {MOST_FAULTS:,} faults")
                return
            continue
        values += len(entry.resources) + sum(len(each.values) for each in (*entry.programs, *entry.groups))
        if values > MOST_VALUES:
            raise InvalidError(
                f"the file lists more than {MOST_VALUES:,} programs, groups and resources; import it in parts"
            )


def _entry(row: Row, header: Row, columns: Columns) -> Entry:
    if any(row.cells[len(header.cells) :]):
        raise InvalidError(
            "it has more cells than the header; put quotes round a cell that holds the separator"
        )
    name_at = columns.single.get("name")
    texts = [
        "" if n != name_at and cell.lower() in _BLANKS else unguarded(cell)
        for n, cell in enumerate(row.cells)
    ]
    row = Row(row.line, texts)
    single = {field: text for field, index in columns.single.items() if (text := row.cell(index))}
    cells = {
        field: [Cell(text, values_in(text)) for index in indices if (text := row.cell(index))]
        for field, indices in columns.lists.items()
    }
    lists = {field: [value for cell in found for value in cell.values] for field, found in cells.items()}
    if not single.keys() & {"name", "ven_id"}:
        raise InvalidError("it has neither a name nor a ven_id")
    for text in (*single.values(), *lists["groups"], *lists["resources"]):
        if "\ufffd" in text:
            raise InvalidError(f"{excerpt(text)} has a character that cannot be read; save the file as UTF-8")
        if re.fullmatch(r"\d[.,]\d+E\+\d+", text):
            raise InvalidError(f"{text} has been rounded by a spreadsheet; format its column as text")
    try:
        given = VenRow.model_validate(
            {field: _setting(field, text) for field, text in single.items()} | lists
        )
    except ValidationError as error:
        raise InvalidError(explain(error)) from None
    return Entry(
        row.line,
        given.name,
        given.ven_id,
        cells["programs"],
        cells["groups"],
        given.resources,
        given.settings(),
    )


def _setting(field: str, text: str) -> str | bool:
    if field == "log_messages":
        if text.lower() not in _SWITCHES:
            raise InvalidError(f"log_messages: {excerpt(text)} is neither yes nor no")
        return _SWITCHES[text.lower()]
    return text.lower() if field == "profile" else text
