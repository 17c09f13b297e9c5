"""The values in a table, each of which reads one way on a page and another in a spreadsheet.

Beside these, a cell may be None, text, a number, a flag, a date, a datetime, or a list of cells.
"""

from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from decimal import Decimal

from markupsafe import Markup, escape

from gridshed.web.frame import day_text, moment_text
from gridshed.web.wording import no_formula


@dataclass(frozen=True)
class Link:
    content: object
    href: str


@dataclass(frozen=True)
class Badge:
    text: str
    tone: str = ""  # good, warn, bad or info; or an event's status; or a mode


@dataclass(frozen=True)
class Moment:
    """A bare datetime is shown in the console's own zone."""

    at: datetime | None
    zone: tzinfo


@dataclass(frozen=True)
class Amount:
    value: object  # for a spreadsheet
    text: str  # for a page


def as_html(cell: object, zone: tzinfo, decimals: int = 1) -> Markup:
    match cell:
        case None | Moment(None):
            return Markup()
        case Link(content, href):
            return Markup('<a href="{}">{}</a>').format(href, as_html(content, zone, decimals))
        case Badge(text, tone):
            return Markup('<span class="badge {}">{}</span>').format(tone, text)
        case Moment(at, own_zone):
            return as_html(at, own_zone)
        case datetime():
            return Markup('<time datetime="{}">{}</time>').format(as_csv(cell, zone), moment_text(cell, zone))
        case list() | tuple():
            between = " " if any(isinstance(each, Badge) for each in cell) else ", "
            return Markup(between).join(as_html(each, zone, decimals) for each in cell if each is not None)
    return escape(_text(cell, decimals))


def _text(cell: object, decimals: int) -> object:
    match cell:
        case Amount(_, text):
            return text
        case date():
            return day_text(cell)
        case bool():
            return "Yes" if cell else "No"
        case int():
            return f"{cell:,}"
        case float():
            return f"{cell:z,.{decimals}f}"
    return cell


def as_csv(cell: object, zone: tzinfo) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front. Numbers stay numbers."""
    plain = _plain(cell, zone)
    if isinstance(plain, str):
        return no_formula(plain)
    if isinstance(plain, Decimal):
        return f"{plain:zf}"
    return f"{plain:.12g}" if isinstance(plain, float) else str(plain)


def _plain(cell: object, zone: tzinfo) -> str | int | float | Decimal:
    match cell:
        case None:
            return ""
        case Link(inner) | Badge(inner) | Amount(inner):
            return _plain(inner, zone)
        case Moment(at, own_zone):
            return _plain(at, own_zone)
        case datetime():
            return cell.astimezone(zone).isoformat(timespec="seconds")
        case bool():
            return "yes" if cell else "no"
        case int() | float() | Decimal():
            return cell
        case list() | tuple():
            return ", ".join(str(_plain(each, zone)) for each in cell if each is not None)
    return str(cell)
