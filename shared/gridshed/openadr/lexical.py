"""How single values are spelt in OpenADR's XML: read generously, written exactly.

Where XML Schema leaves room, "valid" means what libxml2 takes.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

from gridshed.openadr.quirks import Quirk

BLANKS = " \t\r\n"


class Lossy(NamedTuple):
    """A value from which its valid text could not be written again, so that the text must be kept."""

    value: Any


@dataclass(frozen=True, slots=True)
class Spelling:
    """Each function raises `ValueError` with words that read on from the offending text."""

    read: Callable[[str], Any]  # takes exactly what the schema does
    write: Callable[[Any], str]
    forgive: Callable[[str], Any] | None = None  # takes the quirk too, and is given trimmed text
    quirk: Quirk | None = None

    def leniently(self, text: str) -> Any:
        try:
            value = self.read(text)
        except ValueError:
            if self.forgive is None:
                raise
            value = self.forgive(text.strip(BLANKS))
        return value.value if type(value) is Lossy else value


def expect(value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        raise ValueError(f"is not of type {kinds[0].__name__}")


def collapsed(text: str) -> str:
    return re.sub(r"[ \t\r\n]+", " ", text).strip(" ")


def _read_text(text: str) -> str | Lossy:
    trimmed = text.strip(BLANKS)
    return text if trimmed and trimmed == text else Lossy(trimmed)


def _write_text(value: str) -> str:
    expect(value, str)
    return value


def matching(pattern: str, what: str, quirk: Quirk | None = None) -> Spelling:
    """Text of a pattern. With a quirk, other text is read as it is but cannot be written."""

    compiled = re.compile(pattern)

    def write(value: str) -> str:
        if not compiled.fullmatch(_write_text(value).strip(BLANKS)):
            raise ValueError(f"is not {what}")
        return value

    return Spelling(lambda text: _read_text(write(text)), write, str if quirk else None, quirk)


def one_of(choices: Iterable[str], *, private: bool = False, padded: bool = True, what: str = "") -> Spelling:
    """An enumeration, read as the very members given. `private` admits names that start with `x-`."""
    members = {str(choice): choice for choice in choices}
    complaint = f"is not {what or 'one of ' + ', '.join(members)}{', nor starts with x-' if private else ''}"

    def read(text: str) -> str:
        if text in members:
            return members[text]
        token = collapsed(text) if padded else text
        if token in members or (private and re.match("x-[^ ]", token)):
            return members.get(token, token)
        raise ValueError(complaint)

    def forgive(text: str) -> str:
        alike = [name for name in members if name.lower() == text.lower()]
        return read(text if text in members or not alike else alike[0])

    return Spelling(read, lambda value: str(read(_write_text(value))), forgive, Quirk.CASE)


def name_from(choices: Collection[str], what: str = "") -> Spelling:
    """An enumeration in which an unknown name can only be a private one that lacks its `x-`."""
    known = one_of(choices, private=True, what=what)

    def forgive(text: str) -> Any:
        try:
            return known.leniently(text)
        except ValueError:
            return known.read(f"x-{text}")

    return Spelling(known.read, known.write, forgive, Quirk.PRIVATE_NAME)


def whole_number(lowest: float, highest: float) -> Spelling:
    def checked(number: float) -> int:
        if not lowest <= number <= highest:
            span = f" from {lowest} to {highest}" if highest < math.inf else ""
            raise ValueError(f"is not a whole number{span}")
        return int(number)

    def read(text: str) -> int:
        if len(text) < 20 and text.isascii() and text.isdigit():
            return checked(int(text))
        match = re.fullmatch(r"([+-]?)0*([1-9][0-9]{0,999}|0)", text.strip(BLANKS))
        return checked(int(match[1] + match[2]) if match else math.nan)

    def write(number: int) -> str:
        expect(number, int, Integral)
        return str(checked(number))

    return Spelling(read, write, lambda text: read(re.sub(r"\.0+$", "", text)), Quirk.NUMBER)


def _read_code(text: str) -> int:
    if not (len(text) == 3 and text.isascii() and text.isdigit()):
        raise ValueError("is not a code of three digits")
    return int(text)


def _write_code(code: int) -> str:
    expect(code, int)
    _read_code(text := f"{code:03d}")
    return text


_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def _read_bool(text: str) -> bool:
    if (truth := _TRUTH.get(text.strip(BLANKS))) is None:
        raise ValueError("is not true or false")
    return truth


def _write_bool(value: bool) -> str:
    expect(value, bool)
    return "true" if value else "false"


_DECIMAL = r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)"
_FLOAT = re.compile(rf"[ \t\r\n]*+(?:({_DECIMAL}(?:[eE][+-]?[0-9]*+)?)[ \t\r\n]*|(-?INF|NaN))")
_PLAIN_FLOAT = re.compile(_DECIMAL)
_DOUBLE_DIGITS = 15


def _read_float(text: str) -> float | Lossy:
    if len(text) <= _DOUBLE_DIGITS and _PLAIN_FLOAT.fullmatch(text):
        return float(text)
    if not (match := _FLOAT.fullmatch(text)):
        raise ValueError("is not a number")
    if match[2]:
        return math.nan if match[2] == "NaN" else float(match[2])  # the one NaN, so messages compare equal
    value = float(match[1].rstrip("eE+-"))
    may_round = len(text) > _DOUBLE_DIGITS or "e" in text or "E" in text
    return Lossy(value) if may_round and repr(value) != text else value


def _forgive_float(text: str) -> float:
    if not re.fullmatch(r"[+-]?(inf|infinity|nan)", text, re.IGNORECASE | re.ASCII):
        raise ValueError("is not a number")
    return math.nan if "a" in text.lower() else float(text)


def _write_float(value: float) -> str:
    expect(value, float, Real, Decimal)
    if math.isfinite(value):
        return repr(float(value))
    return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"


def _read_floats(text: str) -> tuple[float, ...] | Lossy:
    return Lossy(tuple(_plain(_read_float(word)) for word in collapsed(text).split(" ") if word))


def _plain(value: float | Lossy) -> float:
    return float(value.value) if isinstance(value, Lossy) else value


def _write_floats(values: tuple[float, ...]) -> str:
    expect(values, tuple)
    return " ".join(map(_write_float, values))


def _read_decimal(text: str) -> Decimal:
    if not re.fullmatch(_DECIMAL, text.strip(BLANKS)):
        raise ValueError("is not a decimal number")
    return Decimal(text)


def _write_decimal(value: Decimal) -> str:
    expect(value, Decimal, int, float)
    _read_decimal(text := f"{Decimal(str(value)):f}")
    return text


def _uri_pattern() -> str:
    """RFC 3986, in which a character that a browser would escape counts as escaped."""

    def other_than(delimiters: str) -> str:
        return rf"(?:[^%#\[\]{delimiters}]|%[0-9A-Fa-f]{{2}})"

    authority = rf"//(?:{other_than('/?@')}*+@)?(?:\[[^\]]*+\]|{other_than('/?@:')}*+)(?::0*[0-9]{{1,9}})?"
    path = f"{other_than('?')}*+"
    start = rf"[A-Za-z][A-Za-z0-9+.-]*+:(?:{authority}(?![^/?#])|(?!//))"
    relative = rf"{authority}(?![^/?#])|(?!//)(?![^/?#:]*+:)"
    return rf"(?:{start}|{relative}){path}(?:\?{other_than('')}*+)?(?:#(?:{other_than('')}|[\[\]])*+)?"


_NAME_START = r"A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\u02c1\u0386-\u1ffc\u3041-\u30fa\u4e00-\u9fa5\uac00-\ud7a3"
NAME_CHARACTER = rf"[{_NAME_START}0-9.\xb7\u0300-\u0345-]"

TEXT = Spelling(_read_text, _write_text)
URI = matching(_uri_pattern(), "a URI", Quirk.IDENTIFIER)
ID = matching(
    rf"(?!\d)[{_NAME_START}]{NAME_CHARACTER}*", "an XML name", Quirk.IDENTIFIER
)  # unique in its document
BOOLEAN = Spelling(_read_bool, _write_bool, lambda text: _read_bool(text.lower()), Quirk.CASE)
COUNT = whole_number(0, 2**32 - 1)
RESPONSE_CODE = Spelling(_read_code, _write_code, _read_code, Quirk.NUMBER)
FLOAT = Spelling(_read_float, _write_float, _forgive_float, Quirk.NUMBER)
FLOATS = Spelling(_read_floats, _write_floats)
DECIMAL = Spelling(_read_decimal, _write_decimal)
