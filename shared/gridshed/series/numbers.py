"""A column of numbers, with either decimal mark."""

import math
import re
from collections.abc import Collection, Sequence

from gridshed.errors import GridshedError, excerpt
from gridshed.series.tables import all_match

_MISSING = {"", "-", "--", "?", "m", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "no data"}
GAP_CODES = frozenset({-999.0, -9999.0, -99999.0})
# A degree sign may be any two bytes, in a code page that we could not know.
_NUMBER = re.compile(
    r"(?P<figure>\(?[+-]?[.,]?[0-9][0-9.,]*(?:e[+-]?[0-9]+)?\)?-?)(?P<unit>[km]?wh?|[^\x00-\x7f]{0,2}[fc]|mph|km/h|m/s|kts?)?"
)
_PLAIN = re.compile(r"-?\d{1,20}(?:\.\d*)?|", re.ASCII)
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-"} | dict.fromkeys(" '\u00a0\u202f\u2019"))
_GROUPED = {
    ".": re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"-?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_missing(cell: str) -> bool:
    return cell.lower().replace("\u2013", "-").replace("\u2014", "-") in _MISSING


def _match(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell.lower().translate(_TIDY))


def is_number(cell: str) -> bool:
    return bool(cell and (_PLAIN.fullmatch(cell) or _match(cell)))


def unit_suffix(cell: str) -> str:
    return (match["unit"] or "") if cell[-1:].isalpha() and (match := _match(cell)) else ""


def parse_numbers(
    cells: Sequence[str], lines: Sequence[int], gap_codes: Collection[float] = GAP_CODES
) -> list[float]:
    """A missing value is NaN."""
    if all_match(_PLAIN, cells):
        plain = list(map(float, [cell or "nan" for cell in cells] if "" in cells else cells))
        coded = not frozenset(gap_codes).isdisjoint(plain)
        return [math.nan if value in gap_codes else value for value in plain] if coded else plain
    figures = []
    for cell, line in zip(cells, lines, strict=True):
        match = _match(cell)
        if not match and not is_missing(cell):
            raise GridshedError(
                f"line {line}: {excerpt(cell)} is not a number; leave a missing reading empty"
            )
        figures.append(_signed(match["figure"]) if match else "nan")
    mark = _decimal_mark(figures, lines)
    grouping = "," if mark == "." else "."
    values = []
    for figure, cell, line in zip(figures, cells, lines, strict=True):
        try:
            value = float(figure.replace(grouping, "").replace(",", "."))
        except ValueError:
            value = math.inf
        if math.isinf(value) or (grouping in figure and not _GROUPED[mark].fullmatch(figure)):
            raise GridshedError(
                f"line {line}: {excerpt(cell)} is not a number with {mark!r} as its decimal mark"
            )
        values.append(math.nan if value in gap_codes else value)
    return values


def _signed(figure: str) -> str:
    """Accountants write a negative as `(5)` or `5-`."""
    return f"-{figure.strip('()-')}" if figure.endswith((")", "-")) else figure.lstrip("+")


def _decimal_mark(figures: Sequence[str], lines: Sequence[int]) -> str:
    for figure in figures:
        if "," in figure and "." in figure:
            return max(",.", key=figure.rfind)
        for mark, other in (".,", ",."):
            if mark in figure and not _GROUPED[other].fullmatch(figure):
                return mark
    for figure, line in zip(figures, lines, strict=True):
        if "," in figure:
            raise GridshedError(
                f"line {line}: the comma in {figure} could mark decimals or thousands; "
                "save the file with a decimal point and no thousands separator"
            )
    return "."
