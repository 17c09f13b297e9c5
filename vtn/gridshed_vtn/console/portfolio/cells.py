"""Faces, grades and the other cells that the portfolio's pages share."""

from markupsafe import Markup

from gridshed.portfolio.results import Face
from gridshed.portfolio.stock import Entry
from gridshed_vtn.console.kit import Amount, Link, link

_MOUTHS = {Face.GOOD: "M7 14.5q5 5 10 0", Face.NEUTRAL: "M7.5 15.5h9", Face.BAD: "M7 17.5q5-5 10 0"}
_FACE = Markup(
    '<svg class="face {0}" viewBox="0 0 24 24" role="img" aria-label="{1}"><title>{1}</title>'
    '<circle cx="12" cy="12" r="11"/><path d="M8.5 8.5v1.5M15.5 8.5v1.5{2}"/></svg>'
)


def home(building_id: str, *more: str, **query: object) -> str:
    return link("portfolio", "buildings", building_id, *more, **query)


def named(entry: Entry) -> Link:
    return Link(entry.building.title, home(entry.id))


def face(found: Face | None) -> Amount | None:
    return (
        Amount(found.value, _FACE.format(found.value, found.capitalize(), _MOUTHS[found])) if found else None
    )


def grade(letter: str | None) -> Amount | None:
    return Amount(letter, Markup('<span class="grade {0}">{0}</span>').format(letter)) if letter else None


def change(percent: float | None) -> Amount | None:
    return None if percent is None else Amount(percent, f"{percent:+z.1f} %".replace("-", "\N{MINUS SIGN}"))
