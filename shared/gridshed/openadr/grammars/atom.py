"""Atom, as far as OpenADR's schema constrains it. That is less than RFC 4287 does: any order, any number."""

import math
import unicodedata
from dataclasses import replace

from gridshed.openadr.lexical import ID, NAME_CHARACTER, TEXT, URI, Spelling, matching, one_of, whole_number
from gridshed.openadr.open_content import Shape
from gridshed.openadr.profiles import Profile
from gridshed.openadr.times import TIME_WITH_OFFSET

_COMMON = {"xml:base": URI, "xml:lang": matching("[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*", "a language tag")}
# Atom admits any attribute that another of the schemas declares.
_COMMON |= {
    "xml:space": one_of(("default", "preserve")),
    "gml:id": ID,
    "ei:schemaVersion": one_of(Profile, private=True),
}
_ADDRESS = matching(r"w+@(w+\.)+w+", "an address such as name@example.org")


def _check_email(text: str) -> str:
    """To XML Schema, a word is whatever is not punctuation, a separator or a control."""
    _ADDRESS.read("".join(each if each in "@." else "-" if _parts_words(each) else "w" for each in text))
    return text


def _parts_words(character: str) -> bool:
    return unicodedata.category(character)[0] in "PZC"


def _with(shape: Shape, **attributes: Spelling) -> Shape:
    return replace(shape, attributes=_COMMON | dict(shape.attributes) | attributes, declared_only=True)


_URI = _with(Shape(text=URI))
_TIME = _with(Shape(text=TIME_WITH_OFFSET))
# Text may hold an XHTML element only if a schema declares it, and none does.
_TEXT = _with(Shape(mixed=True), type=one_of(("text", "html", "xhtml")))
_PERSON = _with(
    Shape(
        "(name|uri|email|OTHER)*", {"name": TEXT, "uri": _URI, "email": Spelling(_check_email, _check_email)}
    )
)
_LINK = _with(
    Shape(mixed=True, attributes={"href!": URI}),
    rel=TEXT,
    type=TEXT,
    title=TEXT,
    hreflang=matching(f"({NAME_CHARACTER}|:)+", "a name"),
    length=whole_number(1, math.inf),
)
_EITHER = {
    "author": _PERSON,
    "category": _with(Shape(attributes={"term!": TEXT}), scheme=URI, label=TEXT),
    "contributor": _PERSON,
    "id": _URI,
    "link": _LINK,
    "rights": _TEXT,
    "title": _TEXT,
    "updated": _TIME,
}


def _any_of(children: dict[str, Shape]) -> Shape:
    return _with(Shape(f"({'|'.join(children)}|OTHER)*", children))


_CONTENT = _with(Shape("OTHER*", mixed=True), type=TEXT, src=URI)
_ENTRY = _any_of(_EITHER | {"content": _CONTENT, "published": _TIME, "source": _TEXT, "summary": _TEXT})
_GENERATOR = _with(Shape(text=TEXT), uri=URI, version=TEXT)
FEED = _any_of(
    _EITHER | {"entry": _ENTRY, "generator": _GENERATOR, "icon": _URI, "logo": _URI, "subtitle": _TEXT}
)

DECLARED: dict[str, Shape | Spelling] = {"atom:feed": FEED, "atom:entry": _ENTRY}
