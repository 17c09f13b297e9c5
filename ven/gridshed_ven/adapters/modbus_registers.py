"""Modbus addresses, and how a number is laid out in registers."""

import re
import struct
from collections.abc import Sequence
from decimal import Decimal

from gridshed.errors import excerpt
from gridshed_ven.adapters.interface import Point

BIT_TABLES, WRITABLE_TABLES = ("coil", "discrete"), ("coil", "holding")
_FORMATS = {
    "uint16": ">H",
    "int16": ">h",
    "uint32": ">I",
    "int32": ">i",
    "float32": ">f",
    "uint64": ">Q",
    "int64": ">q",
    "float64": ">d",
}


def locate(point: Point) -> tuple[str, int]:
    match = re.fullmatch(r"(holding|input|coil|discrete):([0-9]{1,5})", point.address)
    if not match or int(match[2]) + word_count(point) > 65536:
        raise ValueError(
            f"{excerpt(point.address)} is not a Modbus address; "
            "write holding:N, input:N, coil:N or discrete:N, counting from 0"
        )
    return match[1], int(match[2])


def word_count(point: Point) -> int:
    return struct.calcsize(_FORMATS[point.type or "uint16"]) // 2


def to_words(point: Point, value: float) -> list[int]:
    kind = point.type or "uint16"
    raw = value if point.scale == 1 else _decimal(value) / _decimal(point.scale)
    try:
        if abs(float(raw)) == float("inf"):
            raise OverflowError
        packed = struct.pack(_FORMATS[kind], float(raw) if kind.startswith("float") else round(raw))
    except (struct.error, OverflowError):
        raise ValueError(f"{value:g} does not fit a {kind} at scale {point.scale:g}") from None
    return _reordered(point, struct.unpack(f">{word_count(point)}H", packed))


def from_words(point: Point, words: Sequence[int]) -> float:
    packed = struct.pack(f">{len(words)}H", *_reordered(point, words))
    (raw,) = struct.unpack(_FORMATS[point.type or "uint16"], packed)
    return float(raw if point.scale == 1 else _decimal(raw) * _decimal(point.scale))


def _decimal(number: float) -> Decimal:
    """In binary, 723 x 0.1 / 0.1 is not 723."""
    return Decimal(number if isinstance(number, int) else str(number))


def _reordered(point: Point, words: Sequence[int]) -> list[int]:
    """From big-endian to the device's order, or back."""
    if point.byte_order == "little":
        words = [(word & 0xFF) << 8 | word >> 8 for word in words]
    return list(words[::-1] if point.word_order == "little" else words)
